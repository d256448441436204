import { messageOf } from '../../../../base/errors/index.js';
import {
  type Acceptance,
  type BgpPolicy,
  MAX_UNANSWERED,
  type PendingQuery,
  type PolicyResult,
} from '../policy/policy.js';
import { PrefixKey } from '../wire/nlri.js';
import type { UpdateWriter } from '../wire/update-writer.js';
import { Backlog, type Slots } from './backlog.js';
import { type Channel, Exporter, type ExportSettings } from './exporter.js';
import { ACCEPTED, PREFIX } from './path-table.js';
import { grown, roomFor, SlotQueue } from './records.js';
import type { BgpRib, RibSubscriber } from './rib.js';

/** Which paths of a prefix a neighbour hears: the best, the best of those that it may hear, or all by ADD-PATH. */
export type ExportPaths = 'best' | 'best-allowed' | 'all';

// An entry of `sent` is an id of attributes, above two flags.
const STAGED = 1;
const REPEAT = 2;

const MAX_STAGED = 4096;
/** In bytes. It bounds what waits for a neighbour that reads nothing, and what a keepalive waits behind. */
const MAX_WRITTEN = 2 ** 18;
const LONG_ATTRIBUTES = 2048;

const key = new PrefixKey();
// For each route of one write: its slot, its id, and the place of the next with that id, counted from 1.
const batch = new Int32Array(MAX_STAGED);
const ids = new Int32Array(MAX_STAGED);
const later = new Int32Array(MAX_STAGED);

/** What one neighbour has been told of one family, its Adj-RIB-Out, and what it has yet to be told. */
export class AdjRibOut implements RibSubscriber {
  /** How many routes the neighbour holds from us. */
  count = 0;
  private exporter: Exporter;
  /** Slots are paths under ADD-PATH, where the slot number is also the path id. Otherwise they are prefixes. */
  private readonly slots: Slots;
  private readonly backlog: Backlog;
  private readonly pendingQueries = new Map<number, PendingQuery>();
  private sent: Int32Array = new Int32Array(0);
  /** The slots that the next `write` sends. */
  private readonly staged = new SlotQueue();
  private repeating = false;

  constructor(
    private readonly rib: BgpRib,
    private readonly channel: Channel,
    private readonly mode: ExportPaths,
    settings: ExportSettings,
    private readonly events: { wake(): void; warn(message: string): void },
  ) {
    this.exporter = new Exporter(rib, channel, settings);
    this.slots = mode === 'all' ? rib.paths : rib.prefixes;
    this.backlog = new Backlog(this.slots, (slot) => this.scanned(slot));
    if (!this.exporter.silent) this.backlog.scan();
    rib.follow(this);
  }

  /** Whether there is work to do now. */
  get ready(): boolean {
    return this.staged.length > 0 || this.hasBacklog;
  }

  get hasBacklog(): boolean {
    return this.backlog.ready && this.pendingQueries.size < MAX_UNANSWERED && !this.full;
  }

  /** Whether it must `write` before it can look at more. */
  get full(): boolean {
    return this.staged.length >= MAX_STAGED;
  }

  /** Whether the neighbour has been told everything. */
  get settled(): boolean {
    return !this.ready && this.pendingQueries.size === 0;
  }

  /** A policy is asked about fewer routes at a time than are simply copied. */
  get hasPolicy(): boolean {
    return this.exporter.policy !== undefined;
  }

  /** Judges every route again, and sends what comes out differently. */
  configure(settings: ExportSettings): void {
    this.exporter = new Exporter(this.rib, this.channel, settings);
    for (const slot of [...this.pendingQueries.keys()]) {
      this.backlog.add(slot);
      this.forget(slot);
    }
    this.backlog.scan();
  }

  /** Sends every route again (RFC 2918). */
  refresh(): void {
    this.repeating = true;
    this.backlog.scan();
  }

  changed(prefix: number, path: number, chosen: boolean): void {
    const { rib, mode } = this;
    if (this.count === 0 && this.exporter.silent && this.pendingQueries.size === 0) return;
    if (rib.prefixes.family(prefix) !== this.channel.family) return;
    const slot = mode === 'all' ? path : prefix;
    const idle = this.entry(slot) === 0 && this.pendingQueries.size === 0;
    if (idle && this.exporter.silent) return;
    if (mode === 'best' && rib.sourceOf(path).audience === undefined) {
      const best = rib.prefixes.best(prefix);
      if (!chosen || (idle && (best === 0 || rib.sourceOf(best).peer === this.channel.peer))) return;
    }
    this.backlog.add(slot);
  }

