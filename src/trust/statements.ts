import { SourceError, type SourceText, TrustplexError } from '../base/errors/index.js';
import { type Prefix, Region } from '../base/net/index.js';
import {
  bindParameters,
  type Clause,
  formatClause,
  Module,
  type Plain,
  parse,
  text,
  toValue,
  typedSources,
  type Value,
} from '../logic/index.js';
import { type Certificate, checkSpeaker, type Draft } from './certificate.js';
import type { Principal } from './key.js';
import { credentialsOf, type Direction, labels, type Token, tokenOf } from './label.js';
import { certificateSignatures } from './predicate-types.js';

/** The files of certs/, parsed, by their names without the ending. */
export type Templates = ReadonlyMap<string, readonly Clause[]>;

/** A user's own logic, with values for its parameters and links to what it builds on. */
export interface OwnRules {
  readonly source: SourceText;
  readonly parameters?: Readonly<Record<string, Plain>>;
  readonly links?: readonly Token[];
}

/** Which networks may carry a region. Tags are in full, as `ROOT-ID:NAME`. */
export type Carriers = (
  | { readonly anyOf: readonly string[] }
  | { readonly allOf: readonly string[] }
  | { readonly avoid: readonly Principal[] }
  | { readonly rules: OwnRules }
) & {
  /** A hired path may also cross the legacy Internet. */
  readonly allowLegacy?: boolean | undefined;
};

/** Which customers one accepts: those that meet any part. */
export interface Acceptance {
  readonly anyone?: boolean;
  readonly tags?: readonly string[];
  readonly principals?: readonly Principal[];
  readonly rules?: OwnRules;
}

export interface ListedPolicy {
  readonly region: Region;
  readonly serial: number;
}

export function revocation(label: string): Draft {
  return { label, logic: '', links: [] };
}

export function saysTheSame(draft: Draft, held: Draft | undefined): boolean {
  return held?.logic === draft.logic && held.links.join() === draft.links.join();
}

export function listedPolicies(list: Certificate): ListedPolicy[] {
  return (list.module.definitions.get('listed/3')?.facts ?? []).map(({ values: [, src, dst, serial] }) => {
    if (
      src?.kind === 'prefix' &&
      dst?.kind === 'prefix' &&
      serial?.kind === 'integer' &&
      src.value.family === dst.value.family
    ) {
      return { region: new Region(src.value, dst.value), serial: serial.value };
    }
    throw new TrustplexError(
      'invalid',
      'bad-certificate',
      `the list of inbound policies of ${list.issuer} has a malformed entry`,
    );
  });
}

/** The old key that the issuer of a list of inbound policies takes over from. */
export function predecessorIn(list: Certificate | undefined): Principal | undefined {
  const named = list?.module.definitions.get('succeeds/1')?.facts[0]?.values[1];
  return named?.kind === 'text' ? (named.value as Principal) : undefined;
}

const BY_TAG = ['one argument', 1, '(?Who) :- $Verifier: hasTag(?Who, $Tag).'] as const;
/** What a user's own rules must define, and a rule that would. */
const EXAMPLES = {
  carrier: BY_TAG,
  welcome: BY_TAG,
  suitable: ['four arguments', 4, '(?Networks, ?Price, ?Latency, ?Loss) :- ?Price < 50.'],
} as const;

/** Drafts one issuer's certificates from the templates. */
export class Statements {
  private readonly credentialsToken: Token;

  constructor(
    private readonly issuer: Principal,
    private readonly templates: Templates,
  ) {
    this.credentialsToken = credentialsOf(issuer);
  }

  credentials(grants: readonly Token[]): Draft {
    return { label: labels.credentials, logic: '', links: grants };
  }

  delegation(holder: Principal, prefix: Prefix): Draft {
    const logic = this.fill('delegation', { Holder: holder, Prefix: prefix });
    return { label: labels.delegation(holder, prefix), logic, links: [this.credentialsToken] };
  }

  tag(holder: Principal, tag: string, passOn: boolean): Draft {
    const logic = this.fill('tag', { Holder: holder, Tag: tag, Passing: passOn ? 'passOn' : 'keep' });
    return { label: labels.tag(holder, tag), logic, links: [this.credentialsToken] };
  }

  successor(successor: Principal): Draft {
    const logic = this.fill('successor', { Successor: successor });
    return { label: labels.successor(successor), logic, links: [this.credentialsToken] };
  }

  origin(provider: Principal, prefix: Prefix): Draft {
    const links = [this.credentialsToken, tokenOf(this.issuer, labels.inboundList)];
    return {
      label: labels.origin(provider, prefix),
      logic: this.fill('origin', { Prefix: prefix, Provider: provider }),
      links,
    };
  }

  /** `path` is as we received it, without us. */
  hop(prefix: Prefix, path: readonly Principal[], neighbour: Principal, before: Token): Draft {
    const logic = this.fill('hop', { Prefix: prefix, Path: path, Neighbour: neighbour });
    return { label: labels.hop(prefix, path, neighbour), logic, links: [before] };
  }

  /** `path` is the ASes of a BGP route, from ours on. An origin links the `grants` by which it holds the prefix. */
  attestation(prefix: Prefix, path: readonly number[], receiver: number, grants: readonly Token[]): Draft {
    const logic = this.fill('attestation', { Prefix: prefix, Path: path, Receiver: receiver });
    return { label: labels.attestation, logic, links: grants };
  }

