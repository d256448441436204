import type { Mac, Prefix } from '../../base/net/index.js';
import type { TimerQueue } from '../../base/time/index.js';
import type { Station } from './neighbour.js';

/** The time in milliseconds, and the timers that its owner runs when they are due. */
export interface ResolverClock {
  readonly now: number;
  readonly timers: TimerQueue<() => void>;
}

/** An address on the link, and its MAC once that is known. */
export interface Neighbour {
  readonly address: Prefix;
  readonly mac: Mac | undefined;
}

export interface ResolverOptions {
  /** Sends an ARP request or a neighbour solicitation. */
  ask(address: Prefix): void;
  /** How long a known MAC is used before it is asked for again. */
  readonly refreshMs: number;
  /** The pause after a request that has had no answer. */
  readonly retryMs: number;
  /** Holds packets while their MAC is unknown. They cause a request at most every `askEveryMs`. */
  readonly queue?: { readonly size: number; readonly drop: 'oldest' | 'newest'; readonly askEveryMs: number };
  /**
   * For hosts, which come and go. An unknown address is asked for only when a packet comes, and forgotten after
   * `unknownMs`. A known one is forgotten after `probes` unanswered requests. Without this, as suits a next hop,
   * requests go on while the address is watched, and its last MAC stays in use.
   */
  readonly expiry?: { readonly unknownMs: number; readonly probes: number };
  readonly ignoreMulticast?: boolean;
  /** While this says no, requests stop. `askAll` starts them again. */
  isUp?(): boolean;
  /** Called when any MAC is found, changes or is forgotten. */
  onChange?(neighbour: Neighbour): void;
  /** Chooses when queued packets leave. By default they leave as soon as their MAC is found. */
  release?(sendQueued: () => void): void;
}

/** The settings for the next hops of routes. */
export const NEXT_HOP_OPTIONS = {
  refreshMs: 60_000,
  retryMs: 1000,
  queue: { size: 16, drop: 'oldest', askEveryMs: 100 },
  ignoreMulticast: true,
} as const;

interface Entry extends Neighbour {
  mac: Mac | undefined;
  readonly watchers: Set<() => void>;
  readonly queued: (() => void)[];
  readonly timer: () => void;
  askedAt: number;
  /** Requests since the last answer. */
  probes: number;
}

/** Finds the MACs on one link by ARP and neighbour discovery, and keeps them fresh. It does no I/O itself. */
export class Resolver {
  private readonly entries = new Map<string, Entry>();
  private lastNow: number;

  constructor(
    private readonly clock: ResolverClock,
    private readonly options: ResolverOptions,
  ) {
    this.lastNow = clock.now;
  }

  get size(): number {
    return this.entries.size;
  }

  macOf(address: Prefix): Mac | undefined {
    return this.entries.get(address.address)?.mac;
  }

  /** Starts to resolve an address. `watcher` is called whenever its MAC is found or changes. */
  watch(address: Prefix, watcher: () => void = () => undefined): void {
    const entry = this.entries.get(address.address) ?? this.add(address, 0);
    entry.watchers.add(watcher);
  }

  /** The address is forgotten with its last watcher. */
  unwatch(address: Prefix, watcher: () => void): void {
    const watchers = this.entries.get(address.address)?.watchers;
    if (watchers?.delete(watcher) && watchers.size === 0) this.forget(address);
  }

  /** Calls `send` once the MAC is known, and never if the packet is dropped first. */
  whenKnown(address: Prefix, send: () => void): void {
    const { queue, expiry } = this.options;
    const entry = this.entries.get(address.address) ?? (expiry && this.add(address, expiry.unknownMs));
    if (entry?.mac !== undefined) send();
    else if (entry && queue) {
      if (entry.queued.push(send) > queue.size) entry.queued.splice(queue.drop === 'oldest' ? 0 : -1, 1);
      const delay = Math.max(0, entry.askedAt + queue.askEveryMs - this.clock.now);
      if (!expiry) this.schedule(entry, delay);
      else if (delay === 0) this.ask(entry);
    }
  }

  /** Takes the sender of a request or an answer. Without `expiry`, only watched addresses are learnt. */
  learn({ address, mac }: Station): void {
    const { expiry, refreshMs, ignoreMulticast, onChange, release } = this.options;
    if (ignoreMulticast && Math.floor(mac / 2 ** 40) % 2 === 1) return;
    const entry = this.entries.get(address.address) ?? (expiry && this.add(address, refreshMs));
    if (!entry) return;
    entry.probes = 0;
    if (expiry) this.schedule(entry, refreshMs);
    if (entry.mac === mac) return;
    entry.mac = mac;
    onChange?.(entry);
    for (const watcher of entry.watchers) watcher();
    const queued = entry.queued.splice(0);
    const sendQueued = (): void => {
      for (const send of queued) send();
    };
    if (release && queued.length > 0) release(sendQueued);
    else sendQueued();
  }

  forget(address: Prefix): void {
    const entry = this.entries.get(address.address);
    if (!entry) return;
    this.entries.delete(address.address);
    this.clock.timers.delete(entry.timer);
    if (entry.mac === undefined) return;
    entry.mac = undefined;
    this.options.onChange?.(entry);
  }

  /** Makes the next request for every address due now. */
  askAll(): void {
    for (const entry of this.entries.values()) this.schedule(entry, 0);
  }

  /** Asks again if the clock was set back since the last call. Otherwise requests would wait for its old time. */
  followClock(): void {
    if (this.clock.now < this.lastNow) this.askAll();
    this.lastNow = this.clock.now;
  }

  private add(address: Prefix, delay: number): Entry {
    const entry: Entry = {
      address,
      mac: undefined,
      watchers: new Set(),
      queued: [],
      timer: () => this.onTimer(entry),
      askedAt: Number.NEGATIVE_INFINITY,
      probes: 0,
    };
    this.entries.set(address.address, entry);
    this.schedule(entry, delay);
    return entry;
  }

  private onTimer(entry: Entry): void {
    const { expiry, refreshMs, retryMs, isUp } = this.options;
    // An earlier timer of the same batch may have forgotten it.
    if (this.entries.get(entry.address.address) !== entry) return;
    if (expiry && (entry.mac === undefined || entry.probes >= expiry.probes)) this.forget(entry.address);
    else if (isUp?.() !== false) {
      // Packets that have waited through a whole retry are stale. Only the newest is kept.
      if (this.clock.now - entry.askedAt >= retryMs) entry.queued.splice(0, entry.queued.length - 1);
      this.ask(entry);
      this.schedule(entry, expiry || entry.mac === undefined ? retryMs : refreshMs);
    }
  }

  private ask(entry: Entry): void {
    entry.askedAt = this.clock.now;
    entry.probes++;
    this.options.ask(entry.address);
  }

  private schedule(entry: Entry, delay: number): void {
    this.clock.timers.set(entry.timer, this.clock.now + delay);
  }
}
