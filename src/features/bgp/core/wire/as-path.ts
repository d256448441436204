import { TrustplexError } from '../../../../base/errors/index.js';
import { BgpError } from './notification.js';

/** The bytes in an AS number. It comes from the capabilities or the record's type, never from the bytes. */
export type AsWidth = 2 | 4;

/** Stands for a four-byte AS number where only two bytes fit (RFC 6793). */
export const AS_TRANS = 23456;

const KINDS = ['set', 'sequence', 'confed-sequence', 'confed-set'] as const;
export const SET = 1;
export const SEQUENCE = 2;
const MAX_IN_SEGMENT = 255;

export interface Segment {
  readonly kind: (typeof KINDS)[number];
  readonly asns: readonly number[];
}

export type AsPath = readonly Segment[];

/** Reads `13335`, `"13335"` or `AS13335`. */
export function parseAsn(given: string | number): number {
  const digits = /^(?:as ?)?(\d{1,10})$/i.exec(String(given).trim())?.[1];
  if (digits !== undefined && Number(digits) <= 0xffff_ffff) return Number(digits);
  const help = 'write one like `13335` or `AS13335`, up to 4294967295';
  throw new TrustplexError('invalid', 'bad-asn', `\`${given}\` is not an AS number`, help);
}

/** RFC 7606, section 7.2. */
export function isAsPath(bytes: Buffer, start: number, end: number, width: AsWidth): boolean {
  let at = start;
  while (at + 2 <= end) {
    const kind = bytes[at] as number;
    const count = bytes[at + 1] as number;
    if (kind < 1 || kind > KINDS.length || count === 0) return false;
    at += 2 + count * width;
  }
  return at === end;
}

export function decodeAsPath(bytes: Buffer, width: AsWidth, start = 0, end: number = bytes.length): Segment[] {
  if (!isAsPath(bytes, start, end, width)) throw new BgpError('malformed AS_PATH');
  const path: Segment[] = [];
  for (let at = start; at < end; ) {
    const kind = KINDS[(bytes[at] as number) - 1] as Segment['kind'];
    const asns = new Array<number>(bytes[at + 1] as number);
    at += 2;
    for (let index = 0; index < asns.length; index++, at += width)
      asns[index] = width === 4 ? bytes.readUInt32BE(at) : bytes.readUInt16BE(at);
    path.push({ kind, asns });
  }
  return path;
}

/** Splits segments of over 255 ASes. At a width of two, a large number becomes AS_TRANS. */
export function encodeAsPath(path: AsPath, width: AsWidth): Buffer {
  const size = path.reduce(
    (sum, { asns }) => sum + Math.ceil(asns.length / MAX_IN_SEGMENT) * 2 + asns.length * width,
    0,
  );
  const bytes = Buffer.allocUnsafe(size);
  let at = 0;
  for (const { kind, asns } of path) {
    for (const [index, asn] of asns.entries()) {
      if (index % MAX_IN_SEGMENT === 0) {
        bytes[at++] = KINDS.indexOf(kind) + 1;
        bytes[at++] = Math.min(MAX_IN_SEGMENT, asns.length - index);
      }
      at = bytes.writeUIntBE(width === 2 && asn > 0xffff ? AS_TRANS : asn, at, width);
    }
  }
  return bytes;
}

/** As the decision process counts: a set is one, and a confederation's segments are none. */
export function pathLength(path: AsPath): number {
  return path.reduce((sum, { kind, asns }) => sum + (kind === 'sequence' ? asns.length : kind === 'set' ? 1 : 0), 0);
}

/** Rebuilds the true path from a two-byte speaker's AS_PATH and AS4_PATH (RFC 6793, section 4.2.3). */
export function mergeAs4Path(path: AsPath, as4Path: AsPath): AsPath {
  const tail = as4Path.filter(({ kind }) => kind === 'sequence' || kind === 'set');
  let lacking = pathLength(path) - pathLength(tail);
  if (lacking < 0) return path;
  const head: Segment[] = [];
  for (const segment of path) {
    const length = pathLength([segment]);
    if (lacking === 0 && length > 0) break;
    head.push(length > lacking ? { kind: 'sequence', asns: segment.asns.slice(0, lacking) } : segment);
    lacking -= Math.min(length, lacking);
  }
  const last = head.at(-1);
  return last?.kind === 'sequence' ? [...head.slice(0, -1), ...prependPath(tail, last.asns)] : [...head, ...tail];
}

export function prependPath(path: AsPath, asns: readonly number[]): AsPath {
  if (asns.length === 0) return path;
  const [first, ...rest] = path;
  return first?.kind === 'sequence'
    ? [{ kind: 'sequence', asns: [...asns, ...first.asns] }, ...rest]
    : [{ kind: 'sequence', asns }, ...path];
}

/** None for an empty path, or one that ends in a set (RFC 6811). */
export function originOf(path: AsPath): number | undefined {
  const last = path.length === 0 ? undefined : path[path.length - 1];
  return last?.kind === 'sequence' ? last.asns[last.asns.length - 1] : undefined;
}

function formatSegment({ kind, asns }: Segment): string {
  if (kind === 'sequence') return asns.join(' ');
  if (kind === 'confed-sequence') return `(${asns.join(' ')})`;
  return kind === 'set' ? `{${asns.join(',')}}` : `[${asns.join(',')}]`;
}

/** As `64500 64501 {64502,64503}`. A confederation's sequence is in round brackets, and its set in square ones. */
export function formatAsPath(path: AsPath): string {
  return path.length === 1 ? formatSegment(path[0] as Segment) : path.map(formatSegment).join(' ');
}
