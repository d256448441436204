import { nearest, TrustplexError } from '../../../base/errors/index.js';
import { type Prefix, parsePrefix } from '../../../base/net/index.js';
import { Module, text, toPlain } from '../../../logic/index.js';
import { type Guard, type Principal, Statements } from '../../../trust/index.js';
import { type Attributes, parseAsn, parseCommunity } from '../../bgp/core/index.js';
import type { AnnouncementChecker, RequestedAnnouncement } from './announcement-checker.js';
import type { Experiment } from './experiments.js';
import { type Exit, exitsFrom, peersOf, STAND_IN_AS } from './platform.js';
import { steer } from './steering.js';

type Asn = string | number;

/** An announcement by REST. */
export interface Posted {
  readonly prefix: string;
  readonly pops?: readonly string[] | undefined;
  readonly neighbors?: readonly (string | number)[] | undefined;
  readonly except?: readonly (string | number)[] | undefined;
  readonly prepend?: number | undefined;
  readonly origin?: Asn | undefined;
  readonly poison?: readonly Asn[] | undefined;
  readonly communities?: readonly string[] | undefined;
  readonly attributes?: readonly { readonly type: number; readonly value: string }[] | undefined;
  readonly rules?: string | undefined;
}

export interface Request {
  readonly announce?: readonly Posted[] | undefined;
  readonly withdraw?: readonly Pick<Posted, 'prefix' | 'pops'>[] | undefined;
}

/** The JSON of the PEERING testbed's client, by prefix. */
export type PeeringRequest = Readonly<
  Record<
    string,
    {
      readonly announce?: readonly (Pick<Posted, 'prepend' | 'origin' | 'poison'> & {
        readonly muxes: readonly string[];
        readonly peers?: Posted['neighbors'];
        readonly communities?: readonly (string | readonly number[])[];
        readonly large_communities?: readonly (string | readonly number[])[];
      })[];
      readonly withdraw?: readonly string[];
    }
  >
>;

/** An announcement for one PoP with all its names resolved, as it is stored. */
export interface Variant {
  readonly path: readonly number[];
  readonly communities: readonly string[];
  readonly attributes: NonNullable<Posted['attributes']>;
  readonly logic?: string | undefined;
}

/** One experiment's announcements of one prefix, by PoP. */
export type Variants = Readonly<Record<string, readonly Variant[]>>;

const OPTIONAL_TRANSITIVE = 0xc0;
const MAX_VARIANTS = 64;

export function fromPeering(request: PeeringRequest): Request {
  const entries = Object.entries(request);
  return {
    announce: entries.flatMap(([prefix, { announce = [] }]) =>
      announce.map(({ muxes, peers, communities = [], large_communities: large = [], ...rest }) => ({
        ...rest,
        prefix,
        pops: muxes,
        // That client writes an empty list for "all".
        neighbors: peers?.length ? peers : undefined,
        communities: [...communities, ...large].map((one) =>
          typeof one === 'string' ? one.replaceAll(',', ':') : one.join(':'),
        ),
      })),
    ),
    withdraw: entries.flatMap(([prefix, { withdraw = [] }]) =>
      withdraw.length > 0 ? [{ prefix, pops: withdraw }] : [],
    ),
  };
}

function unknown(what: string, name: string | number, known: readonly string[]): TrustplexError {
  const help = known.length > 0 ? `did you mean \`${nearest(String(name), known)}\`?` : undefined;
  return new TrustplexError(
    'invalid',
    `unknown-${what.toLowerCase()}`,
    `no ${what} \`${name}\` can be reached from here`,
    help,
  );
}

function moduleOf(logic: string, holder: Principal, self: Principal): Module {
  const parameters = new Map([
    ['Self', text(holder)],
    ['Verifier', text(self)],
  ]);
  return Module.read({ name: 'rules', text: logic }, parameters);
}

export function toRequested(
  holder: Principal,
  self: Principal,
  prefix: Prefix,
  pop: string,
  variant: Variant,
): RequestedAnnouncement {
  const attributes: Attributes = {
    origin: 'igp',
    asPath: [{ kind: 'sequence', asns: variant.path }],
    communities: variant.communities,
    unknown: variant.attributes.map(({ type, value }) => ({
      flags: OPTIONAL_TRANSITIVE,
      type,
      value: Buffer.from(value, 'hex'),
    })),
  };
  const rules = variant.logic === undefined ? undefined : moduleOf(variant.logic, holder, self);
  return { prefix, owner: holder, by: 'rest', pop, attributes, rules };
}

/** The path that an experiment's router with no AS of its own would send. */
export function pathOf(platformAs: number, origin: number, prepend: number, poison: readonly number[]): number[] {
  const own = (asn: number): number => (asn === platformAs ? STAND_IN_AS : asn);
  const copies = new Array<number>(prepend + 1).fill(own(origin));
  const path = poison.length > 0 ? [own(origin), ...poison.map(own), ...copies] : copies;
  return origin === platformAs ? path : [STAND_IN_AS, ...path];
}

