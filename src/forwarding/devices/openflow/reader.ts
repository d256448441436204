import { malformed } from './wire.js';

/** Reads big-endian fields from one structure of a message, and never past its end. */
export class Reader {
  constructor(
    private readonly buffer: Buffer,
    private readonly what: string,
    private at = 0,
    private readonly end: number = buffer.length,
  ) {}

  get remaining(): number {
    return this.end - this.at;
  }

  u8(): number {
    return this.buffer.readUInt8(this.skip(1));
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

  bytes(count: number): Buffer {
    return this.buffer.subarray(this.skip(count), this.at);
  }

  /** Steps over `count` bytes, and returns where they began. */
  skip(count: number): number {
    if (count > this.remaining) {
      throw malformed(`${this.what} is cut short: expected ${count} more bytes, found ${this.remaining}`);
    }
    this.at += count;
    return this.at - count;
  }

  /** The rest of an inner structure that claims `length` bytes in all, of which `consumed` have been read. */
  inner(what: string, length: number, consumed: number): Reader {
    if (length < consumed || length - consumed > this.remaining) {
      throw malformed(`${what} claims ${length} bytes, expected ${consumed} to ${consumed + this.remaining}`);
    }
    return new Reader(this.buffer, what, this.skip(length - consumed), this.at);
  }

  /** The bytes not yet read, which stay unread. */
  peek(): Buffer {
    return this.buffer.subarray(this.at, this.end);
  }

  /** Calls `read`, which must consume something, until nothing remains. */
  list<T>(read: (reader: Reader) => T): T[] {
    const items: T[] = [];
    while (this.remaining > 0) items.push(read(this));
    return items;
  }
}
