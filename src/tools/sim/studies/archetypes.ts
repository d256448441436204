import { TrustplexError } from '../../../base/errors/index.js';
import { BOTTLENECK, MAX_PATHS } from '../../../features/descriptors/core/index.js';
import { CUSTOMER, type Graph, PEER, PROVIDER } from '../graph.js';
import { NONE, type Routes } from '../routes.js';

/** Who runs the new protocol, and whether the others pass its descriptors on. */
export interface Deployment {
  readonly upgraded: Uint8Array;
  readonly passThrough: boolean;
}

/** Every AS after all its customers. */
export function bottomUp(graph: Graph): Int32Array {
  const waiting = Int32Array.from(graph.asns.keys(), (as) => graph.count(as, CUSTOMER));
  const order = graph.where((as) => waiting[as] === 0);
  for (const as of order) {
    for (const provider of graph.neighbors(as, PROVIDER)) {
      waiting[provider] = (waiting[provider] as number) - 1;
      if (waiting[provider] === 0) order.push(provider);
    }
  }
  if (order.length === graph.size) return Int32Array.from(order);
  const seen = new Set<number>();
  let as = waiting.findIndex((left) => left > 0);
  while (!seen.has(as)) {
    seen.add(as);
    as = graph.neighbors(as, CUSTOMER).find((customer) => (waiting[customer] as number) > 0) as number;
  }
  const message = `AS ${graph.asns[as]} is a customer of its own customers, so routing by bandwidth may never settle`;
  throw new TrustplexError('invalid', 'bad-topology', message);
}

/**
 * The choices that the ASes have toward one destination. An AS takes only routes of the best class that it hears, and
 * that class does not depend on what others choose within theirs. So this is worked out once for all deployments.
 */
export class Choices {
  /** The ASes that have a route, each after all that it may choose. The first is the destination. */
  readonly order: number[];
  readonly next: Int32Array;
  /** The true bottleneck of each AS's path, after `chooseWidest`. */
  readonly width: Float64Array;
  /** How many paths each AS knows, after `countPaths`. */
  readonly paths: Float64Array;
  /** The edges that the nth AS of `order` may choose begin at the nth of `firsts`. */
  private readonly edges: number[] = [];
  private readonly firsts: number[] = [0, 0];
  private readonly length: Int32Array;
  private readonly told: Float64Array;

  constructor(
    private readonly routes: Routes,
    rising: Int32Array,
  ) {
    const { graph, next, kind } = routes;
    const of = (wanted: number): number[] => [...rising.filter((as) => next[as] !== NONE && kind[as] === wanted)];
    this.order = [...of(CUSTOMER), ...of(PEER), ...of(PROVIDER).reverse()];
    for (const as of this.order.slice(1)) {
      const own = kind[as] as number;
      for (let edge = graph.start(as, own); edge < graph.start(as, own + 1); edge++) {
        const neighbor = graph.heads[edge] as number;
        if (next[neighbor] !== NONE && (own === PROVIDER || kind[neighbor] === CUSTOMER)) this.edges.push(edge);
      }
      this.firsts.push(this.edges.length);
    }
    this.next = next.slice();
    this.width = new Float64Array(graph.size);
    this.paths = new Float64Array(graph.size);
    this.length = new Int32Array(graph.size);
    this.told = new Float64Array(graph.size);
  }

  /** Upgraded ASes run the bandwidth module, and each knows its own links. The others take the shortest. */
  chooseWidest(bandwidths: Int32Array, { upgraded, passThrough }: Deployment): void {
    const { order, edges, firsts, next, length, told, width } = this;
    const { heads } = this.routes.graph;
    const { unknown, extend, rank } = BOTTLENECK;
    width[order[0] as number] = told[order[0] as number] = unknown;
    for (let nth = 1; nth < order.length; nth++) {
      const as = order[nth] as number;
      let least = Number.POSITIVE_INFINITY;
      for (let at = firsts[nth] as number; at < (firsts[nth + 1] as number); at++) {
        const edge = edges[at] as number;
        const from = heads[edge] as number;
        const link = bandwidths[edge] as number;
        const heard = upgraded[as] || upgraded[from] ? extend(told[from] as number, link) : (told[from] as number);
        const ranked = upgraded[as] ? rank(heard) : 0;
        const hops = (length[from] as number) + 1;
        if ((ranked - least || hops - (length[as] as number) || from - (next[as] as number)) > 0) continue;
        least = ranked;
        next[as] = from;
        length[as] = hops;
        told[as] = upgraded[as] || passThrough ? heard : unknown;
        width[as] = extend(width[from] as number, link);
      }
    }
  }

  /** An upgraded AS can use every path that it is told of, and tells of ten at most. The others keep one route. */
  countPaths({ upgraded, passThrough }: Deployment): void {
    const { order, edges, firsts, told, paths } = this;
    const { graph, next } = this.routes;
    paths[order[0] as number] = told[order[0] as number] = 1;
    for (let nth = 1; nth < order.length; nth++) {
      const as = order[nth] as number;
      let known = 0;
      if (!upgraded[as]) known = passThrough ? (told[next[as] as number] as number) : 1;
      else
        for (let at = firsts[nth] as number; at < (firsts[nth + 1] as number); at++)
          known += told[graph.heads[edges[at] as number] as number] as number;
      paths[as] = known;
      told[as] = Math.min(MAX_PATHS, known);
    }
  }
}
