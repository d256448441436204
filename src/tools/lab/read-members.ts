import { nearest, type SourceError, type SourceText } from '../../base/errors/index.js';
import { Document, type Path } from '../../base/files/index.js';
import { Prefix, parsePrefix } from '../../base/net/index.js';
import { checkName } from '../../client/home/names.js';
import { checkRules } from '../../logic/index.js';
import type { AcceptanceTerms, Member, Network, Role, Scenario } from './scenario.js';
import type { AcceptanceFile, ScenarioFile } from './scenario-schema.js';

const SECTIONS = { authority: 'authorities', network: 'networks', customer: 'customers' } as const;

type Entry = NonNullable<ScenarioFile['customers']>[string] & ScenarioFile['networks'][string];

/** What differs between the formats of scenario files. */
export interface ScenarioFormat {
  readonly schema: object;
  /** The name of the root authority, where the file does not choose it. */
  readonly root?: string;
  /** The message and help for an item of `do` that has no action, or several. */
  readonly notOneAction: readonly [string, string?];
  /** How a report says where an action stands. */
  placeOf(at: SourceError): string;
}

/** The first of `word`, `word2`, … that is not taken. */
export function unused(word: string, taken: { has(name: string): boolean }): string {
  let name = word;
  for (let number = 2; taken.has(name); number++) name = word + number;
  return name;
}

/** Reads who is in a scenario, and then the names and values that its steps use. */
export class ScenarioReader extends Document<ScenarioFile> {
  readonly members = new Map<string, Member>();
  readonly networks: Network[] = [];
  readonly tags = new Set<string>();
  /** The plain routers that a feature has added, which a probe may be expected `across`. */
  readonly routers: string[] = [];
  readonly root: string;
  /** The authorities that the lab makes up, so that delegations are three deep. They hold all that the root does. */
  readonly chain: readonly string[];

  constructor(
    source: SourceText,
    readonly format: ScenarioFormat,
  ) {
    super(source, format.schema);
    const entries = Object.entries(SECTIONS).flatMap(([role, section]) =>
      Object.entries(this.value[section] ?? {}).map(([name, entry]) => ({ name, role: role as Role, entry })),
    );
    const named = new Set(entries.map(({ name }) => name));
    this.root = this.read(['root'], () => checkName(this.value.root ?? format.root ?? unused('root', named)));
    named.add(this.root);
    this.chain = entries.every(({ entry }) => entry.authority)
      ? []
      : [unused('registry', named), unused('registrar', named)];
    const prefixes = [Prefix.all(4), Prefix.all(6)];
    for (const [at, name] of [this.root, ...this.chain].entries()) {
      const authority = [undefined, this.root, ...this.chain][at];
      this.members.set(name, { name, role: 'authority', authority, prefixes, tags: [] });
    }
    for (const { name, role, entry } of entries) this.add(name, role, entry);
  }

  /** Checks that a name is that of a member, in one of some roles. */
  member(at: Path, name: string, ...roles: Role[]): Member {
    const member = this.members.get(name);
    if (member && roles.includes(member.role)) return member;
    const near = nearest(
      name,
      [...this.members.values()].flatMap((other) => (roles.includes(other.role) ? other.name : [])),
    );
    const help = member || !near ? undefined : `did you mean \`${near}\`?`;
    throw this.error(at, `there is no ${roles.join(' or ')} \`${name}\``, help, 'unknown-name');
  }

  oneOf(at: Path, what: string, name: string, names: readonly string[]): void {
    if (names.includes(name)) return;
    const near = nearest(name, names);
    throw this.error(at, `there is no ${what} \`${name}\``, near && `did you mean \`${near}\`?`, 'unknown-name');
  }

  tag(at: Path, name: string): string {
    if (!/^[\w.-]{1,64}$/.test(name))
      throw this.error(at, `\`${name}\` cannot be a tag`, 'use ASCII letters, digits, `_`, `.` and `-`');
    this.tags.add(name);
    return name;
  }

  tagList(at: Path, names: readonly string[]): string[] {
    return names.map((name, index) => this.tag([...at, index], name));
  }

  prefix(at: Path, text: string): Prefix {
    return this.read(at, () => parsePrefix(text));
  }

  rules(at: Path, text: string): SourceText {
    const source = this.embedded(at, text);
    checkRules(source);
    return source;
  }

  acceptance(at: Path, given: AcceptanceFile): AcceptanceTerms {
    if (given === 'any') return given;
    return Array.isArray(given) ? this.tagList(at, given) : { rules: this.rules([...at, 'rules'], given.rules) };
  }

  /** Call once the steps are read: the made-up authorities hold every tag that those name. */
  finish(): Omit<Scenario, 'name' | 'steps'> {
    const { root, members, networks, tags, value } = this;
    const governance = value.governance === undefined ? undefined : this.rules(['governance'], value.governance);
    const membership = governance ? undefined : unused('federation', tags);
    for (const member of members.values()) {
      const own = this.chain.includes(member.name) ? [...tags] : member.tags;
      if (member.name !== root) members.set(member.name, { ...member, tags: membership ? [...own, membership] : own });
    }
    return { root, members, networks, tags, membership, governance };
  }

  private add(name: string, role: Role, entry: Entry): void {
    const at = [SECTIONS[role], name];
    this.read(at, () => checkName(name));
    if (this.members.has(name)) throw this.error(at, `the name \`${name}\` is used twice`);
    const member: Member = {
      name,
      role,
      authority: this.member([...at, 'authority'], entry.authority ?? (this.chain.at(-1) as string), 'authority').name,
      prefixes: (entry.prefixes ?? []).map((text, index) => this.prefix([...at, 'prefixes', index], text)),
      tags: this.tagList([...at, 'tags'], entry.tags ?? []),
      accept: entry.accept && this.acceptance([...at, 'accept'], entry.accept),
    };
    this.members.set(name, member);
    if (role !== 'network') return;
    const switches = entry.switches?.length ? entry.switches : ['main'];
    for (const [index, each] of switches.entries()) {
      this.read([...at, 'switches', index], () => checkName(each));
      if (switches.indexOf(each) < index)
        throw this.error([...at, 'switches', index], `the switch \`${each}\` is named twice`);
    }
    const trunks = (entry.trunks ?? []) as [string, string][];
    for (const [index, [a, b]] of trunks.entries()) {
      if (a === b || !switches.includes(a) || !switches.includes(b))
        throw this.error(
          [...at, 'trunks', index],
          `a trunk joins two of the switches of \`${name}\`: ${switches.join(', ')}`,
        );
    }
    this.networks.push({ ...member, switches, trunks });
  }
}
