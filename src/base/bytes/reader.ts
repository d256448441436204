/**
 * Reads fields from a range of a buffer, and never past its end. Numbers are big-endian.
 * A format extends it with its own error and its own kinds of field.
 */
export abstract class ByteReader {
  // `declare` leaves out the field initialisers, which are costly where a table dump makes millions of readers.
  declare protected readonly buffer: Buffer;
  declare protected readonly limit: number;
  declare private offset: number;

  constructor(buffer: Buffer, start = 0, end: number = buffer.length) {
    this.buffer = buffer;
    this.offset = start;
    this.limit = end;
  }

  get remaining(): number {
    return this.limit - this.offset;
  }

  get done(): boolean {
    return this.offset >= this.limit;
  }

  u8(): number {
    return this.buffer[this.skip(1)] as number;
  }

  u16(): number {
    return this.buffer.readUInt16BE(this.skip(2));
  }

  u32(): number {
    return this.buffer.readUInt32BE(this.skip(4));
  }

  u48(): number {
    return this.buffer.readUIntBE(this.skip(6), 6);
  }

  u64(): bigint {
    return this.buffer.readBigUInt64BE(this.skip(8));
  }

  /** The next `count` bytes, or all that remain. They are not copied. */
  take(count: number = this.remaining): Buffer {
    return this.buffer.subarray(this.skip(count), this.offset);
  }

  /** The bytes that remain, without consuming them. */
  peek(): Buffer {
    return this.buffer.subarray(this.offset, this.limit);
  }

  /** Steps over `count` bytes, and returns their offset in the buffer. */
  skip(count: number): number {
    if (count > this.remaining) throw this.truncated(count);
    this.offset += count;
    return this.offset - count;
  }

  /** The error for a field of `count` bytes when fewer remain. */
  protected abstract truncated(count: number): Error;
}