  invalidated(prefix: number, path: number): void {
    if (this.hasPolicy) this.changed(prefix, path, this.rib.prefixes.best(prefix) === path);
  }

  /** Looks at up to `most` routes that may have changed. */
  work(most: number): void {
    const { rib, backlog, mode } = this;
    for (let left = most; left > 0 && this.hasBacklog; left--) {
      const slot = backlog.shift();
      if (slot === 0) break;
      this.forget(slot);
      const own = mode !== 'all' && rib.addressed > 0 ? rib.candidates(slot, this.channel.peer.name) : undefined;
      if (mode === 'all') this.offer(slot, rib.paths.get(slot, ACCEPTED) === 0 ? 0 : slot);
      else if (own?.length) this.offer(slot, rib.decision.choose(own));
      else this.offer(slot, rib.prefixes.best(slot), mode === 'best' ? undefined : rib.candidates(slot));
      this.slots.release(slot);
    }
    if (!backlog.scanning) this.repeating = false;
  }

  /** Writes some of what `work` and late answers have found. Routes with the same attributes share messages. */
  write(writer: UpdateWriter): void {
    const { attributes } = this.rib;
    const count = this.takeBatch();
    // Groups the routes by attribute id, in lists whose heads are the ids' scratch numbers. Id zero has the
    // withdrawals.
    for (let at = count - 1; at >= 0; at--) later[at] = attributes.note(ids[at] as number, at + 1);
    try {
      this.writeBatch(writer, count);
    } catch (error) {
      for (const id of ids.subarray(0, count)) attributes.note(id, 0);
      throw error;
    }
  }

  private writeBatch(writer: UpdateWriter, count: number): void {
    const { attributes } = this.rib;
    const { family, updateEncoding } = this.channel;
    const all = this.mode === 'all';
    for (let first = 0; first < count; first++) {
      const id = ids[first] as number;
      let at = first > 0 && id === ids[first - 1] ? 0 : attributes.note(id, 0);
      if (at === 0) continue;
      if (id === 0) writer.withdraw(family, updateEncoding);
      else writer.announce(family, attributes.bytes(id), attributes.start(id), attributes.end(id), updateEncoding);
      for (; at !== 0; at = later[at - 1] as number) {
        const slot = batch[at - 1] as number;
        key.pathId = all ? slot : 1;
        writer.add(this.rib.prefixes.load(this.prefixOf(slot), key));
        this.setEntry(slot, this.entry(slot) & ~STAGED);
      }
    }
  }

  /** What the neighbour holds of a prefix: path identifiers with ids of attributes. */
  holdings(prefix: number): { pathId: number | undefined; id: number }[] {
    if (this.rib.prefixes.family(prefix) !== this.channel.family) return [];
    const all = this.mode === 'all';
    return (all ? this.rib.paths.of(prefix) : [prefix])
      .map((slot) => ({ pathId: all ? slot : undefined, id: this.entry(slot) >> 2 }))
      .filter(({ id }) => id !== 0);
  }

  /** Why the neighbour holds no route to a prefix whose best path this is. */
  whyWithheld(path: number): string {
    const { exporter } = this;
    const refusal = exporter.refusal(path);
    if (refusal) return refusal;
    this.rib.attributes.release(exporter.form(path));
    if (exporter.fault) return exporter.fault;
    return this.settled ? 'the export policy withholds it' : 'it has not been sent yet';
  }

  close(): void {
    this.rib.unfollow(this);
    this.backlog.clear();
    for (const slot of [...this.pendingQueries.keys()]) this.forget(slot);
    for (let slot = 1; slot < Math.min(this.sent.length, this.slots.end); slot++) {
      this.rib.attributes.release(this.entry(slot) >> 2);
      this.setEntry(slot, 0);
    }
    while (this.staged.length > 0) this.staged.shift();
    this.count = 0;
  }

