import { ByteReader } from '../../../base/bytes/index.js';
import { TrustplexError } from '../../../base/errors/index.js';
import { type Family, Prefix } from '../../../base/net/index.js';
import { type AsWidth, decodeAsPath, type Segment } from '../core/index.js';

export function malformed(message: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-mrt', message);
}

/** Reads the fields of an MRT record, or of a BGP attribute in one. */
export class Fields extends ByteReader {
  number(size: 1 | 2 | 4): number {
    return size === 1 ? this.u8() : size === 2 ? this.u16() : this.u32();
  }

  path(width: AsWidth): Segment[] {
    return decodeAsPath(this.buffer, width, this.skip(this.remaining), this.limit);
  }

  address(family: Family): Prefix {
    return Prefix.read(family, this.buffer, this.skip(family === 4 ? 4 : 16));
  }

  /** A length in bits, followed by only the bytes that it covers. */
  prefix(family: Family): Prefix {
    const length = this.prefixLength(family);
    return Prefix.read(family, Buffer.concat([this.take((length + 7) >> 3)], 16), 0, length);
  }

  prefixLength(family: Family): number {
    const length = this.number(1);
    if (length > (family === 4 ? 32 : 128)) throw malformed(`an IPv${family} prefix cannot have ${length} bits`);
    return length;
  }

  protected truncated(): Error {
    return malformed('a field runs past its end');
  }
}
