import { NONE } from './routes.js';

/** Whose packets reach the destination while next hops change, and for how long each AS's did not. */
export class Reachability {
  readonly next: Int32Array;
  readonly connected: Uint8Array;
  /** In seconds. It counts only the spells that have ended. */
  readonly outage: Float64Array;
  private readonly since: Float64Array;
  // Those that have one AS as their next hop, as a list that is linked both ways.
  private readonly firstChild: Int32Array;
  private readonly after: Int32Array;
  private readonly before: Int32Array;

  constructor(next: Int32Array) {
    const { length } = next;
    this.next = new Int32Array(length).fill(NONE);
    this.connected = new Uint8Array(length);
    this.outage = new Float64Array(length);
    this.since = new Float64Array(length);
    this.firstChild = new Int32Array(length).fill(NONE);
    this.after = new Int32Array(length);
    this.before = new Int32Array(length);
    for (let as = 0; as < length; as++) {
      this.link(as, next[as] as number);
      this.connected[as] = next[as] === NONE ? 0 : 1;
    }
  }

  redirect(as: number, to: number, now: number): void {
    const { next, connected, firstChild, after } = this;
    if (next[as] === to) return;
    this.unlink(as);
    this.link(as, to);
    // A connected neighbour may have been so only through this AS, which makes a loop.
    let hop = to !== NONE && connected[to] ? to : as;
    while (hop !== as && next[hop] !== hop) hop = next[hop] as number;
    const state = hop === as ? 0 : 1;
    if (connected[as] === state) return;
    const open = [as];
    for (let one = open.pop(); one !== undefined; one = open.pop()) {
      if (connected[one] === state) continue;
      connected[one] = state;
      if (state === 0) this.since[one] = now;
      else this.outage[one] = (this.outage[one] as number) + now - (this.since[one] as number);
      for (let child = firstChild[one] as number; child !== NONE; child = after[child] as number) open.push(child);
    }
  }

  private link(as: number, to: number): void {
    this.next[as] = to;
    if (to === NONE || to === as) return;
    const first = this.firstChild[to] as number;
    this.after[as] = first;
    this.before[as] = NONE;
    if (first !== NONE) this.before[first] = as;
    this.firstChild[to] = as;
  }

  private unlink(as: number): void {
    const parent = this.next[as] as number;
    const before = this.before[as] as number;
    const after = this.after[as] as number;
    if (parent === NONE) return;
    if (before === NONE) this.firstChild[parent] = after;
    else this.after[before] = after;
    if (after !== NONE) this.before[after] = before;
  }
}
