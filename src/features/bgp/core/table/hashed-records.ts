import { BgpError } from '../wire/notification.js';
import { Records } from './records.js';

export function mix(hash: number, word: number): number {
  const mixed = Math.imul(hash ^ word, 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}

/** The first three fields of `HashedRecords`. `HOLDS` is the reference count. */
export const CHAIN = 0;
export const HASH = 1;
export const HOLDS = 2;

/** How many buckets each insertion moves while the table grows. */
const MOVED_PER_BATCH = 16;
/** A bucket holds the first slot of its chain, and above that a mark for each hash in the chain. */
const SLOT_BITS = 26;
const LAST_SLOT = (1 << SLOT_BITS) - 1;

function markOf(hash: number): number {
  return 1 << (SLOT_BITS + (((hash >>> 24) * (32 - SLOT_BITS)) >> 8));
}

/** Records that are found by a hash. The caller walks a chain from `first`, and compares. */
export class HashedRecords extends Records {
  private buckets = new Int32Array(256);
  /** While the table grows, the former buckets. Those below `unmoved` are still in use. */
  private former = this.buckets;
  private unmoved = 0;

  /** The first slot of a hash's chain, or zero. The bucket's marks rule out most absent hashes without a cache miss. */
  first(hash: number): number {
    const buckets = this.bucketsOf(hash);
    const head = buckets[hash & (buckets.length - 1)] as number;
    return head & markOf(hash) ? head & LAST_SLOT : 0;
  }

  /** The new record has one hold. */
  insert(hash: number): number {
    if (this.count === LAST_SLOT) throw new BgpError('out of resources', `a table holds ${LAST_SLOT} entries`);
    if (this.unmoved > 0 || this.count >= this.buckets.length) this.grow();
    const slot = this.allocate();
    const page = this.page(slot);
    const at = this.at(slot);
    page[at + HASH] = hash;
    page[at + HOLDS] = 1;
    page[at + CHAIN] = link(this.bucketsOf(hash), slot, hash);
    return slot;
  }

  remove(slot: number): void {
    const hash = this.get(slot, HASH);
    const buckets = this.bucketsOf(hash);
    this.relink(buckets, hash & (buckets.length - 1), buckets, slot);
    this.free(slot);
  }

  private bucketsOf(hash: number): Int32Array {
    return (hash & (this.former.length - 1)) < this.unmoved ? this.former : this.buckets;
  }

  /** Empties a bucket, and links all but one of its records again. */
  private relink(from: Int32Array, bucket: number, to: Int32Array, except: number): void {
    let slot = (from[bucket] as number) & LAST_SLOT;
    from[bucket] = 0;
    while (slot !== 0) {
      const next = this.get(slot, CHAIN);
      if (slot !== except) this.set(slot, CHAIN, link(to, slot, this.get(slot, HASH)));
      slot = next;
    }
  }

  /** Rehashes a few buckets, since rehashing a million records at once would block the event loop. */
  private grow(): void {
    if (this.unmoved === 0) {
      this.unmoved = this.buckets.length;
      this.buckets = new Int32Array(this.unmoved * (this.unmoved < 2 ** 20 ? 16 : 4));
    }
    const { buckets, former } = this;
    for (let left = MOVED_PER_BATCH; left > 0; left--) {
      const from = --this.unmoved;
      // A fresh page of memory that is read before it is written costs the kernel two faults.
      for (let bucket = from; bucket < buckets.length; bucket += former.length) buckets[bucket] = 0;
      this.relink(former, from, buckets, 0);
    }
    if (this.unmoved === 0) this.former = buckets;
  }
}

/** Puts a slot at the head of its chain, and returns the one that was there. */
function link(buckets: Int32Array, slot: number, hash: number): number {
  const bucket = hash & (buckets.length - 1);
  const head = buckets[bucket] as number;
  buckets[bucket] = (head & ~LAST_SLOT) | markOf(hash) | slot;
  return head & LAST_SLOT;
}
