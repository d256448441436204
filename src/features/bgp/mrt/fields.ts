import { TrustplexError } from '../../../base/errors/index.js';
import { type Family, Prefix } from '../../../base/net/index.js';
import { type AsWidth, decodeAsPath, type Segment } from '../core/index.js';

export function malformed(message: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-mrt', message);
}

/** Reads one field after another, and throws at the end of the bytes. */
export class Fields {
  constructor(
    private readonly bytes: Buffer,
    private at = 0,
    private readonly end: number = bytes.length,
  ) {}

  get left(): number {
    return this.end - this.at;
  }

  number(size: 1 | 2 | 4): number {
    const { bytes } = this;
    const at = this.skip(size);
    return size === 1 ? (bytes[at] as number) : size === 2 ? bytes.readUInt16BE(at) : bytes.readUInt32BE(at);
  }

  take(size: number = this.left): Buffer {
    const start = this.skip(size);
    return this.bytes.subarray(start, start + size);
  }

  path(width: AsWidth): Segment[] {
    return decodeAsPath(this.bytes, width, this.skip(this.left), this.end);
  }

  address(family: Family): Prefix {
    return Prefix.read(family, this.bytes, this.skip(family === 4 ? 4 : 16));
  }

  /** A length, and as many bytes as that takes. */
  prefix(family: Family): Prefix {
    const length = this.prefixLength(family);
    return Prefix.read(family, Buffer.concat([this.take((length + 7) >> 3)], 16), 0, length);
  }

  prefixLength(family: Family): number {
    const length = this.number(1);
    if (length > (family === 4 ? 32 : 128)) throw malformed(`an IPv${family} prefix cannot have ${length} bits`);
    return length;
  }

  /** Returns where the skipped bytes begin. */
  skip(size: number): number {
    if (size > this.left) throw malformed('a field runs past its end');
    this.at += size;
    return this.at - size;
  }
}