/** Reads requests by REST. */
export class RequestReader {
  constructor(
    private readonly guard: Guard,
    private readonly self: Principal,
    private readonly checker: AnnouncementChecker,
  ) {}

  /** What stands of each prefix that the request names, once it is carried out. It replaces by prefix and PoP. */
  read(request: Request, experiment: () => Experiment, held: (prefix: Prefix) => Variants): Map<string, Variants> {
    const after = new Map<string, Variants>();
    const replaced = new Set<string>();
    for (const { prefix: given, pops } of request.withdraw ?? []) {
      const prefix = parsePrefix(given);
      const standing = Object.entries(after.get(String(prefix)) ?? held(prefix));
      // A PoP that has left the platform can still be withdrawn from.
      const known = [...this.checker.platform.pops.map(({ name }) => name), ...Object.keys(held(prefix))];
      for (const pop of pops ?? []) if (!known.includes(pop)) throw unknown('PoP', pop, known);
      after.set(String(prefix), Object.fromEntries(standing.filter(([pop]) => pops && !pops.includes(pop))));
    }
    for (const posted of request.announce ?? []) {
      const prefix = parsePrefix(posted.prefix);
      const variant = this.variant(posted, prefix, experiment());
      for (const pop of this.popsOf(posted)) {
        const standing = after.get(String(prefix)) ?? held(prefix);
        const earlier = replaced.has(`${prefix} ${pop}`) ? (standing[pop] ?? []) : [];
        if (earlier.length >= MAX_VARIANTS)
          throw new TrustplexError(
            'limit',
            'limit-reached',
            `${prefix} may have ${MAX_VARIANTS} announcements at one PoP`,
          );
        replaced.add(`${prefix} ${pop}`);
        after.set(String(prefix), { ...standing, [pop]: [...earlier, variant] });
      }
    }
    return after;
  }

  private exit(name: string | number): Exit {
    const exits = exitsFrom(this.checker.platform, this.checker.here);
    const found = exits.find((exit) => exit.name === name) ?? exits.find(({ id }) => String(id) === String(name));
    if (found) return found;
    throw unknown(
      'neighbor',
      name,
      exits.map((exit) => exit.name),
    );
  }

  private popsOf({ pops, neighbors }: Posted): Set<string> {
    const { platform, here } = this.checker;
    const known = [here, ...peersOf(platform, here)].map(({ name }) => name);
    for (const pop of pops ?? []) if (!known.includes(pop)) throw unknown('PoP', pop, known);
    return new Set(pops ?? neighbors?.map((name) => this.exit(name).pop) ?? [here.name]);
  }

  private variant(posted: Posted, prefix: Prefix, experiment: Experiment): Variant {
    const { asn } = this.checker.platform;
    const {
      neighbors = [],
      except = [],
      prepend = 0,
      origin = asn,
      poison = [],
      communities = [],
      attributes = [],
    } = posted;
    const { logic, avoided } = this.ownRules(posted.rules, prefix, experiment);
    return {
      path: pathOf(asn, parseAsn(origin), prepend, [...new Set([...poison.map(parseAsn), ...avoided])]),
      communities: [
        ...communities.map(parseCommunity),
        ...neighbors.map((name) => steer(asn, 'to', this.exit(name).id)),
        ...except.map((name) => steer(asn, 'notTo', this.exit(name).id)),
      ],
      attributes,
      logic,
    };
  }

  private ownRules(
    rules: string | undefined,
    prefix: Prefix,
    experiment: Experiment,
  ): { logic?: string; avoided: number[] } {
    if (rules === undefined) return { avoided: [] };
    const source = { name: 'rules', text: rules };
    // As in a certificate, every head must be the experiment's own.
    const { logic } = new Statements(experiment.holder, new Map()).custom('rules', {
      source,
      parameters: { Prefix: prefix },
    });
    const module = moduleOf(logic, experiment.holder, this.self);
    const chooses = module.definitions.has('announceTo/4');
    if (!chooses && !module.definitions.has('avoid/1')) {
      const help = 'define `announceTo(?Pop, ?Neighbor, ?Asn, ?Path)` or `avoid(?Asn)`';
      throw new TrustplexError('invalid', 'bad-logic', 'these rules decide nothing', help);
    }
    const proofs = this.guard.ask(this.checker.own(experiment, module, 'avoids', undefined)).proofsOfOwn('these rules');
    const avoided = proofs.flatMap(({ values }) => values.slice(2).map((value) => parseAsn(String(toPlain(value)))));
    return { ...(chooses && { logic }), avoided: avoided.sort((a, b) => a - b) };
  }
}