  /** Moves the staged routes of one write to `batch`, and says how many they are. */
  private takeBatch(): number {
    const { attributes } = this.rib;
    let [count, bytes, last, size] = [0, 0, 0, 0];
    for (; count < MAX_STAGED && this.staged.length > 0 && bytes < MAX_WRITTEN; count++) {
      const slot = this.staged.shift();
      const id = this.entry(slot) >> 2;
      batch[count] = slot;
      ids[count] = id;
      if (id !== last) size = attributes.length(id);
      // Long attributes leave little room for prefixes, and so may be written again for each.
      if (id !== last || size > LONG_ATTRIBUTES) bytes += size;
      last = id;
    }
    return count;
  }

  private scanned(slot: number): boolean {
    const entry = this.entry(slot);
    if (this.repeating && entry >> 2 !== 0) this.setEntry(slot, entry | REPEAT);
    const prefix = this.prefixOf(slot);
    return prefix !== 0 && this.rib.prefixes.family(prefix) === this.channel.family;
  }

  /** Sends a path if it may go. Otherwise tries the best of the other `candidates`, or withdraws. */
  private offer(slot: number, first: number, candidates?: readonly number[]): void {
    const { policy } = this.exporter;
    let left = candidates;
    for (let path = first; path !== 0; path = left ? this.rib.decision.choose(left) : 0) {
      left = left?.filter((other) => other !== path);
      if (this.exporter.refusal(path) !== undefined) continue;
      if (!policy) {
        if (this.send(slot, path)) return;
        continue;
      }
      const verdict = this.ask(policy, slot, path, left);
      if (!verdict || (verdict.accept && this.send(slot, path, verdict))) return;
    }
    this.stage(slot, 0);
  }

  private ask(policy: BgpPolicy, slot: number, path: number, others?: readonly number[]): PolicyResult | undefined {
    const pendingQuery: PendingQuery = {
      answer: (verdict) => {
        if (this.pendingQueries.get(slot) !== pendingQuery) return;
        this.pendingQueries.delete(slot);
        // Any change to the paths that were asked about has put the slot back in the backlog.
        if (!this.backlog.has(slot) && !(verdict.accept && this.send(slot, path, verdict)))
          this.offer(slot, others ? this.rib.decision.choose(others) : 0, others);
        this.slots.release(slot);
        this.events.wake();
      },
    };
    try {
      const verdict = policy.export(this.rib.route(path), this.channel.peer, pendingQuery);
      if (verdict) return verdict;
    } catch (error) {
      this.events.warn(`the export policy failed: ${messageOf(error)}`);
      return { accept: false, reason: messageOf(error) };
    }
    this.slots.hold(slot);
    this.pendingQueries.set(slot, pendingQuery);
    return undefined;
  }

  private forget(slot: number): void {
    const pendingQuery = this.pendingQueries.size > 0 ? this.pendingQueries.get(slot) : undefined;
    if (!pendingQuery) return;
    this.pendingQueries.delete(slot);
    this.slots.release(slot);
    pendingQuery.onStale?.();
  }

  private send(slot: number, path: number, verdict?: Acceptance): boolean {
    const id = this.exporter.form(path, verdict);
    if (id === 0) this.events.warn(`a route is not sent: ${this.exporter.fault}`);
    else this.stage(slot, id);
    return id !== 0;
  }

  /** Takes over a hold on `id`. */
  private stage(slot: number, id: number): void {
    const entry = this.entry(slot);
    const before = entry >> 2;
    if (id !== before || entry & REPEAT) {
      if (!(entry & STAGED)) this.staged.push(slot);
      this.setEntry(slot, (id << 2) | STAGED);
      this.count += (id === 0 ? 0 : 1) - (before === 0 ? 0 : 1);
    }
    this.rib.attributes.release(before);
  }

  private prefixOf(slot: number): number {
    return this.mode === 'all' ? this.rib.paths.get(slot, PREFIX) : slot;
  }

  private entry(slot: number): number {
    return slot < this.sent.length ? (this.sent[slot] as number) : 0;
  }

  /** A slot is held while its entry is not zero. */
  private setEntry(slot: number, entry: number): void {
    const before = this.entry(slot);
    if (before === entry) return;
    if (slot >= this.sent.length) this.sent = grown(this.sent, roomFor(slot));
    this.sent[slot] = entry;
    if (before === 0) this.slots.hold(slot);
    else if (entry === 0) this.slots.release(slot);
  }
}
