import { BgpError } from './notification.js';

export const ORIGIN = 1;
export const AS_PATH = 2;
export const NEXT_HOP = 3;
export const MED = 4;
export const LOCAL_PREF = 5;
export const ATOMIC_AGGREGATE = 6;
export const AGGREGATOR = 7;
export const COMMUNITIES = 8;
export const ORIGINATOR_ID = 9;
export const CLUSTER_LIST = 10;
export const MP_REACH = 14;
export const MP_UNREACH = 15;
export const EXTENDED_COMMUNITIES = 16;
export const AS4_PATH = 17;
export const AS4_AGGREGATOR = 18;
export const LARGE_COMMUNITIES = 32;
export const ONLY_TO_CUSTOMER = 35;

/** The type codes of the attributes that we know. */
export const ATTRIBUTE = {
  ORIGIN,
  AS_PATH,
  NEXT_HOP,
  MED,
  LOCAL_PREF,
  ATOMIC_AGGREGATE,
  AGGREGATOR,
  COMMUNITIES,
  ORIGINATOR_ID,
  CLUSTER_LIST,
  MP_REACH,
  MP_UNREACH,
  EXTENDED_COMMUNITIES,
  AS4_PATH,
  AS4_AGGREGATOR,
  LARGE_COMMUNITIES,
  ONLY_TO_CUSTOMER,
} as const;

export const OPTIONAL = 0x80;
export const TRANSITIVE = 0x40;
export const PARTIAL = 0x20;
const EXTENDED_LENGTH = 0x10;

/** The optional and transitive bits that each known type must have; zero for an unknown type. */
export const FLAGS = new Uint8Array(256);
for (const type of Object.values(ATTRIBUTE)) FLAGS[type] = OPTIONAL | TRANSITIVE;
for (const type of [ORIGIN, AS_PATH, NEXT_HOP, LOCAL_PREF, ATOMIC_AGGREGATE]) FLAGS[type] = TRANSITIVE;
for (const type of [MED, ORIGINATOR_ID, CLUSTER_LIST, MP_REACH, MP_UNREACH]) FLAGS[type] = OPTIONAL;

export function attributeName(type: number): string {
  return Object.entries(ATTRIBUTE).find(([, code]) => code === type)?.[0] ?? `attribute ${type}`;
}

export interface RawAttribute {
  readonly flags: number;
  readonly type: number;
  readonly value: Buffer;
}

const NOTHING = Buffer.alloc(0);

/** Steps over attributes without making an object for each. The value lies from `start` to `end`. */
export class AttributeCursor {
  flags = 0;
  type = 0;
  start = 0;
  end = 0;
  private bytes: Buffer = NOTHING;
  private limit = 0;

  over(bytes: Buffer, start = 0, end: number = bytes.length): this {
    this.bytes = bytes;
    this.end = start;
    this.limit = end;
    return this;
  }

  next(): boolean {
    const { bytes, end: at } = this;
    if (at + 3 > this.limit) return false;
    const flags = bytes[at] as number;
    const start = at + (flags & EXTENDED_LENGTH ? 4 : 3);
    if (start > this.limit) return false;
    const length = (bytes[start - 1] as number) | (flags & EXTENDED_LENGTH ? (bytes[at + 2] as number) << 8 : 0);
    if (start + length > this.limit) return false;
    this.flags = flags;
    this.type = bytes[at + 1] as number;
    this.start = start;
    this.end = start + length;
    return true;
  }

  /** Once `next` has said no: whether that was because an attribute runs past the end. */
  get overruns(): boolean {
    return this.end !== this.limit;
  }
}

/** The attributes as they stand, in their order and unjudged. The values share memory with `bytes`. */
export function rawAttributes(bytes: Buffer): RawAttribute[] {
  const found: RawAttribute[] = [];
  const cursor = new AttributeCursor().over(bytes);
  while (cursor.next())
    found.push({ flags: cursor.flags, type: cursor.type, value: bytes.subarray(cursor.start, cursor.end) });
  if (cursor.overruns) throw new BgpError('malformed attribute list', 'an attribute runs past the end');
  return found;
}

/** Writes flags, type and length, and returns where the value goes. The length alone decides its own width. */
export function writeAttributeHead(target: Buffer, at: number, flags: number, type: number, length: number): number {
  const long = length > 255;
  target[at] = (flags & (OPTIONAL | TRANSITIVE | PARTIAL)) | (long ? EXTENDED_LENGTH : 0);
  target[at + 1] = type;
  if (long) target[at + 2] = length >> 8;
  target[at + (long ? 3 : 2)] = length;
  return at + (long ? 4 : 3);
}

/** For the few bytes of an attribute, a loop is faster than a call to `Buffer.copy`. */
export function copyBytes(source: Buffer, start: number, end: number, target: Buffer, at: number): number {
  if (end - start > 96) return at + source.copy(target, at, start, end);
  let to = at;
  for (let from = start; from < end; from++) target[to++] = source[from] as number;
  return to;
}

export function writeAttribute(target: Buffer, at: number, { flags, type, value }: RawAttribute): number {
  return copyBytes(value, 0, value.length, target, writeAttributeHead(target, at, flags, type, value.length));
}

export function encodeRawAttributes(attributes: readonly RawAttribute[]): Buffer {
  const bytes = Buffer.allocUnsafe(attributes.reduce((sum, { value }) => sum + 4 + value.length, 0));
  return bytes.subarray(
    0,
    attributes.reduce((at, attribute) => writeAttribute(bytes, at, attribute), 0),
  );
}
