// LevelDB's log format, which its manifest has too. A file is a series of 32 KiB blocks. A record is split into one
// fragment for each block that it touches, and each has a header: a checksum (4 bytes), a length (2) and a type (1).
import { crc32c, FormatError, masked } from './bytes.js';

const BLOCK_BYTES = 32_768;
const HEADER_BYTES = 7;
const SECTOR_BYTES = 512;
const [FULL, FIRST, MIDDLE, LAST] = [1, 2, 3, 4];

export interface Log {
  readonly records: readonly Buffer[];
  /** Whether an unfinished write follows them. */
  readonly torn: boolean;
}

interface Fragment {
  readonly type: number;
  readonly end: number;
}

function endOfBlock(at: number): number {
  return at - (at % BLOCK_BYTES) + BLOCK_BYTES;
}

/** Where the header at `at` says that its fragment ends. */
function statedEnd(bytes: Buffer, at: number): number {
  return at + HEADER_BYTES + (at + HEADER_BYTES <= bytes.length ? bytes.readUInt16LE(at + 4) : 0);
}

function intactFragment(bytes: Buffer, at: number): Fragment | undefined {
  const [type, end] = [bytes[at + 6] ?? 0, statedEnd(bytes, at)];
  if (type < FULL || type > LAST || end > Math.min(bytes.length, endOfBlock(at))) return undefined;
  return masked(crc32c(bytes, at + 6, end)) === bytes.readUInt32LE(at) ? { type, end } : undefined;
}

/** Each write is synced before the next begins, so only the last can be unfinished. */
function hasLaterRecord(bytes: Buffer, after: number): boolean {
  for (let at = after + 1; at + HEADER_BYTES <= bytes.length; at++)
    if ((bytes[at + 6] === FULL || bytes[at + 6] === FIRST) && intactFragment(bytes, at)) return true;
  return false;
}

/** A killed process leaves a file that ends early. A power cut can also leave sectors that read as zeros. */
function looksTorn(bytes: Buffer, at: number): boolean {
  if (at + HEADER_BYTES > bytes.length) return true;
  const end = statedEnd(bytes, at);
  // If the checksum fits all that is left, the fragment is whole and it is the length that has changed.
  if (end > bytes.length) return masked(crc32c(bytes, at + 6, bytes.length)) !== bytes.readUInt32LE(at);
  for (let start = at; start < end; ) {
    const next = start - (start % SECTOR_BYTES) + SECTOR_BYTES;
    if (bytes.subarray(start, next).every((byte) => byte === 0)) return true;
    start = next;
  }
  return false;
}

/**
 * Reads the whole records, and throws unless whatever follows them is a write that a crash interrupted.
 * `acknowledged` is the size of the file after the last write that was reported done, if that is known.
 */
export function readLog(bytes: Buffer, acknowledged?: number): Log {
  if (bytes.length < (acknowledged ?? 0))
    throw new FormatError(`is cut short: it has ${bytes.length} bytes, and ${acknowledged} were acknowledged`);
  const records: Buffer[] = [];
  let parts: Buffer[] = [];
  let at = 0;
  while (at < bytes.length) {
    const fragment = intactFragment(bytes, at);
    if (!fragment) {
      const unfinished = acknowledged === undefined ? looksTorn(bytes, at) : at >= acknowledged;
      if (!unfinished || hasLaterRecord(bytes, at)) throw new FormatError(`has a bad checksum at byte ${at}`);
      return { records, torn: true };
    }
    const { type, end } = fragment;
    if ((type === MIDDLE || type === LAST) !== parts.length > 0)
      throw new FormatError(`has a part of a record out of place at byte ${at}`);
    parts.push(bytes.subarray(at + HEADER_BYTES, end));
    if (type === FULL || type === LAST) {
      records.push(Buffer.concat(parts));
      parts = [];
    }
    // The end of a block is padded if no header fits there.
    at = endOfBlock(at) - end < HEADER_BYTES ? endOfBlock(at) : end;
  }
  return { records, torn: parts.length > 0 };
}
