// The encodings that all of LevelDB's files share. Level neither verifies a table's checksums nor reports a bad record
// in a log, so this folder reads those files itself. It changes none of them.

import { ByteReader } from '../../../../base/bytes/index.js';

/** Bytes that LevelDB cannot have written. The message follows the file's name, as in "is cut short". */
export class FormatError extends Error {}

const CRC32C_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  return crc;
});

/** The CRC-32C of a range. `earlier` is that of the bytes before it. */
export function crc32c(bytes: Buffer, start: number, end: number, earlier = 0): number {
  let crc = ~earlier;
  for (let at = start; at < end; at++)
    crc = (crc >>> 8) ^ (CRC32C_TABLE[(crc ^ (bytes[at] as number)) & 255] as number);
  return ~crc >>> 0;
}

/** A CRC as LevelDB stores it. */
export function masked(crc: number): number {
  return (((crc >>> 15) | (crc << 17)) + 0xa282ead8) >>> 0;
}

export class LevelReader extends ByteReader {
  /** A little-endian number. */
  fixed(length: number): number {
    return this.take(length).readUIntLE(0, length);
  }

  varint(): number {
    let value = 0;
    for (let shift = 0; shift < 64; shift += 7) {
      const byte = this.fixed(1);
      value += (byte & 127) * 2 ** shift;
      if (byte < 128) return value;
    }
    throw new FormatError('has a number that is too long');
  }

  /** Bytes that follow their own length. */
  counted(): Buffer {
    return this.take(this.varint());
  }

  protected truncated(): Error {
    return new FormatError('has a field that is cut short');
  }
}
