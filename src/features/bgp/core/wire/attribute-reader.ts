import { AS_TRANS, decodeAsPath, encodeAsPath, isAsPath, mergeAs4Path } from './as-path.js';
import { MAX_PACKED } from './attributes.js';
import { COMMUNITY_SIZES } from './community.js';
import type { UpdateEncoding } from './message.js';
import { BgpError } from './notification.js';
import {
  AGGREGATOR,
  AS_PATH,
  AS4_AGGREGATOR,
  AS4_PATH,
  ATOMIC_AGGREGATE,
  AttributeCursor,
  attributeName,
  CLUSTER_LIST,
  COMMUNITIES,
  copyBytes,
  EXTENDED_COMMUNITIES,
  FLAGS,
  LARGE_COMMUNITIES,
  LOCAL_PREF,
  MP_REACH,
  MP_UNREACH,
  NEXT_HOP,
  OPTIONAL,
  ORIGIN,
  ORIGINATOR_ID,
  PARTIAL,
  TRANSITIVE,
  writeAttribute,
  writeAttributeHead,
} from './raw-attributes.js';

/** Room before the attributes for the longest next hop and its length. */
const HOP_ROOM = 33;
const [ABSENT, KEPT, DROPPED] = [0, 1, 2];

const LARGE = COMMUNITY_SIZES.large;

/** Large communities mostly come in order, which shows cheaply that none is repeated. */
function ascends(bytes: Buffer, start: number, end: number): boolean {
  for (let at = start + LARGE; at < end; at += LARGE) {
    let same = at;
    while (same < at + LARGE - 1 && bytes[same] === bytes[same - LARGE]) same++;
    if ((bytes[same] as number) <= (bytes[same - LARGE] as number)) return false;
  }
  return true;
}

/** RFC 8092, section 3. */
function distinct(bytes: Buffer, start: number, end: number): Buffer {
  const values = new Set<string>();
  for (let at = start; at < end; at += LARGE) values.add(bytes.toString('latin1', at, at + LARGE));
  return Buffer.from([...values].join(''), 'latin1');
}

/** Judges a block of attributes by RFC 7606 and packs it. One reader serves message after message. */
export class AttributeReader {
  /** Why the routes must be treated as withdrawn. */
  fault: string | undefined = undefined;
  /** Which attribute was left out, at no other cost. */
  discarded: string | undefined = undefined;
  /** Whether the last attribute ran past the end, so that what follows it is lost. */
  overruns = false;
  /** How many different types the block has. */
  count = 0;
  /** `pack` leaves its result here, up to `packedEnd`. Two-byte paths may double in length. */
  readonly packed: Buffer = Buffer.allocUnsafeSlow(HOP_ROOM + 3 * MAX_PACKED);
  packedEnd = 0;
  private bytes: Buffer = this.packed;
  private readonly cursor = new AttributeCursor();
  private readonly types = new Uint8Array(256);
  private readonly states = new Uint8Array(256);
  private readonly flags = new Uint8Array(256);
  private readonly starts = new Int32Array(256);
  private readonly ends = new Int32Array(256);

  has(type: number): boolean {
    return this.states[type] === KEPT;
  }

  start(type: number): number {
    return this.starts[type] as number;
  }

  end(type: number): number {
    return this.ends[type] as number;
  }

  /** Throws what must end the session. */
  read(bytes: Buffer, start: number, end: number, updateEncoding: UpdateEncoding): void {
    const { types, states } = this;
    while (this.count > 0) states[types[--this.count] as number] = ABSENT;
    this.bytes = bytes;
    this.fault = this.discarded = undefined;
    const cursor = this.cursor.over(bytes, start, end);
    while (cursor.next()) {
      const { type } = cursor;
      if (states[type] !== ABSENT) {
        if (type === MP_REACH || type === MP_UNREACH)
          throw new BgpError('malformed attribute list', `${attributeName(type)} comes twice`);
        this.discarded = `a second ${attributeName(type)}`;
        continue;
      }
      let at = this.count++;
      for (; at > 0 && (types[at - 1] as number) > type; at--) types[at] = types[at - 1] as number;
      types[at] = type;
      states[type] = DROPPED;
      this.flags[type] = cursor.flags;
      this.starts[type] = cursor.start;
      this.ends[type] = cursor.end;
      if (this.keeps(cursor, updateEncoding)) states[type] = KEPT;
    }
    this.overruns = cursor.overruns;
    if (this.overruns) this.fault = 'an attribute runs past the end of the list';
    if (this.fault === undefined) this.packAttributes(updateEncoding);
  }

  /** Puts a next hop before the attributes, and returns where the packed whole begins. */
  pack(hopStart: number, hopEnd: number): number {
    const start = HOP_ROOM - 1 - (hopEnd - hopStart);
    this.packed[start] = hopEnd - hopStart;
    copyBytes(this.bytes, hopStart, hopEnd, this.packed, start + 1);
    return start;
  }