  policy(direction: Direction, region: Region, { allowLegacy, ...carriers }: Carriers): Draft {
    const rules = 'rules' in carriers ? carriers.rules : undefined;
    const [kind, items] = rules ? ['rules', []] : (Object.entries(carriers)[0] as [string, string[]]);
    const logic = this.fill('policy', {
      Direction: direction,
      Src: region.src,
      Dst: region.dst,
      Kind: kind,
      Items: items,
    });
    const own = rules ? this.own(rules, 'carrier', { Src: region.src, Dst: region.dst }) : '';
    const legacy = allowLegacy ? this.fill('policy-legacy', {}) : '';
    return { label: labels.policy(direction, region), logic: logic + legacy + own, links: rules?.links ?? [] };
  }

  /**
   * Adds to an outbound policy the serial at which it took effect. A renewal keeps that of `held`. Anything else gets a
   * new one, so that routes advertised under an earlier policy are not reused.
   */
  dated(draft: Draft, held: Certificate | undefined): Draft {
    const since = (Serial: number): Draft => ({ ...draft, logic: draft.logic + this.fill('policy-since', { Serial }) });
    const serial = held?.module.definitions.get('inForceSince/1')?.facts.at(-1)?.values[1];
    const renewal = serial?.kind === 'integer' ? since(serial.value) : undefined;
    return renewal && saysTheSame(renewal, held) ? renewal : since((held?.serial ?? 0) + 1);
  }

  inboundList(policies: readonly ListedPolicy[], predecessor?: Principal): Draft {
    const entries = policies.map(({ region, serial }) =>
      this.fill('inbound-entry', { Src: region.src, Dst: region.dst, Serial: serial }),
    );
    if (predecessor) entries.push(this.fill('inbound-successor', { Predecessor: predecessor }));
    return {
      label: labels.inboundList,
      logic: this.fill('inbound-list', { Count: policies.length }) + entries.join(''),
      links: [],
    };
  }

  acceptance({ anyone, tags = [], principals = [], rules }: Acceptance): Draft {
    const logic = anyone ? this.fill('accept-anyone', {}) : this.fill('accept', { Tags: tags, Principals: principals });
    return {
      label: labels.accept,
      logic: logic + (rules ? this.own(rules, 'welcome') : ''),
      links: rules?.links ?? [],
    };
  }

  /** Rules that say which hired paths will do. They go with one query, and are stored nowhere. */
  pathQuery(rules: OwnRules): Draft {
    return { label: 'path-query', logic: this.own(rules, 'suitable'), links: rules.links ?? [] };
  }

  /** Any logic under any label. */
  custom(label: string, rules: OwnRules): Draft {
    const draft = { label, logic: this.own(rules), links: rules.links ?? [] };
    if (draft.logic !== '' || draft.links.length > 0) return draft;
    throw new TrustplexError(
      'invalid',
      'empty-certificate',
      `${rules.source.name} has no statement, and an empty certificate is a revocation`,
    );
  }

  /** The logic of a template, with values for its parameters. */
  fill(template: string, values: Readonly<Record<string, Plain>>): string {
    const clauses = this.templates.get(template);
    if (!clauses)
      throw new TrustplexError('invalid', 'missing-template', `the template certs/${template}.trust is missing`);
    return this.print(clauses, this.parameters(values));
  }

  private own(
    { source, parameters: values, links = [] }: OwnRules,
    needed?: keyof typeof EXAMPLES,
    given: Record<string, Plain> = {},
  ): string {
    const signatures = certificateSignatures(source, needed);
    const clauses = typedSources([source], {
      signatures,
      parameters: { ...given, ...values },
      untrusted: true,
    }).flatMap((typed) => parse(typed));
    const parameters = this.parameters({ ...given, ...values });
    // Checked here, where an error can point into the user's own file.
    const trial = new Map([...parameters, ['Verifier', text('verifier')]]);
    const { definitions } = new Module(
      source.name,
      clauses.map((clause) => bindParameters(clause, trial)),
    );
    const [words, arity, example] = needed ? EXAMPLES[needed] : [];
    if (needed && links.length === 0 && !definitions.has(`${needed}/${arity}`)) {
      const help = `add a rule such as \`${needed}${example}\``;
      throw new SourceError('bad-logic', `these rules never define \`${needed}\` with ${words}`, source, 0, 1, help);
    }
    return this.print(clauses, parameters);
  }

  private parameters(values: Readonly<Record<string, Plain>>): Map<string, Value | 'later'> {
    const parameters = new Map<string, Value | 'later'>();
    for (const [name, plain] of Object.entries(values)) parameters.set(name, toValue(plain));
    return parameters.set('Self', text(this.issuer)).set('Verifier', 'later');
  }

  private print(clauses: readonly Clause[], parameters: ReadonlyMap<string, Value | 'later'>): string {
    let logic = '';
    for (const clause of clauses) {
      const bound = bindParameters(clause, parameters);
      checkSpeaker(bound, this.issuer);
      logic += `${formatClause(bound, `"${this.issuer}"`)}\n`;
    }
    return logic;
  }
}
