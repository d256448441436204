import { messageOf } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import type { Module, Plain } from '../../../logic/index.js';
import { type Guard, type Principal, type Question, sha256 } from '../../../trust/index.js';
import { type Attributes, communityKind, packAttributes } from '../../bgp/core/index.js';
import { type Experiment, under } from './experiments.js';
import type { Capability } from './grants.js';
import { type Exit, exitsFrom, type Platform, type Pop, STAND_IN_AS } from './platform.js';
import { isOurs, steered } from './steering.js';

/** An announcement as an experiment made it, however it came. */
export interface RequestedAnnouncement {
  readonly prefix: Prefix;
  /** On the backbone, an experiment is known by its number. */
  readonly owner: Principal | number;
  readonly by: 'bgp' | 'rest' | 'backbone';
  /** The PoP that passed it on; or for one by REST, the one whose neighbours it is for. */
  readonly pop?: string;
  readonly attributes: Attributes;
  /** The experiment's own rules, if they choose the neighbours. */
  readonly rules?: Module | undefined;
}

export interface AllowedAnnouncement {
  readonly requested: RequestedAnnouncement;
  readonly experiment: Experiment;
  /** As neighbours hear it. */
  readonly path: readonly number[];
  /** To give the speaker, which puts our AS before the path. */
  readonly attributes: Attributes;
  readonly digest: string;
  readonly stripped: readonly string[];
  /** Who is to hear it, each with whether it was named. */
  readonly exits: ReadonlyMap<Exit, boolean>;
}

export interface RefusedAnnouncement {
  readonly requested: RequestedAnnouncement;
  readonly experiment: Experiment | undefined;
  readonly refusal: string;
  /** The experiment's own rules could not run, perhaps only because its rate limit is used up, so try again later. */
  readonly forNow?: true;
}

export type CheckResult = AllowedAnnouncement | RefusedAnnouncement;

/** Leaves room in a plain UPDATE for what is added on the way. */
const MAX_ATTRIBUTE_BYTES = 3000;
const TRANSITIVE = 0x40;

function overCount({ name, capabilities }: Experiment, capability: Capability, what: string): string {
  const most = capabilities[capability];
  const has = most ? `may use only ${most} of` : 'lacks';
  return `${what}, and ${name} ${has} the capability \`${capability}\``;
}

/**
 * Checks an announcement against rules/experiments.trust. The rules decide; this class words the reason for a refusal.
 */
export class AnnouncementChecker {
  constructor(
    private readonly guard: Guard,
    readonly platform: Platform,
    readonly here: Pop,
  ) {}

  check(requested: RequestedAnnouncement, experiment: Experiment): CheckResult {
    const { asn } = this.platform;
    const {
      asPath,
      communities,
      unknown = [],
      origin,
      med,
      aggregator,
      atomicAggregate,
      onlyToCustomer,
    } = requested.attributes;
    const refuse = (refusal: string): RefusedAnnouncement => ({ requested, experiment, refusal });
    const may = (capability: Capability, count: number): boolean => this.holds(experiment, 'mayUse', capability, count);
    if (asPath.some(({ kind }) => kind !== 'sequence')) return refuse('its path has an AS set');
    const given = asPath.flatMap(({ asns }) => asns);
    const tail = given.slice(given[0] === STAND_IN_AS ? 1 : 0).map((one) => (one === STAND_IN_AS ? asn : one));
    const path = [asn, ...tail];
    const objection =
      this.objectToPrefix(experiment, requested.prefix) ?? this.objectToPath(experiment, requested.prefix, path);
    if (objection) return refuse(objection);

    const [kept, stripped]: [string[], string[]] = [[], []];
    for (const capability of ['communities', 'large-communities'] as const) {
      const some = [...new Set(communities)].filter(
        (one) => !isOurs(asn, one) && (communityKind(one) === 'large') === (capability === 'large-communities'),
      );
      if (may(capability, some.length)) kept.push(...some);
      else if (may(capability, 1))
        return refuse(overCount(experiment, capability, `it has ${some.length} ${capability}`));
      else stripped.push(...some);
    }
    const optional = unknown.filter(({ flags }) => flags & TRANSITIVE);
    const count = optional.length + Number(aggregator !== undefined) + Number(onlyToCustomer !== undefined);
    if (!may('attributes', count))
      return refuse(overCount(experiment, 'attributes', `it has ${count} optional transitive attributes`));

    const attributes: Attributes = {
      origin,
      med,
      aggregator,
      atomicAggregate,
      onlyToCustomer,
      asPath: tail.length > 0 ? [{ kind: 'sequence', asns: tail }] : [],
      communities: kept.sort(),
      unknown: optional,
    };
    try {
      const packed = packAttributes(attributes);
      if (packed.length > MAX_ATTRIBUTE_BYTES) return refuse(`its attributes have over ${MAX_ATTRIBUTE_BYTES} bytes`);
      const exits = this.audience(requested, experiment, path);
      if (typeof exits === 'string') return { ...refuse(exits), forNow: true };
      const digest = sha256(experiment.holder + packed.toString('hex')).slice(0, 24);
      return { requested, experiment, path, attributes, digest, stripped, exits };
    } catch (error) {
      return refuse(messageOf(error));
    }
  }

