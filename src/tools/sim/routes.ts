import { CUSTOMER, type Graph, PEER, PROVIDER } from './graph.js';

export const NONE = -1;

/** Every AS's route to one destination. It can be computed again and again, with no new memory. */
export class Routes {
  /** The next AS. An origin is its own, and an AS with no route has `NONE`. */
  readonly next: Int32Array;
  /** In links. */
  readonly length: Int32Array;
  /** What the next AS is to this one. An origin's route counts as a customer's. */
  readonly kind: Uint8Array;
  /** The ASes that have a route, each after its next AS. */
  reached: Int32Array;
  private readonly order: Int32Array;
  private count = 0;

  constructor(readonly graph: Graph) {
    this.next = new Int32Array(graph.size);
    this.length = new Int32Array(graph.size);
    this.kind = new Uint8Array(graph.size);
    this.order = new Int32Array(graph.size);
    this.reached = this.order.subarray(0, 0);
  }

  /**
   * Valley-free routing: a customer's route before a peer's before a provider's, then the shortest, then that of
   * the lowest neighbour. With `carries`, only the origins and the ASes marked in it pass routes on.
   */
  compute(origins: readonly number[], carries?: Uint8Array): this {
    const { next, length, kind, order } = this;
    next.fill(NONE);
    this.count = 0;
    for (const origin of origins) {
      next[origin] = origin;
      length[origin] = 0;
      kind[origin] = CUSTOMER;
      order[this.count++] = origin;
    }
    for (let at = 0; at < this.count; at++) this.offer(order[at] as number, PROVIDER, carries);
    const climbed = this.count;
    for (let at = 0; at < climbed; at++) this.offer(order[at] as number, PEER, carries);
    const crossed = this.count;
    // Three runs of `order`, each by rising length, are merged so that shorter routes go down first.
    const lengthAt = (at: number, end: number): number =>
      at < end ? (length[order[at] as number] as number) : 2 ** 30;
    for (let up = 0, across = climbed, down = crossed; up < climbed || across < crossed || down < this.count; ) {
      const a = lengthAt(up, climbed);
      const b = lengthAt(across, crossed);
      const c = lengthAt(down, this.count);
      this.offer(order[a <= b && a <= c ? up++ : b <= c ? across++ : down++] as number, CUSTOMER, carries);
    }
    this.reached = order.subarray(0, this.count);
    return this;
  }

  /** From the AS to the origin, both included. Empty without a route. */
  path(as: number): number[] {
    if (this.next[as] === NONE) return [];
    const path = [as];
    for (let hop = as; this.next[hop] !== hop; path.push(hop)) hop = this.next[hop] as number;
    return path;
  }

  /** The paths that an AS's neighbours offer it, each from that neighbour on. An origin needs only the empty one. */
  heard(as: number): number[][] {
    const { graph, next, kind } = this;
    if (next[as] === as) return [[]];
    const paths: number[][] = [];
    for (let edge = graph.start(as, 0); edge < graph.start(as, 3); edge++) {
      const neighbor = graph.heads[edge] as number;
      if (next[neighbor] === NONE || (kind[neighbor] !== CUSTOMER && graph.kindOf(as, edge) !== PROVIDER)) continue;
      const path = this.path(neighbor);
      if (!path.includes(as)) paths.push(path);
    }
    return paths;
  }

  /** Offers an AS's route to its neighbours of one kind. No shorter offer of that kind comes later. */
  private offer(from: number, audience: number, carries: Uint8Array | undefined): void {
    const { next, length, kind, order } = this;
    const { starts, heads } = this.graph;
    if (carries && !carries[from] && next[from] !== from) return;
    const offered = (length[from] as number) + 1;
    const learnt = PROVIDER - audience;
    const end = starts[3 * from + audience + 1] as number;
    for (let edge = starts[3 * from + audience] as number; edge < end; edge++) {
      const to = heads[edge] as number;
      const held = next[to] as number;
      if (held === NONE) {
        next[to] = from;
        length[to] = offered;
        kind[to] = learnt;
        order[this.count++] = to;
      } else if (from < held && length[to] === offered && kind[to] === learnt) next[to] = from;
    }
  }
}
