import { SEQUENCE, SET } from '../wire/as-path.js';
import { type Attributes, packAttributes, unpackAttributes } from '../wire/attributes.js';
import { BgpError } from '../wire/notification.js';
import {
  AS_PATH,
  AttributeCursor,
  COMMUNITIES,
  MED,
  ONLY_TO_CUSTOMER,
  ORIGIN,
  ORIGINATOR_ID,
} from '../wire/raw-attributes.js';
import { ByteHeap, LENGTH, offsetOf, PLACE } from './byte-heap.js';
import { CHAIN, HASH, HashedRecords, HOLDS, mix } from './hashed-records.js';

// The next four sum up the attributes for the decision process. They are filled when first asked for.
const TRAITS = 5;
const RANK = 6;
const METRIC = 7;
const FIRST_AS = 8;
const NOTE = 9;

const SUMMED = 1;
export const NO_EXPORT = 2;
export const NO_ADVERTISE = 4;
export const SHUTTING_DOWN = 8;
export const HAS_OUR_AS = 16;
export const HAS_AS_ZERO = 32;
export const HAS_CONFEDERATION = 64;
export const ONLY_FOR_CUSTOMERS = 128;
export const REFLECTED = 256;

/** By the low half of a community whose high half is 65535. Outside a confederation, 65283 says what 65281 does. */
const WELL_KNOWN = new Map([
  [0, SHUTTING_DOWN],
  [65_281, NO_EXPORT],
  [65_282, NO_ADVERTISE],
  [65_283, NO_EXPORT],
]);
const MAX_BYTES = 2 ** 30;

/** The caller knows that the bytes are there, which spares the checks of `readInt32BE`. */
function wordAt(bytes: Buffer, at: number): number {
  return (
    ((bytes[at] as number) << 24) |
    ((bytes[at + 1] as number) << 16) |
    ((bytes[at + 2] as number) << 8) |
    (bytes[at + 3] as number)
  );
}

/**
 * Stores each distinct set of packed attributes once, under an id. Ids are reference-counted by `hold` and `release`.
 */
export class AttributeStore {
  /** Changes whenever an id is freed. Until then, what was worked out from an id still holds. */
  generation = 0;
  private readonly records = new HashedRecords(NOTE + 1);
  private readonly cursor = new AttributeCursor();
  private readonly heap = new ByteHeap(this.records);
  private unpacked: { id: number; attributes: Attributes } | undefined = undefined;

  constructor(
    private readonly asn: number,
    private readonly seed: number,
  ) {}

  get count(): number {
    return this.records.count;
  }

  /** Returns the id with one reference, which the caller must release. */
  intern(packed: Buffer, start: number, end: number): number {
    const { records } = this;
    const length = end - start;
    let hash = this.seed;
    let at = start;
    for (; at + 4 < end; at += 4) hash = mix(hash, wordAt(packed, at));
    hash = mix(mix(hash, wordAt(packed, end - 4)), length);
    for (let id = records.first(hash); id !== 0; id = records.get(id, CHAIN)) {
      if (records.get(id, HASH) !== hash || records.get(id, LENGTH) !== length) continue;
      const bytes = this.bytes(id);
      const shift = this.start(id) - start;
      for (at = start; at < end && packed[at] === bytes[at + shift]; ) at++;
      if (at === end) return this.hold(id);
    }
    if (this.heap.live > MAX_BYTES) throw new BgpError('out of resources', 'the tables hold 1 GiB of attributes');
    const id = records.insert(hash);
    this.heap.add(id, packed, start, end);
    return id;
  }

  pack(attributes: Attributes): number {
    const packed = packAttributes(attributes);
    return this.intern(packed, 0, packed.length);
  }

  /** Routes that are asked for in a row get one object. */
  unpack(id: number): Attributes {
    if (this.unpacked?.id !== id)
      this.unpacked = { id, attributes: unpackAttributes(this.bytes(id), this.start(id), this.end(id)) };
    return this.unpacked.attributes;
  }

  /** This and `release` do nothing with zero. */
  hold(id: number): number {
    if (id !== 0) this.records.add(id, HOLDS, 1);
    return id;
  }

  release(id: number): void {
    if (id === 0 || this.records.add(id, HOLDS, -1) > 0) return;
    this.heap.remove(id);
    this.records.remove(id);
    this.generation = (this.generation + 1) & 0x3fff_ffff;
    if (this.unpacked?.id === id) this.unpacked = undefined;
  }

