const PAGE_BITS = 14;
const LAST_IN_PAGE = (1 << PAGE_BITS) - 1;

/**
 * Records of a few 32-bit fields in typed arrays, so that millions add no work for the garbage collector. Slot 0 means
 * none. They grow by a page, since copying a full table would block the event loop for a third of a second.
 */
export class Records {
  /** One past the highest slot that has ever been used. */
  end = 1;
  count = 0;
  private readonly pages: Int32Array[];
  private spare = 0;

  constructor(private readonly fields: number) {
    this.pages = [new Int32Array(fields << PAGE_BITS)];
  }

  /** With `at`, for code that uses several fields of a record: each is `page[at + field]`. */
  page(slot: number): Int32Array {
    return this.pages[slot >> PAGE_BITS] as Int32Array;
  }

  at(slot: number): number {
    return (slot & LAST_IN_PAGE) * this.fields;
  }

  get(slot: number, field: number): number {
    return (this.pages[slot >> PAGE_BITS] as Int32Array)[(slot & LAST_IN_PAGE) * this.fields + field] as number;
  }

  set(slot: number, field: number, value: number): void {
    (this.pages[slot >> PAGE_BITS] as Int32Array)[(slot & LAST_IN_PAGE) * this.fields + field] = value;
  }

  /** Returns the sum. */
  add(slot: number, field: number, amount: number): number {
    const page = this.pages[slot >> PAGE_BITS] as Int32Array;
    const at = (slot & LAST_IN_PAGE) * this.fields + field;
    const sum = (page[at] as number) + amount;
    page[at] = sum;
    return sum;
  }

  /** Every field of the new record is zero. */
  allocate(): number {
    this.count++;
    const slot = this.spare;
    if (slot !== 0) {
      this.spare = this.get(slot, 0);
      this.set(slot, 0, 0);
      return slot;
    }
    if ((this.end & LAST_IN_PAGE) === 0) this.pages.push(new Int32Array(this.fields << PAGE_BITS));
    return this.end++;
  }

  /** Field 0 of a free record links it to the next, and the others are zero. */
  free(slot: number): void {
    for (let field = 1; field < this.fields; field++) this.set(slot, field, 0);
    this.set(slot, 0, this.spare);
    this.spare = slot;
    this.count--;
  }
}

/**
 * How many slots to make room for. Pages that are never written take no memory, while a copy takes
 * time and for a while doubles it, so the steps are long.
 */
export function roomFor(slot: number): number {
  let room = 512;
  while (room <= slot) room *= room < 2 ** 21 ? 16 : 4;
  return room;
}

export function grown(array: Int32Array, length: number): Int32Array {
  const larger = new Int32Array(length);
  larger.set(array);
  return larger;
}

const SMALL_QUEUE = 1024;

/** Slots, first in and first out. */
export class SlotQueue {
  length = 0;
  private ring = new Int32Array(SMALL_QUEUE);
  private head = 0;

  push(slot: number): void {
    if (this.length === this.ring.length) {
      const ring = new Int32Array(2 * this.length);
      ring.set(this.ring.subarray(this.head));
      ring.set(this.ring.subarray(0, this.head), this.length - this.head);
      this.ring = ring;
      this.head = 0;
    }
    this.ring[(this.head + this.length++) & (this.ring.length - 1)] = slot;
  }

  /** Zero when there is none. */
  shift(): number {
    if (this.length === 0) return 0;
    const slot = this.ring[this.head] as number;
    this.head = (this.head + 1) & (this.ring.length - 1);
    if (--this.length === 0 && this.ring.length > 64 * SMALL_QUEUE) {
      this.ring = new Int32Array(SMALL_QUEUE);
      this.head = 0;
    }
    return slot;
  }
}
