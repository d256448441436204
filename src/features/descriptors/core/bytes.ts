import { ByteReader } from '../../../base/bytes/index.js';
import { TrustplexError } from '../../../base/errors/index.js';

const MAX_NUMBER_BYTES = 7;

export function malformed(cause: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-descriptors', `its descriptors are malformed: ${cause}`);
}

/** Seven bits to a byte, the lowest first. The top bit says that more follow. */
export function encodeNumber(value: number): Buffer {
  if (!Number.isInteger(value) || value < 0 || value >= 128 ** MAX_NUMBER_BYTES)
    throw malformed(`\`${value}\` is not a whole number from 0 to 2^49 - 1`);
  const bytes: number[] = [];
  let rest = value;
  for (; rest >= 128; rest = Math.floor(rest / 128)) bytes.push(128 + (rest % 128));
  return Buffer.from([...bytes, rest]);
}

/** Reads a value that is one number and nothing else. */
export function decodeNumber(bytes: Buffer): number {
  const reader = new DescriptorReader(bytes);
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

export class DescriptorReader extends ByteReader {
  /** Accepts only the shortest encoding of a number, so that decoding and encoding again gives the same bytes. */
  number(most: number = Number.POSITIVE_INFINITY): number {
    let value = 0;
    for (let place = 0; place < MAX_NUMBER_BYTES; place++) {
      const byte = this.u8();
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

  protected truncated(): Error {
    return malformed('they are cut short');
  }
}
