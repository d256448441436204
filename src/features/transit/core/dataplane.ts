import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import type { Flow, Meter, Placement } from '../../../forwarding/plan/index.js';
import type { Core, RouterAccess } from '../../../routing/index.js';
import { TransitRouter } from './edge.js';
import type { Message } from './messages.js';
import { MAX_SLOTS } from './pipeline.js';
import type { TransitSettings } from './settings.js';

/** Hears the control messages that come with one authenticator. */
export type Listener = (edge: TransitRouter, from: Prefix, message: Required<Message>) => void;

/** What one occupant wants of one router. */
export interface Layout {
  readonly flows: readonly Flow[];
  readonly meters: readonly Meter[];
}

export const NOTHING: Layout = { flows: [], meters: [] };

/** A contract or a steering: whatever has a slot in the tables. */
export interface SlotOwner {
  readonly slot: number;
  /** The longest packet that it carries. */
  readonly mtu?: number;
  layOut(edge: TransitRouter): Layout;
  /** By authenticator. */
  listeners(): ReadonlyMap<string, Listener>;
  /** Takes a packet that its flows sent to the controller. */
  take?(edge: TransitRouter, packet: Buffer): void;
}

interface SlotState {
  readonly slotOwner: SlotOwner;
  readonly placements: Map<string, Placement | undefined>;
  keys: readonly string[];
}

/** What all parts of transit share: the routers, who is in their tables, and the time. */
export class TransitDataplane {
  readonly core: Core;
  readonly edges = new Map<string, TransitRouter>();
  readonly listeners = new Map<string, Listener>();
  private readonly slotStates = new Map<number, SlotState>();
  private readonly dirty = new Set<SlotState>();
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
      for (const each of pop.routers) this.edges.set(each.name, new TransitRouter(this.core, pop, each));
  }

  get microseconds(): number {
    return Math.round(this.stopwatch() * 1000);
  }

  edgesOf(pop: string): TransitRouter[] {
    return [...this.edges.values()].filter((edge) => edge.pop.name === pop);
  }

  /** The routers of the PoPs that serve a prefix. */
  edgesServing(prefix: Prefix): TransitRouter[] {
    return [...this.edges.values()].filter(({ pop }) => pop.serves.some((served) => served.contains(prefix)));
  }

  requireServed(prefix: Prefix): TransitRouter[] {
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
    for (let tried = 0; tried < MAX_SLOTS; tried++) {
      this.lastSlot = (this.lastSlot % MAX_SLOTS) + 1;
      if (!this.slotStates.has(this.lastSlot)) return this.lastSlot;
    }
    throw new TrustplexError('limit', 'limit-reached', `this network has ${MAX_SLOTS} contracts and steerings already`);
  }

  slotOwner(slot: number): SlotOwner | undefined {
    return this.slotStates.get(slot)?.slotOwner;
  }

  takeSlot(slotOwner: SlotOwner): void {
    this.slotStates.set(slotOwner.slot, { slotOwner, placements: new Map(), keys: [] });
    this.lastSlot = Math.max(this.lastSlot, slotOwner.slot);
    this.touch(slotOwner);
  }

  releaseSlot(slotOwner: SlotOwner): void {
    const slotState = this.slotStates.get(slotOwner.slot);
    if (slotState?.slotOwner !== slotOwner) return;
    this.slotStates.delete(slotOwner.slot);
    this.dirty.delete(slotState);
    this.render(slotState, () => NOTHING, new Map());
  }

  /** Has one occupant laid out again, or all. */
  touch(slotOwner?: SlotOwner): void {
    const slotStates = slotOwner ? [this.slotStates.get(slotOwner.slot)] : this.slotStates.values();
    for (const slotState of slotStates)
      if (slotState && (slotOwner ?? slotState.slotOwner) === slotState.slotOwner) this.dirty.add(slotState);
  }

  settle(): void {
    for (const slotState of this.dirty)
      this.render(slotState, (edge) => slotState.slotOwner.layOut(edge), slotState.slotOwner.listeners());
    this.dirty.clear();
  }

  private render(
    slotState: SlotState,
    layOut: (edge: TransitRouter) => Layout,
    listeners: ReadonlyMap<string, Listener>,
  ): void {
    const { flowPlan } = this.core;
    for (const [name, edge] of this.edges) {
      const { flows, meters } = layOut(edge);
      slotState.placements.set(name, flowPlan.place(slotState.placements.get(name), flows, name));
      flowPlan.setMeters(name, meters, `transit ${slotState.slotOwner.slot}`);
    }
    for (const key of slotState.keys) this.listeners.delete(key);
    for (const [key, listener] of listeners) this.listeners.set(key, listener);
    slotState.keys = [...listeners.keys()];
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
