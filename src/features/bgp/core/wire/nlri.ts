import { type Family, Prefix } from '../../../../base/net/index.js';
import { BgpError } from './notification.js';

export const FAMILIES: readonly Family[] = [4, 6];
export const UNICAST = 1;

export function afiOf(family: Family): number {
  return family === 4 ? 1 : 2;
}

/** None for what is not IPv4 or IPv6 unicast. */
export function familyOf(afi: number, safi: number): Family | undefined {
  return safi !== UNICAST ? undefined : afi === 1 ? 4 : afi === 2 ? 6 : undefined;
}

/** A prefix, with its path identifier under ADD-PATH (RFC 7911). */
export interface Nlri {
  readonly prefix: Prefix;
  readonly pathId?: number;
}

/** The longest entry: an identifier, a length and an IPv6 address. */
export const MAX_NLRI = 21;

export function isNlri(bytes: Buffer, start: number, end: number, family: Family, addPath: boolean): boolean {
  const width = family === 4 ? 32 : 128;
  let at = start;
  while (at < end) {
    if (addPath) at += 4;
    if (at >= end || (bytes[at] as number) > width) return false;
    at += 1 + (((bytes[at] as number) + 7) >> 3);
  }
  return at === end;
}

/** One prefix as numbers, so that a table can be filled and emptied without an object for each. */
export class PrefixKey {
  family: Family = 4;
  length = 0;
  pathId = 0;
  readonly words = new Int32Array(4);

  /** Reads an entry that `isNlri` has passed, and returns where the next begins. Stray host bits are cleared. */
  read(bytes: Buffer, start: number, family: Family, addPath: boolean): number {
    const { words } = this;
    let at = addPath ? start + 4 : start;
    const length = bytes[at++] as number;
    this.pathId = addPath ? bytes.readInt32BE(start) : 0;
    this.family = family;
    this.length = length;
    for (let index = 0, left = length; index < (family === 4 ? 1 : 4); index++, left -= 32) {
      let word = 0;
      for (let bit = 0; bit < 32 && bit < left; bit += 8) word |= (bytes[at++] as number) << (24 - bit);
      words[index] = left > 0 && left < 32 ? word & (-1 << (32 - left)) : word;
    }
    return at;
  }

  write(target: Buffer, start: number, addPath: boolean): number {
    let at = addPath ? target.writeInt32BE(this.pathId, start) : start;
    target[at++] = this.length;
    for (let bit = 0; bit < this.length; bit += 8) target[at++] = (this.words[bit >> 5] as number) >> (24 - (bit & 31));
    return at;
  }

  set(prefix: Prefix, pathId = 0): this {
    const bytes = prefix.bytes();
    for (let at = 0; at < bytes.length; at += 4) this.words[at >> 2] = bytes.readInt32BE(at);
    this.family = prefix.family;
    this.length = prefix.length;
    this.pathId = pathId | 0;
    return this;
  }

  toPrefix(): Prefix {
    const { words } = this;
    return new Prefix(this.family, this.length, words[0] as number, words[1], words[2], words[3]);
  }
}

const key = new PrefixKey();

export function decodeNlri(bytes: Buffer, family: Family, addPath = false): Nlri[] {
  if (!isNlri(bytes, 0, bytes.length, family, addPath)) throw new BgpError('invalid network field');
  const found: Nlri[] = [];
  for (let at = 0; at < bytes.length; ) {
    at = key.read(bytes, at, family, addPath);
    found.push(addPath ? { prefix: key.toPrefix(), pathId: key.pathId >>> 0 } : { prefix: key.toPrefix() });
  }
  return found;
}

export function encodeNlri(entries: readonly Nlri[], addPath = false): Buffer {
  const bytes = Buffer.allocUnsafe(entries.length * MAX_NLRI);
  return bytes.subarray(
    0,
    entries.reduce((at, { prefix, pathId }) => key.set(prefix, pathId).write(bytes, at, addPath), 0),
  );
}
