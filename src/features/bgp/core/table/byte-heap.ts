import { copyBytes } from '../wire/raw-attributes.js';
import type { Records } from './records.js';

const PAGE_BITS = 18;
/** Half of it holds the longest string. */
const PAGE_SIZE = 1 << PAGE_BITS;
/** The packed form of an origin and an empty path. */
const MIN_BYTES = 8;

/** The fields in which a record's string is described: its page above its offset, and its length. */
export const PLACE = 3;
export const LENGTH = 4;

export function offsetOf(place: number): number {
  return place & (PAGE_SIZE - 1);
}

class Page {
  readonly bytes: Buffer = Buffer.allocUnsafeSlow(PAGE_SIZE);
  /** The records whose strings were put here. Some may have been freed since, or used again. */
  readonly owners = new Int32Array(PAGE_SIZE / MIN_BYTES);
  count = 0;
  used = 0;
  live = 0;

  constructor(readonly number: number) {}
}

/**
 * Stores one byte string for each record. It compacts a page at a time, since copying a full table would block the
 * event loop. A string may move at any `add`, but its old bytes are never overwritten.
 */
export class ByteHeap {
  /** How many bytes are in use. */
  live = 0;
  private current = new Page(0);
  private readonly pages: (Page | undefined)[] = [this.current];
  private readonly vacant: number[] = [];
  /** The earlier pages that are mostly waste. */
  private readonly sparse = new Set<Page>();

  constructor(private readonly records: Records) {}

  bytes(place: number): Buffer {
    return this.pageAt(place).bytes;
  }

  add(slot: number, source: Buffer, start: number, end: number): void {
    const { used, count, owners } = this.current;
    if (used + end - start > PAGE_SIZE || count === owners.length) this.turnPage();
    this.append(slot, source, start, end);
    this.records.set(slot, LENGTH, end - start);
    this.live += end - start;
  }

  /** To be called before the record is freed. */
  remove(slot: number): void {
    const page = this.pageAt(this.records.get(slot, PLACE));
    const length = this.records.get(slot, LENGTH);
    page.live -= length;
    this.live -= length;
    if (page !== this.current) this.review(page);
  }

  private pageAt(place: number): Page {
    return this.pages[place >>> PAGE_BITS] as Page;
  }

  private append(slot: number, source: Buffer, start: number, end: number): void {
    const page = this.current;
    this.records.set(slot, PLACE, (page.number << PAGE_BITS) | page.used);
    page.owners[page.count++] = slot;
    page.used = copyBytes(source, start, end, page.bytes, page.used);
    page.live += end - start;
  }

  private review(page: Page): void {
    if (page.live === 0) this.drop(page);
    else if (page.live < PAGE_SIZE / 2) this.sparse.add(page);
  }

  private drop(page: Page): void {
    this.sparse.delete(page);
    this.pages[page.number] = undefined;
    this.vacant.push(page.number);
  }

  /** The new page takes the place of a sparse one if it can, so their number grows only while all are half full. */
  private turnPage(): void {
    const { records, current: full } = this;
    this.current = new Page(this.vacant.pop() ?? this.pages.length);
    this.pages[this.current.number] = this.current;
    this.review(full);
    const [sparse] = this.sparse;
    if (!sparse) return;
    for (const slot of sparse.owners.subarray(0, sparse.count)) {
      const [place, length] = [records.get(slot, PLACE), records.get(slot, LENGTH)];
      // A free record has no length, and nor has the one that is being added.
      if (length > 0 && this.pageAt(place) === sparse)
        this.append(slot, sparse.bytes, offsetOf(place), offsetOf(place) + length);
    }
    this.drop(sparse);
  }
}
