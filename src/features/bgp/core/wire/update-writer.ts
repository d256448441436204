import type { Family } from '../../../../base/net/index.js';
import { AS_TRANS, decodeAsPath, encodeAsPath } from './as-path.js';
import { EXTENDED_SIZE, HEADER_SIZE, MESSAGE, STANDARD_SIZE, type UpdateEncoding, writeHeader } from './message.js';
import { afiOf, MAX_NLRI, type PrefixKey, UNICAST } from './nlri.js';
import {
  AGGREGATOR,
  AS_PATH,
  AS4_AGGREGATOR,
  AS4_PATH,
  AttributeCursor,
  copyBytes,
  encodeRawAttributes,
  MP_REACH,
  MP_UNREACH,
  NEXT_HOP,
  OPTIONAL,
  rawAttributes,
  TRANSITIVE,
  writeAttributeHead,
} from './raw-attributes.js';

const NOTHING = Buffer.alloc(0);
/** The header, two lengths, and the fixed part of MP_REACH. */
const OVERHEAD = HEADER_SIZE + 4 + 9;

/** Spells four-byte attributes for a speaker of two-byte ASes (RFC 6793, section 4.2.2). */
function narrow(attributes: Buffer): Buffer {
  const flags = OPTIONAL | TRANSITIVE;
  const list = rawAttributes(attributes).flatMap((attribute) => {
    const { type, value } = attribute;
    if (type === AS_PATH) {
      const path = decodeAsPath(value, 4);
      const short = { ...attribute, value: encodeAsPath(path, 2) };
      return path.some(({ asns }) => asns.some((asn) => asn > 0xffff))
        ? [short, { flags, type: AS4_PATH, value }]
        : [short];
    }
    if (type !== AGGREGATOR) return [attribute];
    const short = { ...attribute, value: Buffer.from(value.subarray(2)) };
    if (value.readUInt16BE(0) === 0) return [short];
    short.value.writeUInt16BE(AS_TRANS);
    return [short, { flags, type: AS4_AGGREGATOR, value }];
  });
  return encodeRawAttributes(list.sort((a, b) => a.type - b.type));
}

/** Whether packed attributes leave room for a prefix in one message. */
export function fitsMessage(packed: Buffer, start: number, end: number, updateEncoding: UpdateEncoding): boolean {
  const hop = packed[start] as number;
  const room =
    (updateEncoding.messageSize ?? STANDARD_SIZE) - (hop === 4 ? HEADER_SIZE + 4 + 3 + 9 : OVERHEAD + MAX_NLRI) - hop;
  const size = end - start - 1 - hop;
  return updateEncoding.asWidth === 4 || 2 * size < room
    ? size <= room
    : narrow(packed.subarray(end - size, end)).length <= room;
}

/** Writes UPDATEs, each as full as the session allows: `announce` or `withdraw`, then `add` for each prefix. */
export class UpdateWriter {
  private bytes: Buffer = NOTHING;
  private at = 0;
  /** Where the message that is being filled begins, or -1. */
  private opened = -1;
  private most = STANDARD_SIZE;
  private family: Family = 4;
  private addPath = false;
  private announces = false;
  private readonly hop = Buffer.alloc(32);
  private hopSize = 0;
  private attributes: Buffer = NOTHING;
  private start = 0;
  private end = 0;
  private readonly cursor = new AttributeCursor();
  /** How many messages have been begun since the last `take`. */
  messages = 0;

  /** The attributes must pass `fitsMessage`, and stay as they are until the next call. */
  announce(family: Family, packed: Buffer, start: number, end: number, updateEncoding: UpdateEncoding): void {
    this.withdraw(family, updateEncoding);
    this.announces = true;
    this.hopSize = packed[start] as number;
    const first = start + 1 + this.hopSize;
    copyBytes(packed, start + 1, first, this.hop, 0);
    const wide = updateEncoding.asWidth === 4;
    this.attributes = wide ? packed : narrow(packed.subarray(first, end));
    this.start = wide ? first : 0;
    this.end = wide ? end : this.attributes.length;
  }

  withdraw(family: Family, updateEncoding: UpdateEncoding): void {
    this.close();
    this.family = family;
    this.addPath = updateEncoding.addPath.includes(family);
    this.most = updateEncoding.messageSize ?? STANDARD_SIZE;
    this.announces = false;
    this.start = this.end = 0;
  }

  add(key: PrefixKey): void {
    const size = (this.addPath ? 5 : 1) + ((key.length + 7) >> 3);
    const tail = this.family === 6 ? this.end - this.start : this.announces ? 0 : 2;
    if (this.opened >= 0 && this.at + size + tail - this.opened > this.most) this.close();
    if (this.opened < 0) this.open();
    this.at = key.write(this.bytes, this.at, this.addPath);
  }

  take(): Buffer {
    this.close();
    const written = Buffer.from(this.bytes.subarray(0, this.at));
    this.at = this.messages = 0;
    return written;
  }

  private open(): void {
    if (this.at + EXTENDED_SIZE > this.bytes.length)
      this.bytes = Buffer.concat([this.bytes], 2 * (this.at + EXTENDED_SIZE));
    const { bytes, attributes } = this;
    this.opened = this.at;
    this.messages++;
    let at = this.at + HEADER_SIZE + 2;
    bytes[at - 2] = bytes[at - 1] = 0;
    if (this.family === 6) {
      // RFC 7606, section 5.1: the prefixes come first, so that they are found whatever follows.
      bytes[at + 2] = OPTIONAL | 0x10;
      bytes[at + 3] = this.announces ? MP_REACH : MP_UNREACH;
      at = bytes.writeUInt8(UNICAST, bytes.writeUInt16BE(afiOf(6), at + 6));
      if (this.announces)
        at = bytes.writeUInt8(0, copyBytes(this.hop, 0, this.hopSize, bytes, bytes.writeUInt8(this.hopSize, at)));
    } else if (this.announces) {
      const cursor = this.cursor.over(attributes, this.start, this.end);
      let split = this.start;
      while (cursor.next() && cursor.type < NEXT_HOP) split = cursor.end;
      at = copyBytes(attributes, this.start, split, bytes, bytes.writeUInt16BE(this.end - this.start + 7, at));
      at = copyBytes(this.hop, 0, 4, bytes, writeAttributeHead(bytes, at, TRANSITIVE, NEXT_HOP, 4));
      at = copyBytes(attributes, split, this.end, bytes, at);
    }
    this.at = at;
  }

  private close(): void {
    if (this.opened < 0) return;
    const { bytes } = this;
    const body = this.opened + HEADER_SIZE;
    if (this.family === 6) {
      bytes.writeUInt16BE(this.at - body - 8, body + 6);
      this.at = copyBytes(this.attributes, this.start, this.end, bytes, this.at);
      bytes.writeUInt16BE(this.at - body - 4, body + 2);
    } else if (!this.announces) {
      bytes.writeUInt16BE(this.at - body - 2, body);
      this.at = bytes.writeUInt16BE(0, this.at);
    }
    writeHeader(bytes, this.opened, MESSAGE.UPDATE, this.at - this.opened);
    this.opened = -1;
  }
}