  private keeps({ type, flags, start, end }: AttributeCursor, updateEncoding: UpdateEncoding): boolean {
    const wanted = FLAGS[type];
    if (!wanted) {
      if (flags & OPTIONAL) return (flags & TRANSITIVE) !== 0;
      // RFC 7606 leaves this case of RFC 4271, section 6.3, as it was.
      const whole = this.bytes.subarray(start - (flags & 0x10 ? 4 : 3), end);
      throw new BgpError('unrecognized well-known attribute', `type ${type}`, whole);
    }
    if (updateEncoding.external && (type === LOCAL_PREF || type === ORIGINATOR_ID || type === CLUSTER_LIST))
      return false;
    const transitional = type === AS4_PATH || type === AS4_AGGREGATOR;
    if (transitional && updateEncoding.asWidth === 4) return false;
    const flagged = (flags & (OPTIONAL | TRANSITIVE)) === wanted;
    if (flagged && this.isWellFormed(type, start, end, updateEncoding)) return true;
    const words = `${attributeName(type)} ${flagged ? 'is malformed' : 'has the wrong flags'}`;
    if (transitional || type === ATOMIC_AGGREGATE || type === AGGREGATOR) this.discarded = words;
    else this.fault ??= words;
    // These two must still be read, to know which routes to withdraw.
    return type === MP_REACH || type === MP_UNREACH;
  }

  private isWellFormed(type: number, start: number, end: number, { asWidth }: UpdateEncoding): boolean {
    const length = end - start;
    switch (type) {
      case ORIGIN:
        return length === 1 && (this.bytes[start] as number) <= 2;
      case AS_PATH:
        return isAsPath(this.bytes, start, end, asWidth);
      case AS4_PATH:
        return (
          length > 0 &&
          isAsPath(this.bytes, start, end, 4) &&
          // RFC 7607, section 2.
          decodeAsPath(this.bytes, 4, start, end).every(({ asns }) => !asns.includes(0))
        );
      case ATOMIC_AGGREGATE:
        return length === 0;
      case AGGREGATOR:
        return length === asWidth + 4 && this.bytes.readUIntBE(start, asWidth) !== 0;
      case AS4_AGGREGATOR:
        return length === 8 && this.bytes.readUInt32BE(start) !== 0;
      case COMMUNITIES:
      case CLUSTER_LIST:
        return length > 0 && length % 4 === 0;
      case EXTENDED_COMMUNITIES:
        return length > 0 && length % 8 === 0;
      case LARGE_COMMUNITIES:
        return length > 0 && length % 12 === 0;
      // These are judged with the routes that they serve.
      case NEXT_HOP:
      case MP_REACH:
      case MP_UNREACH:
        return true;
      default:
        return length === 4;
    }
  }

  private packAttributes({ asWidth }: UpdateEncoding): void {
    const { packed } = this;
    let at = HOP_ROOM;
    for (let index = 0; index < this.count; index++) {
      const type = this.types[index] as number;
      if (!this.has(type) || type === NEXT_HOP || type === MP_REACH || type === MP_UNREACH) continue;
      if (type === AS4_PATH || type === AS4_AGGREGATOR) continue;
      const known = FLAGS[type] as number;
      // What we pass on without knowing it is marked as partial (RFC 4271, section 5).
      const flags =
        known === 0 ? OPTIONAL | TRANSITIVE | PARTIAL : known === 0xc0 ? (this.flags[type] as number) : known;
      if (asWidth === 2 && (type === AS_PATH || type === AGGREGATOR)) {
        at = writeAttribute(packed, at, { flags, type, value: this.widen(type) });
      } else if (type === LARGE_COMMUNITIES && !ascends(this.bytes, this.start(type), this.end(type))) {
        at = writeAttribute(packed, at, { flags, type, value: distinct(this.bytes, this.start(type), this.end(type)) });
      } else {
        at = writeAttributeHead(packed, at, flags, type, this.end(type) - this.start(type));
        at = copyBytes(this.bytes, this.start(type), this.end(type), packed, at);
      }
    }
    this.packedEnd = at;
    if (at > MAX_PACKED) this.fault = 'the attributes are too long';
  }

  /** RFC 6793, section 4.2.3. */
  private widen(type: number): Buffer {
    const value = (wanted: number): Buffer => this.bytes.subarray(this.start(wanted), this.end(wanted));
    const both = this.has(AGGREGATOR) && this.has(AS4_AGGREGATOR);
    const outdated = both && value(AGGREGATOR).readUInt16BE(0) !== AS_TRANS;
    if (type === AGGREGATOR)
      return both && !outdated ? value(AS4_AGGREGATOR) : Buffer.concat([Buffer.alloc(2), value(type)]);
    const path = decodeAsPath(value(AS_PATH), 2);
    return encodeAsPath(
      this.has(AS4_PATH) && !outdated ? mergeAs4Path(path, decodeAsPath(value(AS4_PATH), 4)) : path,
      4,
    );
  }
}
