import { TrustplexError } from '../../../base/errors/index.js';

const LONGEST_NUMBER = 7;

export function malformed(cause: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-descriptors', `its descriptors are malformed: ${cause}`);
}

/** Seven bits to a byte, the lowest first. The top bit says that more follow. */
export function encodeNumber(value: number): Buffer {
  if (!Number.isInteger(value) || value < 0 || value >= 128 ** LONGEST_NUMBER)
    throw malformed(`\`${value}\` is not a whole number from 0 to 2^49 - 1`);
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push(128 + (rest % 128));
  return Buffer.from([...bytes, rest]);
}

/** Reads a value that is one number and nothing else. */
export function decodeNumber(bytes: Buffer): number {
  const reader = new ByteReader(bytes);
  const value = reader.number();
  reader.end();
  return value;
}

export function encodeList<T>(items: readonly T[], encode: (item: T) => Buffer): Buffer {
  return Buffer.concat([encodeNumber(items.length), ...items.map(encode)]);
}

export function encodeBytes(bytes: Buffer): Buffer {
  return Buffer.concat([encodeNumber(bytes.length), bytes]);
}

export class ByteReader {
  private at = 0;

  constructor(private readonly source: Buffer) {}

  get done(): boolean {
    return this.at === this.source.length;
  }

  take(length: number): Buffer {
    if (length > this.source.length - this.at) throw malformed('they are cut short');
    this.at += length;
    return this.source.subarray(this.at - length, this.at);
  }

  /** Only the shortest spelling is taken, so that what is read and written again keeps its bytes. */
  number(most: number = Number.POSITIVE_INFINITY): number {
    let value = 0;
    for (let place = 0; place < LONGEST_NUMBER; place++) {
      const byte = this.source[this.at++];
      if (byte === undefined) throw malformed('they are cut short');
      value += (byte & 127) * 128 ** place;
      if (byte === 0 && place > 0) throw malformed('a number is padded');
      if (value > most) break;
      if (byte < 128) return value;
    }
    throw malformed('a number is too large');
  }

  bytes(): Buffer {
    return this.take(this.number());
  }

  /** `read` must take at least one byte, which bounds the list. */
  list<T>(read: () => T): T[] {
    const items: T[] = [];
    for (let left = this.number(); left > 0; left--) items.push(read());
    return items;
  }

  end(): void {
    if (!this.done) throw malformed('bytes are left over');
  }
}