  /** The packed attributes lie in this, from `start` to `end`. All three may change at the next `intern`. */
  bytes(id: number): Buffer {
    return this.heap.bytes(this.records.get(id, PLACE));
  }

  start(id: number): number {
    return offsetOf(this.records.get(id, PLACE));
  }

  length(id: number): number {
    return this.records.get(id, LENGTH);
  }

  end(id: number): number {
    return this.start(id) + this.length(id);
  }

  traits(id: number): number {
    return this.summary(id, TRAITS);
  }

  /** The length of the path, and in the two lowest bits the origin. */
  rank(id: number): number {
    return this.summary(id, RANK);
  }

  med(id: number): number {
    return this.summary(id, METRIC) >>> 0;
  }

  /** Zero when the path is empty or begins with a set. */
  firstAs(id: number): number {
    return this.summary(id, FIRST_AS) >>> 0;
  }

  /** Where one attribute lies in `bytes`, until the next call. */
  find(id: number, type: number): { readonly start: number; readonly end: number } | undefined {
    const cursor = this.attributesOf(id);
    while (cursor.next()) if (cursor.type === type) return cursor;
    return undefined;
  }

  pathHas(id: number, asn: number): boolean {
    const { start = 0, end = 0 } = this.find(id, AS_PATH) ?? {};
    const bytes = this.bytes(id);
    for (let at = start; at < end; ) {
      const last = at + 2 + 4 * (bytes[at + 1] as number);
      for (at += 2; at < last; at += 4) if (bytes.readUInt32BE(at) === asn) return true;
    }
    return false;
  }

  /** The value of an attribute of four bytes. */
  number(id: number, type: number): number | undefined {
    const found = this.find(id, type);
    return found && this.bytes(id).readUInt32BE(found.start);
  }

  nextHopIs(id: number, address: Buffer): boolean {
    const start = this.start(id);
    const bytes = this.bytes(id);
    if (Math.min(16, bytes[start] as number) !== address.length) return false;
    for (let at = 0; at < address.length; at++) if (bytes[start + 1 + at] !== address[at]) return false;
    return true;
  }

  /** Swaps a scratch number that is kept with the id, and that its user sets back to zero. */
  note(id: number, value: number): number {
    const before = this.records.get(id, NOTE);
    this.records.set(id, NOTE, value);
    return before;
  }

  private attributesOf(id: number): AttributeCursor {
    const start = this.start(id);
    const bytes = this.bytes(id);
    return this.cursor.over(bytes, start + 1 + (bytes[start] as number), start + this.length(id));
  }

  private summary(id: number, field: number): number {
    if (this.records.get(id, TRAITS) === 0) this.sum(id);
    return this.records.get(id, field);
  }

  private sum(id: number): void {
    const { records } = this;
    const bytes = this.bytes(id);
    let traits = SUMMED;
    for (const cursor = this.attributesOf(id); cursor.next(); ) {
      const { type, start, end } = cursor;
      if (type === ORIGIN) records.add(id, RANK, bytes[start] as number);
      else if (type === AS_PATH) traits |= this.sumPath(id, bytes, start, end);
      else if (type === MED) records.set(id, METRIC, wordAt(bytes, start));
      else if (type === ONLY_TO_CUSTOMER) traits |= ONLY_FOR_CUSTOMERS;
      else if (type === ORIGINATOR_ID) traits |= REFLECTED;
      else if (type === COMMUNITIES) {
        for (let at = start; at < end; at += 4)
          if (bytes[at] === 0xff && bytes[at + 1] === 0xff) traits |= WELL_KNOWN.get(bytes.readUInt16BE(at + 2)) ?? 0;
      }
    }
    records.set(id, TRAITS, traits);
  }

  private sumPath(id: number, bytes: Buffer, start: number, end: number): number {
    const { records } = this;
    const ours = this.asn | 0;
    let traits = 0;
    if (start < end && bytes[start] === SEQUENCE) records.set(id, FIRST_AS, wordAt(bytes, start + 2));
    for (let at = start; at < end; ) {
      const kind = bytes[at++];
      let count = bytes[at++] as number;
      if (kind === SEQUENCE || kind === SET) records.add(id, RANK, kind === SET ? 4 : 4 * count);
      else traits |= HAS_CONFEDERATION;
      for (; count > 0; count--, at += 4) {
        const asn = wordAt(bytes, at);
        traits |= asn === ours ? HAS_OUR_AS : asn === 0 ? HAS_AS_ZERO : 0;
      }
    }
    return traits;
  }
}
