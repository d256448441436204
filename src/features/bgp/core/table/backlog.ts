import { grown, SlotQueue } from './records.js';

/** The table of prefixes, or that of paths. */
export interface Slots {
  readonly end: number;
  hold(slot: number): void;
  release(slot: number): void;
}

const SCAN_STEP = 1024;

/**
 * The slots that a subscriber has yet to look at, each once however often it has changed. So a slow or stuck subscriber
 * costs a few bytes a route, and later sees only the final state.
 */
export class Backlog {
  private readonly queue = new SlotQueue();
  private bits: Int32Array = new Int32Array(32);
  private scanAt = 0;
  private scanEnd = 0;
  private shifts = 0;

  /** `wanted` says whether a scan should stop at a slot. It must refuse the free ones. */
  constructor(
    private readonly slots: Slots,
    private readonly wanted: (slot: number) => boolean,
  ) {}

  get ready(): boolean {
    return this.queue.length > 0 || this.scanning;
  }

  get scanning(): boolean {
    return this.scanAt < this.scanEnd;
  }

  has(slot: number): boolean {
    return slot >> 5 < this.bits.length && ((this.bits[slot >> 5] as number) & (1 << slot)) !== 0;
  }

  add(slot: number): void {
    if (this.has(slot)) return;
    if (slot >> 5 >= this.bits.length) this.bits = grown(this.bits, slot >> 4);
    this.flip(slot);
    this.slots.hold(slot);
    this.queue.push(slot);
  }

  /** Goes through the whole table as well, by turns with the changes, so that no flood of them can starve it. */
  scan(): void {
    this.scanAt = 1;
    this.scanEnd = this.slots.end;
  }

  /** The next slot, which the caller must release. Zero means none for now, though it may still be `ready`. */
  shift(): number {
    if (this.queue.length === 0 || ++this.shifts > 2 * SCAN_STEP) {
      this.shifts = 0;
      for (const end = Math.min(this.scanEnd, this.scanAt + SCAN_STEP); this.scanAt < end; this.scanAt++)
        if (this.wanted(this.scanAt)) this.add(this.scanAt);
    }
    const slot = this.queue.shift();
    if (slot !== 0) this.flip(slot);
    return slot;
  }

  clear(): void {
    this.scanEnd = 0;
    for (let slot = this.shift(); slot !== 0; slot = this.shift()) this.slots.release(slot);
  }

  private flip(slot: number): void {
    this.bits[slot >> 5] = (this.bits[slot >> 5] as number) ^ (1 << slot);
  }
}
