import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import type { Flow, Meter, Placement } from '../../../forwarding/plan/index.js';
import type { Core, RouterAccess } from '../../../routing/index.js';
import { Edge } from './edge.js';
import type { Message } from './messages.js';
import { MOST_SLOTS } from './pipeline.js';
import type { TransitSettings } from './settings.js';

/** Hears the control messages that come with one authenticator. */
export type Listener = (edge: Edge, from: Prefix, message: Required<Message>) => void;

/** What one occupant wants of one router. */
export interface Layout {
  readonly flows: readonly Flow[];
  readonly meters: readonly Meter[];
}

export const NOTHING: Layout = { flows: [], meters: [] };

/** A contract or a steering: whatever has a slot in the tables. */
export interface Occupant {
  readonly slot: number;
  /** The longest packet that it carries. */
  readonly mtu?: number;
  layOut(edge: Edge): Layout;
  /** By authenticator. */
  listeners(): ReadonlyMap<string, Listener>;
  /** Takes a packet that its flows sent to the controller. */
  take?(edge: Edge, packet: Buffer): void;
}

interface Seat {
  readonly occupant: Occupant;
  readonly placements: Map<string, Placement | undefined>;
  keys: readonly string[];
}

/** What all parts of transit share: the routers, who is in their tables, and the time. */
export class Plant {
  readonly core: Core;
  readonly edges = new Map<string, Edge>();
  readonly listeners = new Map<string, Listener>();
  private readonly seats = new Map<number, Seat>();
  private readonly dirty = new Set<Seat>();
  private lastSlot = 0;
  private lastSeen = 0;

  /** `stopwatch` gives milliseconds from any start, more finely than the router's time. */
  constructor(
    readonly router: RouterAccess,
    public settings: TransitSettings,
    private readonly stopwatch: () => number,
  ) {
    this.core = router;
    for (const pop of settings.pops)
      for (const each of pop.routers) this.edges.set(each.name, new Edge(this.core, pop, each));
  }

  get microseconds(): number {
    return Math.round(this.stopwatch() * 1000);
  }

  edgesOf(pop: string): Edge[] {
    return [...this.edges.values()].filter((edge) => edge.pop.name === pop);
  }

  /** The routers of the PoPs that serve a prefix. */
  edgesServing(prefix: Prefix): Edge[] {
    return [...this.edges.values()].filter(({ pop }) => pop.serves.some((served) => served.contains(prefix)));
  }

  requireServed(prefix: Prefix): Edge[] {
    const edges = this.edgesServing(prefix);
    if (edges.length > 0) return edges;
    throw new TrustplexError(
      'not-found',
      'not-served',
      `no PoP of this network serves ${prefix}`,
      'see `serves` under `transit.pops`',
    );
  }

  after(delay: number, then: () => void): void {
    this.core.timers.set(then, this.core.now + delay);
  }

  cancel(then: () => void): void {
    this.core.timers.delete(then);
  }

  /** Says whether the clock has been set back since the last call. */
  followClock(): boolean {
    const { now } = this.core;
    const setBack = now < this.lastSeen;
    this.lastSeen = now;
    return setBack;
  }

  /** Slots are taken in turn, so that a new occupant does not inherit the counters of one that has just left. */
  freeSlot(): number {
    for (let tried = 0; tried < MOST_SLOTS; tried++) {
      this.lastSlot = (this.lastSlot % MOST_SLOTS) + 1;
      if (!this.seats.has(this.lastSlot)) return this.lastSlot;
    }
    throw new TrustplexError(
      'limit',
      'limit-reached',
      `this network has ${MOST_SLOTS} contracts and steerings already`,
    );
  }

  occupant(slot: number): Occupant | undefined {
    return this.seats.get(slot)?.occupant;
  }

  seat(occupant: Occupant): void {
    this.seats.set(occupant.slot, { occupant, placements: new Map(), keys: [] });
    this.lastSlot = Math.max(this.lastSlot, occupant.slot);
    this.touch(occupant);
  }

  unseat(occupant: Occupant): void {
    const seat = this.seats.get(occupant.slot);
    if (seat?.occupant !== occupant) return;
    this.seats.delete(occupant.slot);
    this.dirty.delete(seat);
    this.render(seat, () => NOTHING, new Map());
  }

  /** Has one occupant laid out again, or all. */
  touch(occupant?: Occupant): void {
    const seats = occupant ? [this.seats.get(occupant.slot)] : this.seats.values();
    for (const seat of seats) if (seat && (occupant ?? seat.occupant) === seat.occupant) this.dirty.add(seat);
  }

  settle(): void {
    for (const seat of this.dirty) this.render(seat, (edge) => seat.occupant.layOut(edge), seat.occupant.listeners());
    this.dirty.clear();
  }

  private render(seat: Seat, layOut: (edge: Edge) => Layout, listeners: ReadonlyMap<string, Listener>): void {
    const { book } = this.core;
    for (const [name, edge] of this.edges) {
      const { flows, meters } = layOut(edge);
      seat.placements.set(name, book.place(seat.placements.get(name), flows, name));
      book.setMeters(name, meters, `transit ${seat.occupant.slot}`);
    }
    for (const key of seat.keys) this.listeners.delete(key);
    for (const [key, listener] of listeners) this.listeners.set(key, listener);
    seat.keys = [...listeners.keys()];
  }
}

/** Adds to a map, and forgets its oldest entries beyond a number. */
export function remember<K, V>(map: Map<K, V>, key: K, value: V, most: number): void {
  map.delete(key);
  map.set(key, value);
  for (const oldest of map.keys()) {
    if (map.size <= most) break;
    map.delete(oldest);
  }
}
