import { Convergence, type Timers } from '../convergence.js';
import { CUSTOMER, type Graph, PROVIDER } from '../graph.js';
import type { Random } from '../random.js';
import { NONE, Routes } from '../routes.js';

/** Each list has one figure for each count of sellers. */
export interface FailureResult {
  /** Seconds without a path, summed over the sources. */
  readonly lost: number[];
  /** How many of the ASes that BGP cuts off for a while have a tunnel that works. */
  readonly rescued: number[];
  /** The ASes that have a path in the end, and those of them that had none for a while. */
  readonly sources: number;
  readonly cutOff: number;
  /** Seconds until BGP is quiet. */
  readonly duration: number;
}

/** For each count of sellers, one figure for each pair. */
export interface PathsResult {
  /** Of the BGP path's transit ASes, the percentage that the most disjoint tunnel has too. */
  readonly shared: number[][];
  /** How much longer the shortest other path is. Pairs with none are left out. */
  readonly added: number[][];
}

export interface TrialSettings extends Timers {
  /** The ASes that sell, in the order in which they join. */
  readonly sellers: readonly number[];
  readonly counts: readonly number[];
  /** In seconds. */
  readonly failover: number;
  readonly detection: number;
}

function countBelow(values: Int32Array, bound: number): number {
  let count = 0;
  for (let at = 0; at < values.length; at++) if ((values[at] as number) < bound) count++;
  return count;
}

type Step = (as: number, next: number) => boolean;

/** Whether an AS has a path that takes no bad step. */
function isClear({ next }: Routes, from: number, bad: Step): boolean {
  for (let as = from; next[as] !== as; as = next[as] as number)
    if (next[as] === NONE || bad(as, next[as] as number)) return false;
  return true;
}

/**
 * A tunnel takes a packet along the source's BGP path to a seller, which hands it to any neighbour that offers it a
 * route. From there it follows BGP again.
 */
export class TunnelTrials {
  private readonly routes: Routes;
  private readonly toSellers: Routes[];

  constructor(
    private readonly graph: Graph,
    private readonly settings: TrialSettings,
  ) {
    this.routes = new Routes(graph);
    this.toSellers = settings.sellers.map((seller) => new Routes(graph).compute([seller]));
  }

  /** A stub loses the link to one of its providers. */
  failLink(stub: number, random: Random): FailureResult {
    const { graph } = this;
    const edge = graph.start(stub, PROVIDER) + random.below(graph.count(stub, PROVIDER));
    const provider = graph.heads[edge];
    return this.fail(stub, [edge], random, (a, b) => (a === stub && b === provider) || (a === provider && b === stub));
  }

  /** A carrier loses all its links. Most destinations would not notice, so it is one of its multihomed customers. */
  failAs(carrier: number, random: Random): FailureResult {
    const { graph } = this;
    const first = graph.start(carrier, 0);
    const edges = Array.from({ length: graph.start(carrier, 3) - first }, (_, at) => first + at);
    const destination = random.pick(graph.neighbors(carrier, CUSTOMER).filter((as) => graph.count(as, PROVIDER) > 1));
    return this.fail(destination, edges, random, (a, b) => a === carrier || b === carrier);
  }

  /** For each count of sellers, the percentage of the other ASes whose packets can only reach the attacker. */
  hijack(victim: number, attacker: number): number[] {
    const routes = this.routes.compute([victim, attacker]);
    const bad: Step = (_, next) => next === attacker;
    const sources = routes.reached.subarray(2);
    const first = this.firstSellers(
      sources.filter((as) => !isClear(routes, as, bad)),
      bad,
    );
    return this.settings.counts.map(
      (count) => (100 * (first.length - countBelow(first, count))) / Math.max(1, sources.length),
    );
  }

  /** Pairs that are neighbours have no transit AS to avoid, and are left out. */
  paths(destination: number, sources: readonly number[]): PathsResult {
    const { sellers, counts } = this.settings;
    const routes = this.routes.compute([destination]);
    const exits = sellers.map((seller) => routes.heard(seller));
    const result: PathsResult = { shared: counts.map(() => []), added: counts.map(() => []) };
    for (const source of sources) {
      const path = routes.path(source);
      const transit = path.slice(1, -1);
      if (transit.length === 0) continue;
      const options = this.toSellers.map((toSeller, nth) => {
        const head = toSeller.path(source);
        const ways = head.length === 0 || head.includes(destination) ? [] : (exits[nth] as number[][]);
        const others = ways
          .filter((exit) => !exit.includes(source))
          .map((exit) => [...head, ...exit])
          .filter((way) => way.length !== path.length || way.some((as, at) => as !== path[at]));
        return {
          shared: Math.min(...others.map((way) => transit.filter((as) => way.includes(as)).length)),
          added: Math.min(...others.map((way) => way.length - path.length)),
        };
      });
      for (const [at, count] of counts.entries()) {
        const open = options.slice(0, count);
        const added = Math.min(...open.map((option) => option.added));
        result.shared[at]?.push((100 * Math.min(transit.length, ...open.map(({ shared }) => shared))) / transit.length);
        if (Number.isFinite(added)) result.added[at]?.push(added);
      }
    }
    return result;
  }

  private fail(destination: number, edges: number[], random: Random, broken: Step): FailureResult {
    const { counts, failover, detection } = this.settings;
    const routes = this.routes.compute([destination]);
    const { reachability, duration } = new Convergence(routes, this.settings, random).fail(edges);
    const sources = routes.reached.subarray(1).filter((as) => reachability.connected[as] === 1);
    // Until the failure is noticed no route changes, so all whose paths cross it are cut off.
    const outageOf = (as: number): number =>
      (reachability.outage[as] as number) + (detection > 0 && !isClear(routes, as, broken) ? detection : 0);
    const cutOff = sources.filter((as) => outageOf(as) > 0);
    const outages = Float64Array.from(cutOff, outageOf);
    const first = this.firstSellers(cutOff, broken);
    const lost = counts.map((count) =>
      outages.reduce((total, seconds, at) => {
        return total + ((first[at] as number) < count ? Math.min(seconds, failover) : seconds);
      }, 0),
    );
    const rescued = counts.map((count) => countBelow(first, count));
    return { lost, rescued, sources: sources.length, cutOff: cutOff.length, duration };
  }

  /** For each source, the first seller through which it reaches the destination with no bad step, or else their number. */
  private firstSellers(sources: Int32Array, bad: Step): Int32Array {
    const { routes, toSellers } = this;
    const open = this.settings.sellers.map((seller) =>
      routes.heard(seller).some(([exit = seller]) => !bad(seller, exit) && isClear(routes, exit, bad)),
    );
    return sources.map((as) => {
      let nth = 0;
      while (nth < open.length && !(open[nth] && isClear(toSellers[nth] as Routes, as, bad))) nth++;
      return nth;
    });
  }
}
