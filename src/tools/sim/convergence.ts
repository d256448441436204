import { EventQueue } from './event-queue.js';
import { CUSTOMER, type Graph, PROVIDER } from './graph.js';
import type { Random } from './random.js';
import { Reachability } from './reachability.js';
import { NONE, type Routes } from './routes.js';

/** In the place of a path: what the edge carried before the failure. And as an event: its timer has run out. */
const UNCHANGED = -2;
const TIMER = -3;
const MIN_DELAY = 0.01;
const MAX_DELAY = 0.1;

export interface Timers {
  /** The least time between two announcements on one link, in seconds. */
  readonly interval: number;
  /** Other prefixes keep each session's timer running, so that even the first announcement must wait for it. */
  readonly busy: boolean;
}

/**
 * BGP's recovery from a failure, update by update, for one destination. An AS is one router, and notices at once
 * that a link is gone. Withdrawals go out at once; announcements on one link are `interval` seconds apart, less
 * up to a quarter (RFC 4271, sections 9.2.1.1 and 10).
 */
export class Convergence {
  readonly reachability: Reachability;
  messages = 0;
  /** When the last route changed. */
  duration = 0;
  private readonly graph: Graph;
  private readonly queue = new EventQueue();
  // A path is an AS and the path behind it. The first `graph.size` are the ASes' paths before the failure.
  private readonly owners: number[] = [];
  private readonly tails: number[] = [];
  private readonly lengths: number[] = [];
  // For each AS.
  private readonly chosen: Int32Array;
  private readonly kinds: Uint8Array;
  // For each edge: what its tail has heard from its head, and has told it.
  private readonly heard: Int32Array;
  private readonly told: Int32Array;
  private readonly quietUntil: Float32Array;
  private readonly waiting: Uint8Array;
  private readonly dead: Uint8Array;
  private readonly salt: number;
  private now = 0;

  constructor(
    private readonly before: Routes,
    private readonly timers: Timers,
    private readonly random: Random,
  ) {
    const edges = before.graph.heads.length;
    this.graph = before.graph;
    this.reachability = new Reachability(before.next);
    this.chosen = before.next.map((next, as) => (next === NONE ? NONE : as));
    this.kinds = before.kind.slice();
    this.heard = new Int32Array(edges).fill(UNCHANGED);
    this.told = new Int32Array(edges).fill(UNCHANGED);
    this.quietUntil = new Float32Array(edges);
    this.waiting = new Uint8Array(edges);
    this.dead = new Uint8Array(edges);
    this.salt = random.below(2 ** 31);
  }

  /** Takes away the links of these edges, and runs until BGP is quiet. */
  fail(edges: readonly number[]): this {
    const { queue } = this;
    const { heads, twins } = this.graph;
    const both = edges.flatMap((edge) => [edge, twins[edge] as number]);
    for (const edge of both) this.dead[edge] = 1;
    for (const edge of both) this.heard[edge] = NONE;
    for (const edge of both) this.receive(edge, NONE);
    while (queue.shift()) {
      this.now = queue.time;
      if (queue.value !== TIMER) this.receive(queue.edge, queue.value);
      else {
        this.waiting[queue.edge] = 0;
        this.tell(heads[twins[queue.edge] as number] as number, queue.edge, true);
      }
    }
    return this;
  }

  private tailOf(path: number): number {
    if (path >= this.graph.size) return this.tails[path - this.graph.size] as number;
    const next = this.before.next[path] as number;
    return next === path ? NONE : next;
  }

  private lengthOf(path: number): number {
    return (path < this.graph.size ? this.before.length[path] : this.lengths[path - this.graph.size]) as number;
  }

  private ownerOf(path: number): number {
    return path < this.graph.size ? path : (this.owners[path - this.graph.size] as number);
  }

  private crosses(path: number, as: number): boolean {
    for (let hop = path; hop !== NONE; hop = this.tailOf(hop)) if (this.ownerOf(hop) === as) return true;
    return false;
  }

