export type Family = 4 | 6;

/** The first `bits` bits of a 32-bit word, for any `bits`. */
function keep(word: number, bits: number): number {
  return bits >= 32 ? word | 0 : bits <= 0 ? 0 : word & (-1 << (32 - bits));
}

/** An IPv4 or IPv6 prefix, held as four 32-bit words with the host bits clear. An address is a full-length prefix. */
export class Prefix {
  private readonly w0: number;
  private readonly w1: number;
  private readonly w2: number;
  private readonly w3: number;
  private printed: string | undefined = undefined;

  constructor(
    readonly family: Family,
    readonly length: number,
    w0: number,
    w1 = 0,
    w2 = 0,
    w3 = 0,
  ) {
    this.w0 = keep(w0, length);
    this.w1 = keep(w1, length - 32);
    this.w2 = keep(w2, length - 64);
    this.w3 = keep(w3, length - 96);
  }

  /** The whole family. */
  static all(family: Family): Prefix {
    return family === 4 ? ALL_IPV4 : ALL_IPV6;
  }

  /** Reads an address in network byte order, and keeps its first `length` bits. */
  static read(family: Family, bytes: Buffer, offset = 0, length: number = family === 4 ? 32 : 128): Prefix {
    const word = (index: number): number => bytes.readInt32BE(offset + 4 * index);
    return family === 4 ? new Prefix(4, length, word(0)) : new Prefix(6, length, word(0), word(1), word(2), word(3));
  }

  /** The number of bits in an address of this family. */
  get width(): number {
    return this.family === 4 ? 32 : 128;
  }

  bit(index: number): 0 | 1 {
    return ((this.word(index >> 5) >>> (31 - (index & 31))) & 1) as 0 | 1;
  }

  /** How many leading bits the two share, at most the shorter length. */
  sharedLength(other: Prefix): number {
    const most = Math.min(this.length, other.length);
    for (let at = 0; at < most; at += 32) {
      const difference = this.word(at >> 5) ^ other.word(at >> 5);
      if (difference !== 0) return Math.min(most, at + Math.clz32(difference));
    }
    return most;
  }

  contains(other: Prefix): boolean {
    return this.family === other.family && this.sharedLength(other) === this.length;
  }

  overlaps(other: Prefix): boolean {
    return this.contains(other) || other.contains(this);
  }

  equals(other: Prefix): boolean {
    return this.length === other.length && this.contains(other);
  }

  withLength(length: number): Prefix {
    return length === this.length ? this : new Prefix(this.family, length, this.w0, this.w1, this.w2, this.w3);
  }

  /** The address `index` places after the first. The caller checks that it lies inside. */
  host(index: number): Prefix {
    return this.family === 4
      ? new Prefix(4, 32, this.w0 + index)
      : new Prefix(6, 128, this.w0, this.w1, this.w2, this.w3 + index);
  }

  /** The first address, in network byte order. */
  bytes(): Buffer {
    const bytes = Buffer.allocUnsafe(this.width / 8);
    for (let at = 0; at < bytes.length; at += 4) bytes.writeInt32BE(this.word(at >> 2), at);
    return bytes;
  }

  /** The first address as text; IPv6 as in RFC 5952. */
  get address(): string {
    const { w0 } = this;
    if (this.family === 4) return `${w0 >>> 24}.${(w0 >>> 16) & 255}.${(w0 >>> 8) & 255}.${w0 & 255}`;
    const groups = Array.from({ length: 8 }, (_, at) => (this.word(at >> 1) >>> (at & 1 ? 0 : 16)) & 0xffff);
    let [start, longest, run] = [0, 0, 0];
    for (const [at, group] of groups.entries()) {
      run = group === 0 ? run + 1 : 0;
      if (run > longest) [start, longest] = [at + 1 - run, run];
    }
    const hex = groups.map((group) => group.toString(16));
    return longest < 2 ? hex.join(':') : `${hex.slice(0, start).join(':')}::${hex.slice(start + longest).join(':')}`;
  }

  /** The one canonical spelling, which also serves as a map key. */
  toString(): string {
    this.printed ??= `${this.address}/${this.length}`;
    return this.printed;
  }

  toJSON(): string {
    return this.toString();
  }

  /** One of the four 32-bit words of the first address, with its sign. */
  word(index: number): number {
    return index === 0 ? this.w0 : index === 1 ? this.w1 : index === 2 ? this.w2 : this.w3;
  }
}

const ALL_IPV4 = new Prefix(4, 0, 0);
const ALL_IPV6 = new Prefix(6, 0, 0);
