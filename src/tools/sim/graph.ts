import { TrustplexError } from '../../base/errors/index.js';

/** What a neighbour is to an AS. It is also the class of a route learnt from it, and the lowest is preferred. */
export const CUSTOMER = 0;
export const PEER = 1;
export const PROVIDER = 2;

/** In shared memory, so that all threads read one copy. */
export interface GraphArrays {
  /** In rising order. Everywhere else an AS is its place here, so a lower place is a lower number. */
  readonly asns: Uint32Array;
  /** Where the edges of AS `a` to its neighbours of kind `k` begin: at `3a + k`. They end where the next begin. */
  readonly starts: Int32Array;
  /** For each edge, the AS that it leads to. */
  readonly heads: Int32Array;
  /** For each edge, the one that runs the other way. */
  readonly twins: Int32Array;
}

export function sharedInts(length: number): Int32Array {
  return new Int32Array(new SharedArrayBuffer(4 * length));
}

/** ASes and their business relationships. */
export class Graph implements GraphArrays {
  readonly asns: Uint32Array;
  readonly starts: Int32Array;
  readonly heads: Int32Array;
  readonly twins: Int32Array;
  readonly size: number;

  constructor({ asns, starts, heads, twins }: GraphArrays) {
    this.asns = asns;
    this.starts = starts;
    this.heads = heads;
    this.twins = twins;
    this.size = asns.length;
  }

  /** `links` holds three numbers for each: two ASes, and what the second is to the first. */
  static of(links: readonly number[]): Graph {
    const numbers = new Set<number>();
    for (let at = 0; at < links.length; at += 3) numbers.add(links[at] as number).add(links[at + 1] as number);
    const asns = new Uint32Array(new SharedArrayBuffer(4 * numbers.size));
    asns.set([...numbers]);
    const places = new Map(Array.from(asns.sort(), (asn, place) => [asn, place]));
    const slots = Int32Array.from({ length: (2 * links.length) / 3 }, (_, end) => {
      const at = 3 * (end >> 1);
      const kind = links[at + 2] as number;
      return 3 * (places.get(links[at + (end & 1)] as number) as number) + (end & 1 ? PROVIDER - kind : kind);
    });
    const starts = sharedInts(3 * asns.length + 1);
    for (const slot of slots) starts[slot + 1] = (starts[slot + 1] as number) + 1;
    for (let at = 1; at < starts.length; at++) starts[at] = (starts[at] as number) + (starts[at - 1] as number);
    const [heads, twins, free] = [sharedInts(slots.length), sharedInts(slots.length), Int32Array.from(starts)];
    for (let end = 0; end < slots.length; end += 2) {
      const [near, far] = [slots[end] as number, slots[end + 1] as number];
      const [out, back] = [free[near] as number, free[far] as number];
      free[near] = out + 1;
      free[far] = back + 1;
      heads[out] = Math.floor(far / 3);
      heads[back] = Math.floor(near / 3);
      twins[out] = back;
      twins[back] = out;
    }
    return new Graph({ asns, starts, heads, twins });
  }

  get links(): number {
    return this.heads.length / 2;
  }

  /** The first edge to a neighbour of this kind. With a kind of 3, the end of the AS's edges. */
  start(as: number, kind: number): number {
    return this.starts[3 * as + kind] as number;
  }

  neighbors(as: number, kind: number): Int32Array {
    return this.heads.subarray(this.start(as, kind), this.start(as, kind + 1));
  }

  count(as: number, kind: number): number {
    return this.start(as, kind + 1) - this.start(as, kind);
  }

  /** What the AS at the head of one of this AS's edges is to it. */
  kindOf(as: number, edge: number): number {
    return edge < this.start(as, PEER) ? CUSTOMER : edge < this.start(as, PROVIDER) ? PEER : PROVIDER;
  }

  where(test: (as: number) => boolean): number[] {
    return Array.from(this.asns.keys()).filter(test);
  }

  /** The place of an AS, or -1. */
  find(asn: number): number {
    let [low, high] = [0, this.size];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.asns[middle] as number) < asn) low = middle + 1;
      else high = middle;
    }
    return this.asns[low] === asn ? low : -1;
  }

  placeOf(asn: number): number {
    const place = this.find(asn);
    if (place >= 0) return place;
    throw new TrustplexError('invalid', 'unknown-as', `AS ${asn} is not in the topology`);
  }

  /** The ASes that have customers, those with the most first. */
  carriers(): number[] {
    const customers = (as: number): number => this.count(as, CUSTOMER);
    return this.where((as) => customers(as) > 0).sort((a, b) => customers(b) - customers(a) || a - b);
  }

  /** Carriers with no provider that all peer with each other, gathered from the largest down. */
  tierOne(): number[] {
    const clique: number[] = [];
    for (const as of this.carriers())
      if (this.count(as, PROVIDER) === 0 && clique.every((other) => this.neighbors(as, PEER).includes(other)))
        clique.push(as);
    return clique;
  }
}
