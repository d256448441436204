import { padding, VERSION } from './wire.js';

/** Appends big-endian fields to a growing buffer. A value that does not fit its field is a RangeError. */
export class OpenFlowWriter {
  private buffer: Buffer;
  private at = 0;

  constructor(capacity = 256) {
    this.buffer = Buffer.allocUnsafe(capacity);
  }

  get length(): number {
    return this.at;
  }

  u8(value: number): this {
    return this.unsigned(value, 1);
  }

  u16(value: number): this {
    return this.unsigned(value, 2);
  }

  u32(value: number): this {
    return this.unsigned(value, 4);
  }

  u48(value: number): this {
    return this.unsigned(value, 6);
  }

  u64(value: bigint): this {
    const at = this.claim(8);
    this.buffer.writeBigUInt64BE(value, at);
    return this;
  }

  bytes(bytes: Buffer): this {
    const at = this.claim(bytes.length);
    this.buffer.set(bytes, at);
    return this;
  }

  zeros(count: number): this {
    for (let at = this.claim(count); at < this.at; at++) this.buffer[at] = 0;
    return this;
  }

  /** Pads the structure that began at `start` to a multiple of eight bytes. */
  align(start: number): this {
    return this.zeros(padding(this.at - start));
  }

  /** Begins a message (7.1.1), and returns its start for `end`. */
  beginMessage(type: number, xid: number): number {
    return this.u8(VERSION).u8(type).u16(0).u32(xid).length - 8;
  }

  /** Begins a match, an instruction, an action or a band, and returns its start for `end`. */
  begin(type: number): number {
    return this.u16(type).u16(0).length - 4;
  }

  /** Fills in the length, which all those structures keep in their third and fourth bytes. */
  end(start: number): this {
    return this.patch16(start + 2, this.at - start);
  }

  patch16(at: number, value: number): this {
    this.buffer.writeUInt16BE(value, at);
    return this;
  }

  finish(): Buffer {
    return this.buffer.subarray(0, this.at);
  }

  private unsigned(value: number, width: number): this {
    // Buffer would write NaN as zero, and a fraction as its whole part.
    if (!Number.isInteger(value)) throw new RangeError(`expected a whole number, found ${value}`);
    const at = this.claim(width);
    this.buffer.writeUIntBE(value, at, width);
    return this;
  }

  private claim(count: number): number {
    if (this.at + count > this.buffer.length) {
      const larger = Buffer.allocUnsafe(2 * (this.at + count));
      this.buffer.copy(larger, 0, 0, this.at);
      this.buffer = larger;
    }
    this.at += count;
    return this.at - count;
  }
}
