import { TrustplexError } from '../../../../base/errors/index.js';
import { Prefix, parseAddress } from '../../../../base/net/index.js';

// A community of any kind is text, and its spelling tells the kind: `65000:1` (RFC 1997), `65000:1:2`
// (RFC 8092), and `rt:65000:1`, `ro:192.0.2.1:1` or `ext:` with sixteen hex digits (RFC 4360).

export type CommunityKind = 'standard' | 'extended' | 'large';

export const COMMUNITY_SIZES = { standard: 4, extended: 8, large: 12 } as const;

const WELL_KNOWN = new Map([
  ['graceful-shutdown', '65535:0'],
  ['blackhole', '65535:666'],
  ['no-export', '65535:65281'],
  ['no-advertise', '65535:65282'],
  ['no-export-subconfed', '65535:65283'],
]);

/** The kind of a community that is spelt as `parseCommunity` returns it. */
export function communityKind(community: string): CommunityKind {
  if (/^[a-z]/.test(community)) return 'extended';
  return community.indexOf(':') === community.lastIndexOf(':') ? 'standard' : 'large';
}

export function decodeCommunity(kind: CommunityKind, bytes: Buffer, at: number): string {
  if (kind === 'standard') return `${bytes.readUInt16BE(at)}:${bytes.readUInt16BE(at + 2)}`;
  if (kind === 'large') return `${bytes.readUInt32BE(at)}:${bytes.readUInt32BE(at + 4)}:${bytes.readUInt32BE(at + 8)}`;
  const type = bytes[at];
  const name = bytes[at + 1] === 2 ? 'rt' : bytes[at + 1] === 3 ? 'ro' : undefined;
  if (name && type === 0) return `${name}:${bytes.readUInt16BE(at + 2)}:${bytes.readUInt32BE(at + 4)}`;
  if (name && type === 1) return `${name}:${Prefix.read(4, bytes, at + 2).address}:${bytes.readUInt16BE(at + 6)}`;
  // A small AS in the four-byte form stays in hex, or it would come back in the other form.
  if (name && type === 2 && bytes.readUInt16BE(at + 2) !== 0)
    return `${name}:${bytes.readUInt32BE(at + 2)}:${bytes.readUInt16BE(at + 6)}`;
  return `ext:${bytes.toString('hex', at, at + 8)}`;
}

function numbers(parts: readonly string[], widths: readonly number[]): Buffer | undefined {
  if (parts.length !== widths.length) return undefined;
  const bytes = Buffer.allocUnsafe(widths.reduce((sum, width) => sum + width));
  let at = 0;
  for (const [index, width] of widths.entries()) {
    const part = parts[index] as string;
    if (!/^\d{1,10}$/.test(part) || Number(part) >= 256 ** width) return undefined;
    at = bytes.writeUIntBE(Number(part), at, width);
  }
  return bytes;
}

function extended([name, holder = '', ...rest]: readonly string[]): Buffer | undefined {
  if (name === 'ext') return rest.length === 0 && /^[\da-f]{16}$/.test(holder) ? Buffer.from(holder, 'hex') : undefined;
  if (name !== 'rt' && name !== 'ro') return undefined;
  const type = holder.includes('.') ? 1 : Number(holder) > 0xffff ? 2 : 0;
  const value = type === 1 ? String(parseAddress(holder).bytes().readUInt32BE()) : holder;
  return numbers([String(type), name === 'rt' ? '2' : '3', value, ...rest], type === 0 ? [1, 1, 2, 4] : [1, 1, 4, 2]);
}

/** The length of the result tells the kind. */
export function encodeCommunity(text: string): Buffer {
  const spelt = text.trim().toLowerCase();
  const parts = (WELL_KNOWN.get(spelt) ?? spelt).split(':');
  const bytes = numbers(parts, [2, 2]) ?? numbers(parts, [4, 4, 4]) ?? extended(parts);
  if (bytes) return bytes;
  const help = 'write one like `65000:1`, `65000:1:2`, `rt:65000:1` or `no-export`';
  throw new TrustplexError('invalid', 'bad-community', `\`${text}\` is not a community`, help);
}

/** The one canonical spelling. A well-known name becomes its number. */
export function parseCommunity(text: string): string {
  const bytes = encodeCommunity(text);
  return decodeCommunity(bytes.length === 4 ? 'standard' : bytes.length === 8 ? 'extended' : 'large', bytes, 0);
}