  /** What `from` offered before the failure, to a neighbour that is or is not its customer. */
  private firstOffer(from: number, toCustomer: boolean): number {
    const { next, kind } = this.before;
    return next[from] !== NONE && (toCustomer || kind[from] === CUSTOMER) ? from : NONE;
  }

  /** Whether a path is a better choice for `as` than `held`. Both begin at its neighbours. */
  private beats(as: number, path: number, kind: number, held: number, heldKind: number): boolean {
    if (path === NONE) return false;
    const lead =
      held === NONE
        ? -1
        : kind - heldKind || this.lengthOf(path) - this.lengthOf(held) || this.ownerOf(path) - this.ownerOf(held);
    return lead < 0 && !this.crosses(path, as);
  }

  private receive(edge: number, path: number): void {
    const { graph, heard } = this;
    const as = graph.heads[graph.twins[edge] as number] as number;
    const next = this.reachability.next[as] as number;
    heard[edge] = path;
    if (next === as) return;
    if (next !== graph.heads[edge]) {
      const kind = graph.kindOf(as, edge);
      const held = next === NONE ? NONE : this.tailOf(this.chosen[as] as number);
      if (this.beats(as, path, kind, held, this.kinds[as] as number)) this.adopt(as, path, kind);
      return;
    }
    let best = NONE;
    let kind = CUSTOMER - 1;
    while (best === NONE && kind < PROVIDER) {
      kind++;
      for (let one = graph.start(as, kind), end = graph.start(as, kind + 1); one < end; one++) {
        const given = heard[one] as number;
        const offer = given === UNCHANGED ? this.firstOffer(graph.heads[one] as number, kind === PROVIDER) : given;
        if (this.beats(as, offer, kind, best, kind)) best = offer;
      }
    }
    this.adopt(as, best, kind);
  }

  private adopt(as: number, tail: number, kind: number): void {
    const { graph } = this;
    const wasForAll = this.chosen[as] !== NONE && this.kinds[as] === CUSTOMER;
    this.chosen[as] = tail === NONE ? NONE : graph.size + this.owners.length;
    this.kinds[as] = kind;
    if (tail !== NONE) {
      this.owners.push(as);
      this.tails.push(tail);
      this.lengths.push(this.lengthOf(tail) + 1);
    }
    this.duration = this.now;
    this.reachability.redirect(as, tail === NONE ? NONE : this.ownerOf(tail), this.now);
    const end = graph.start(as, wasForAll || kind === CUSTOMER ? 3 : 1);
    for (let edge = graph.start(as, 0); edge < end; edge++) this.tell(as, edge, false);
  }

  private tell(as: number, edge: number, due: boolean): void {
    const { graph, told, now } = this;
    if (this.dead[edge]) return;
    const toCustomer = graph.kindOf(as, edge) === CUSTOMER;
    const allowed = toCustomer || this.kinds[as] === CUSTOMER;
    const path = allowed && this.reachability.next[as] !== graph.heads[edge] ? (this.chosen[as] as number) : NONE;
    if (path === (told[edge] === UNCHANGED ? this.firstOffer(as, toCustomer) : told[edge])) return;
    if (path !== NONE) {
      const { interval, busy } = this.timers;
      if (busy && !due && now >= (this.quietUntil[edge] as number))
        this.quietUntil[edge] = now + interval * this.random.next();
      if (!due && (this.waiting[edge] || now < (this.quietUntil[edge] as number))) {
        if (!this.waiting[edge]) this.queue.push(this.quietUntil[edge] as number, edge, TIMER);
        this.waiting[edge] = 1;
        return;
      }
      this.quietUntil[edge] = now + interval * (0.75 + this.random.next() / 4);
    }
    told[edge] = path;
    // One delay for each edge, and a nudge for each message, keep its messages in order.
    const share = (Math.imul(edge ^ this.salt, 0x9e3779b1) >>> 0) / 2 ** 32;
    const delay = MIN_DELAY + (MAX_DELAY - MIN_DELAY) * share + 1e-11 * ++this.messages;
    this.queue.push(now + delay, graph.twins[edge] as number, path);
  }
}