  /** A question that an announcement's own rules take part in. They are in the context of no other. */
  own({ holder, grant }: Experiment, module: Module, name: string, ...args: (Plain | undefined)[]): Question {
    return { ...under(grant, name, holder, ...args), rules: module, payer: holder };
  }

  private holds({ grant, holder }: Experiment, name: string, ...args: Plain[]): boolean {
    return this.guard.ask(under(grant, name, holder, ...args)).isYes({ atLimit: false });
  }

  private objectToPrefix(experiment: Experiment, prefix: Prefix): string | undefined {
    const { family, length } = prefix;
    if (this.holds(experiment, 'mayOriginate', prefix, family, length)) return undefined;
    const longest = this.platform.limits[`longestIPv${family}`];
    if (!experiment.blocks.some((block) => block.contains(prefix))) return `${experiment.name} does not hold ${prefix}`;
    return length > longest ? `${prefix} is longer than /${longest}` : `the rules do not let it originate ${prefix}`;
  }

  private objectToPath(experiment: Experiment, prefix: Prefix, path: readonly number[]): string | undefined {
    const { grant, holder, asns, name } = experiment;
    const { asn, limits } = this.platform;
    const origin = path.at(-1) as number;
    const others = [...new Set(path)].filter((one) => one !== asn && !asns.includes(one));
    if (path.includes(0)) return 'AS 0 is in its path';
    if (!this.holds(experiment, 'mayUsePath', path, origin, others)) {
      if (path.length > limits.longestPath)
        return `its path has ${path.length} ASes, and may have ${limits.longestPath}`;
      if (others.length === 0) return 'the rules refuse its path';
      const listed = others.map((one) => `AS${one}`).join(', ');
      return others.includes(origin)
        ? overCount(experiment, 'transit', `its origin AS${origin} is not an AS of ${name}; it carries ${listed}`)
        : overCount(experiment, 'poisoning', `it poisons ${listed}`);
    }
    const refused =
      this.guard.rulebook.defines('refuseAnnouncement/3') &&
      this.guard
        .ask({ ...under(grant, 'refuseAnnouncement', holder, prefix, path), hideable: true })
        .isYes({ atLimit: true });
    return refused ? "this PoP's own rules refuse it" : undefined;
  }

  private audience(
    requested: RequestedAnnouncement,
    experiment: Experiment,
    path: readonly number[],
  ): Map<Exit, boolean> | string {
    const { platform, here } = this;
    const { by, pop, rules, attributes } = requested;
    const scope = { bgp: undefined, rest: pop, backbone: here.name }[by];
    const among = exitsFrom(platform, here).filter((exit) => (scope ?? exit.pop) === exit.pop);
    const exits = steered(platform, attributes.communities, among, by === 'backbone' ? undefined : (pop ?? here.name));
    for (const exit of rules ? exits.keys() : []) {
      const question = this.own(experiment, rules as Module, 'chooses', exit.pop, exit.name, exit.session.asn, path);
      const chosen = this.guard.ask(question).match<boolean | string>({
        allowed: (_, fault) => fault?.message ?? true,
        denied: (fault) => fault?.message ?? false,
        limit: (limit) => `limit reached (${limit})`,
      });
      if (typeof chosen === 'string') return `its own rules cannot run: ${chosen}`;
      if (!chosen) exits.delete(exit);
    }
    return exits;
  }
}

export function isPermit(checkResult: CheckResult): checkResult is AllowedAnnouncement {
  return !('refusal' in checkResult);
}

/** Of several announcements of a prefix: one made here, then one that names the neighbour, then the shortest. */
export function bestFor(exit: Exit, permits: readonly AllowedAnnouncement[]): AllowedAnnouncement | undefined {
  const rank = ({ requested, exits, path }: AllowedAnnouncement): number =>
    (requested.by === 'backbone' ? 2000 : 0) + (exits.get(exit) ? 0 : 1000) + path.length;
  return permits
    .filter(({ exits }) => exits.has(exit))
    .sort((a, b) => rank(a) - rank(b) || (a.digest < b.digest ? -1 : 1))[0];
}
