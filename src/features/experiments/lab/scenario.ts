import Type, { type Static } from 'typebox';
import { nearest } from '../../../base/errors/index.js';
import type { Path } from '../../../base/files/index.js';
import { parseAddress, parsePrefix, parseRate } from '../../../base/net/index.js';
import { parseDuration } from '../../../base/time/index.js';
import { Strict } from '../../../client/protocol/index.js';
import type { ScenarioReader } from '../../../tools/lab/read-members.js';
import type { ActOf } from '../../../tools/lab/scenario.js';
import { parseAsn, parseCommunity } from '../../bgp/core/index.js';
import { checkCapability, EXPERIMENT_NAME } from '../core/index.js';

const { Optional, Array: Many, Union, Record: Table } = Type;
const Text = Type.String();
const Texts = Many(Text);
const Flag = Optional(Type.Boolean());
const Count = Type.Integer({ minimum: 0, maximum: 1000 });
const Network = { asn: Text, routes: Optional(Texts) };

const Announce = Strict({
  by: Text,
  prefix: Text,
  at: Optional(Text),
  rest: Flag,
  also: Flag,
  neighbors: Optional(Many(Text, { minItems: 1 })),
  except: Optional(Texts),
  prepend: Optional(Type.Integer({ minimum: 0, maximum: 64 })),
  origin: Optional(Text),
  poison: Optional(Texts),
  communities: Optional(Texts),
  attributes: Optional(Many(Strict({ type: Type.Integer({ minimum: 1, maximum: 255 }), value: Text }))),
  rules: Optional(Text),
});
const Action = Strict({
  approve: Optional(
    Strict({
      experiment: Text,
      prefixes: Texts,
      asns: Optional(Texts),
      capabilities: Optional(Table(Text, Count)),
      rate: Optional(Text),
      term: Optional(Text),
    }),
  ),
  announce: Optional(Announce),
  withdraw: Optional(Strict({ by: Text, prefix: Text })),
  revoke: Optional(Strict({ from: Text, capability: Optional(Text), prefix: Optional(Text) })),
  connect: Optional(Text),
  restart: Optional(Text),
  refused: Flag,
});
const Step = Strict({
  name: Optional(Text),
  do: Optional(Many(Action)),
  routes: Optional(Many(Strict({ at: Text, prefix: Text, expect: Union([Text, Texts]) }))),
  probes: Optional(
    Many(Strict({ from: Text, src: Text, dst: Text, via: Optional(Text), at: Optional(Text), expect: Optional(Text) })),
  ),
});

/** docs/guides/lab.md explains each key. */
export const PLATFORM_SCENARIO_SCHEMA = Strict({
  name: Optional(Text),
  asn: Text,
  pool: Strict({ prefixes: Texts, asns: Optional(Texts) }),
  limits: Optional(Strict({ updatesPerDay: Optional(Type.Integer({ minimum: 1, maximum: 100_000 })) })),
  pops: Table(
    Text,
    Strict({
      rate: Optional(Text),
      neighbors: Optional(
        Table(
          Text,
          Strict({ ...Network, members: Optional(Table(Text, Strict(Network))), later: Flag, rate: Optional(Text) }),
        ),
      ),
    }),
  ),
  experiments: Table(Text, Strict({ at: Many(Text, { minItems: 1 }), router: Flag })),
  steps: Many(Step),
});

export type PlatformFile = Static<typeof PLATFORM_SCENARIO_SCHEMA>;
export type PlatformStep = Static<typeof Step>;
type PlatformAction = Static<typeof Action>;
export type PlatformAct = ActOf<'pops', Required<Omit<PlatformAction, 'refused'>>>;
export type Announcing = Static<typeof Announce>;
type Role = 'PoP' | 'neighbor' | 'member' | 'experiment';

export const ADMINISTRATOR = 'admin';
const MAX_PARTIES = 60;

/** Checks a scenario of points of presence, and makes its PoPs and experiments members of the lab. */
export class PlatformScenario {
  private readonly roles = new Map<string, Role>();

  constructor(
    private readonly reader: ScenarioReader,
    private readonly value: PlatformFile,
  ) {
    const { asn, pool, pops, experiments } = value;
    this.each(['asn'], asn, parseAsn);
    this.each(['pool', 'prefixes'], pool.prefixes, parsePrefix);
    this.each(['pool', 'asns'], pool.asns, parseAsn);
    for (const [pop, { neighbors = {}, rate }] of Object.entries(pops)) {
      this.enrol(['pops', pop], 'PoP');
      this.each(['pops', pop, 'rate'], rate, parseRate);
      for (const [neighbor, entry] of Object.entries(neighbors)) {
        const at = ['pops', pop, 'neighbors', neighbor];
        this.network(at, 'neighbor', entry);
        this.each([...at, 'rate'], entry.rate, parseRate);
        if (entry.members && entry.routes)
          throw this.reader.error([...at, 'routes'], 'a route server has no routes but those of its `members`');
        for (const [member, own] of Object.entries(entry.members ?? {}))
          this.network([...at, 'members', member], 'member', own);
      }
    }
    if (this.roles.size === 0) throw this.reader.error(['pops'], 'a platform needs a PoP');
    for (const [experiment, { at }] of Object.entries(experiments)) {
      this.enrol(['experiments', experiment], 'experiment');
      this.named(['experiments', experiment, 'at'], at, 'PoP');
      if (new Set(at).size < at.length)
        throw this.reader.error(['experiments', experiment, 'at'], 'a PoP is given twice');
    }
  }

  private each(at: Path, given: string | readonly string[] | undefined, read: (text: string) => unknown): void {
    for (const [index, text] of [given ?? []].flat().entries()) this.reader.read([...at, index], () => read(text));
  }

