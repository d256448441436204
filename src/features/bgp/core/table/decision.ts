import { STEPS } from '../constants.js';
import type { Peer } from '../policy/policy.js';
import { CLUSTER_LIST, ORIGINATOR_ID } from '../wire/raw-attributes.js';
import { type AttributeStore, REFLECTED } from './attribute-store.js';
import { ACCEPTED, PATH_ID, type PathTable, PREFERENCE, SOURCE } from './path-table.js';

export type Step = (typeof STEPS)[number];

export interface Loss {
  readonly step: Step;
  /** A path that did better at that step. */
  readonly to: number;
}

/** What the decision needs to know of where a path came from. */
export interface PathSource {
  readonly peer: Peer;
  readonly routerId: number;
}

const KINDS = { local: 0, external: 1, internal: 2 } as const;

type CostStep = Exclude<Step, 'address' | 'descriptors'>;

export function compareRanks(a: readonly number[] = [], b: readonly number[] = []): number {
  for (let at = 0; at < a.length || at < b.length; at++) {
    const [x, y] = [a[at] ?? Number.POSITIVE_INFINITY, b[at] ?? Number.POSITIVE_INFINITY];
    if (x !== y) return x < y ? -1 : 1;
  }
  return 0;
}

/** The paths for which `betterThan` gives zero. */
function keep(
  step: Step,
  paths: readonly number[],
  betterThan: (path: number) => number,
  losses?: Map<number, Loss>,
): number[] {
  return paths.filter((path) => {
    const to = betterThan(path);
    if (to !== 0) losses?.set(path, { step, to });
    return to === 0;
  });
}

/** Chooses among accepted paths by elimination, so that the order in which they came never matters. */
export class BestPathSelector {
  /** By path, for those that their import policy has ranked. */
  readonly ranks = new Map<number, readonly number[]>();

  constructor(
    private readonly paths: PathTable,
    private readonly attributes: AttributeStore,
    private readonly sources: readonly (PathSource | undefined)[],
  ) {}

  /** Whether a path loses before MEDs are compared, and so cannot affect which path is best. */
  losesBeforeMed(path: number, best: number): boolean {
    if (this.paths.get(path, ACCEPTED) === 0) return true;
    if (best === 0) return false;
    const { paths, attributes } = this;
    const preference = this.cost('preference', path) - this.cost('preference', best);
    if (preference === 0 && this.ranks.size > 0) return false;
    return (preference || attributes.rank(paths.get(path, ACCEPTED)) - attributes.rank(paths.get(best, ACCEPTED))) > 0;
  }

  /** Zero when there is no candidate. */
  choose(candidates: readonly number[], losses?: Map<number, Loss>): number {
    let left = candidates;
    for (let at = 0; at < STEPS.length && left.length > 1; at++) {
      const step = STEPS[at] as Step;
      if (step === 'med') left = this.byMed(left, losses);
      else if (step === 'descriptors') left = this.ranks.size > 0 ? this.byRank(left, losses) : left;
      else left = step === 'address' ? this.byAddress(left, losses) : this.byCost(step, left, losses);
    }
    return left[0] ?? 0;
  }

  private byCost(step: CostStep, paths: readonly number[], losses?: Map<number, Loss>): readonly number[] {
    let leader = paths[0] as number;
    let least = this.cost(step, leader);
    let level = true;
    for (let at = 1; at < paths.length; at++) {
      const cost = this.cost(step, paths[at] as number);
      if (cost !== least) level = false;
      if (cost < least) [leader, least] = [paths[at] as number, cost];
    }
    return level ? paths : keep(step, paths, (path) => (this.cost(step, path) > least ? leader : 0), losses);
  }

  private byRank(paths: readonly number[], losses?: Map<number, Loss>): readonly number[] {
    const order = (a: number, b: number): number => compareRanks(this.ranks.get(a), this.ranks.get(b));
    const leader = paths.reduce((best, path) => (order(path, best) < 0 ? path : best));
    return keep('descriptors', paths, (path) => (order(path, leader) > 0 ? leader : 0), losses);
  }

  /** MEDs are compared only between the routes of one neighbouring AS. */
  private byMed(paths: readonly number[], losses?: Map<number, Loss>): readonly number[] {
    const med = (path: number): number => this.cost('med', path);
    if (paths.every((path) => med(path) === 0)) return paths;
    const asOf = (path: number): number => this.attributes.firstAs(this.paths.get(path, ACCEPTED));
    const leaders = new Map<number, number>();
    for (const path of paths) if (med(path) <= med(leaders.get(asOf(path)) ?? path)) leaders.set(asOf(path), path);
    const betterThan = (path: number): number => {
      const leader = leaders.get(asOf(path)) as number;
      return med(path) > med(leader) ? leader : 0;
    };
    return keep('med', paths, betterThan, losses);
  }

  /** Feeds may share an address, so the name settles what that leaves. */
  private byAddress(paths: readonly number[], losses?: Map<number, Loss>): readonly number[] {
    const leader = paths.reduce((best, path) => {
      const x = this.source(path).peer;
      const y = this.source(best).peer;
      if (x === y) return best;
      const order = x.address.family - y.address.family || Buffer.compare(x.address.bytes(), y.address.bytes());
      return order < 0 || (order === 0 && x.name < y.name) ? path : best;
    });
    return keep('address', paths, (path) => (this.source(path) === this.source(leader) ? 0 : leader), losses);
  }

  private cost(step: CostStep, path: number): number {
    const { paths, attributes } = this;
    const id = paths.get(path, ACCEPTED);
    switch (step) {
      case 'preference':
        return 0 - (paths.get(path, PREFERENCE) >>> 0);
      case 'path-length':
        return attributes.rank(id) >> 2;
      case 'origin':
        return attributes.rank(id) & 3;
      case 'med':
        return attributes.med(id);
      case 'external':
        return KINDS[this.source(path).peer.kind];
      case 'router-id':
        return attributes.traits(id) & REFLECTED
          ? (attributes.number(id, ORIGINATOR_ID) as number)
          : this.source(path).routerId;
      case 'cluster-list': {
        const list = attributes.traits(id) & REFLECTED ? attributes.find(id, CLUSTER_LIST) : undefined;
        return list ? list.end - list.start : 0;
      }
      case 'path-id':
        return paths.get(path, PATH_ID) >>> 0;
    }
  }

  private source(path: number): PathSource {
    return this.sources[this.paths.get(path, SOURCE)] as PathSource;
  }
}