  private enrol(at: Path, role: Role): void {
    const name = String(at.at(-1));
    if (!EXPERIMENT_NAME.test(name) || name.length > 24)
      throw this.reader.error(
        at,
        `\`${name}\` cannot be a name`,
        'use a letter, and then up to 23 letters, digits, `_` and `-`',
      );
    if (this.roles.has(name) || [ADMINISTRATOR, 'local', 'drop'].includes(name))
      throw this.reader.error(at, `the name \`${name}\` is taken`);
    if (this.roles.set(name, role).size > MAX_PARTIES)
      throw this.reader.error(at, `a lab has at most ${MAX_PARTIES} parties`);
    const member = { name, authority: ADMINISTRATOR, prefixes: [], tags: [] };
    if (role === 'PoP') this.reader.networks.push({ ...member, role: 'network', switches: [], trunks: [] });
    if (role === 'PoP' || role === 'experiment')
      this.reader.members.set(name, { ...member, role: role === 'PoP' ? 'network' : 'customer' });
  }

  private network(at: Path, role: Role, { asn, routes }: { asn: string; routes?: string[] }): void {
    this.enrol(at, role);
    this.each([...at, 'asn'], asn, parseAsn);
    this.each([...at, 'routes'], routes, parsePrefix);
  }

  private named(at: Path, given: string | readonly string[] | undefined, ...roles: Role[]): void {
    const known = [...this.roles].filter(([, role]) => roles.includes(role)).map(([name]) => name);
    for (const [index, name] of [given ?? []].flat().entries())
      if (!known.includes(name))
        throw this.reader.error(
          [...at, index],
          `no ${roles.join(' or ')} is named \`${name}\``,
          known.length > 0 ? `did you mean \`${nearest(name, known)}\`?` : undefined,
        );
  }

  private linked(at: Path, experiment: string, pop: string | undefined): void {
    if (pop !== undefined && !this.value.experiments[experiment]?.at.includes(pop))
      throw this.reader.error(at, `${experiment} has no link to \`${pop}\``);
  }

  readChecks(at: Path, { routes = [], probes = [] }: PlatformStep): PlatformStep {
    for (const [index, check] of routes.entries()) {
      this.named([...at, 'routes', index, 'at'], check.at, 'neighbor', 'member', 'experiment');
      this.each([...at, 'routes', index, 'prefix'], check.prefix, parsePrefix);
      if (this.roles.get(check.at) === 'experiment' && !this.value.experiments[check.at]?.router)
        throw this.reader.error([...at, 'routes', index, 'at'], `${check.at} has no router`);
    }
    for (const [index, probe] of probes.entries()) {
      const place = [...at, 'probes', index];
      this.named([...place, 'from'], probe.from, 'neighbor', 'member', 'experiment');
      this.named([...place, 'via'], probe.via, 'neighbor');
      this.linked([...place, 'at'], probe.from, probe.at);
      if (probe.expect !== 'drop')
        this.named([...place, 'expect'], probe.expect?.split(/\s+/), 'PoP', 'neighbor', 'member', 'experiment');
      const [src, dst] = (['src', 'dst'] as const).map((side) =>
        this.reader.read([...place, side], () => parseAddress(probe[side])),
      );
      if (src?.family !== dst?.family) throw this.reader.error(place, '`src` and `dst` are of different families');
      const experiment = this.roles.get(probe.from) === 'experiment' ? this.value.experiments[probe.from] : undefined;
      if (probe.via === undefined ? experiment && !experiment.router : !experiment)
        throw this.reader.error(
          place,
          experiment ? 'an experiment with no router needs `via`' : 'only an experiment has `via`',
        );
    }
    return { routes, probes };
  }

  readAction(at: Path, kind: string, value: unknown): PlatformAct {
    const { approve, announce, withdraw, revoke, connect, restart }: PlatformAction = { [kind]: value };
    const key = (name: string): Path => [...at, name];
    this.named(
      key(approve ? 'experiment' : revoke ? 'from' : 'by'),
      approve?.experiment ?? revoke?.from ?? (announce ?? withdraw)?.by,
      'experiment',
    );
    this.named(at, connect, 'neighbor');
    this.named(at, restart, 'PoP');
    this.each(key('prefix'), (announce ?? withdraw ?? revoke)?.prefix, parsePrefix);
    this.each(key('prefixes'), approve?.prefixes, parsePrefix);
    this.each(key('asns'), approve?.asns, parseAsn);
    this.each(key('rate'), approve?.rate, parseRate);
    this.each(key('term'), approve?.term, parseDuration);
    this.each(key('capabilities'), Object.keys(approve?.capabilities ?? {}), checkCapability);
    this.each(key('capability'), revoke?.capability, checkCapability);
    if (revoke?.capability && revoke.prefix)
      throw this.reader.error(at, 'give at most one of `capability` and `prefix`');
    if (announce) this.announcement(at, announce);
    return { kind, pops: value } as PlatformAct;
  }

  private announcement(at: Path, announce: Announcing): void {
    const key = (name: string): Path => [...at, name];
    this.linked(key('at'), announce.by, announce.at);
    this.named(key('neighbors'), announce.neighbors, 'neighbor');
    this.named(key('except'), announce.except, 'neighbor');
    this.each(key('origin'), announce.origin, parseAsn);
    this.each(key('poison'), announce.poison, parseAsn);
    this.each(key('communities'), announce.communities, parseCommunity);
    const odd =
      announce.rules !== undefined ||
      announce.attributes ||
      announce.communities?.some((one) => /^[a-z]/.test(parseCommunity(one)));
    if (odd && this.value.experiments[announce.by]?.router && !announce.rest)
      throw this.reader.error(
        at,
        'a router sends no `rules`, `attributes` or extended communities',
        'add `rest: true`',
      );
  }
}
