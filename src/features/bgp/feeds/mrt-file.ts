import { TrustplexError } from '../../../base/errors/index.js';
import { readPieces, type StreamOptions } from '../../../base/files/index.js';
import { EntryReader, type MrtEntry, type MrtRecord, RecordSplitter } from '../mrt/index.js';

const MAX_WARNINGS = 10;

export interface MrtVisitor {
  /** If it throws a `TrustplexError`, this entry is skipped and reading goes on. */
  entry(entry: MrtEntry, record: MrtRecord): void;
  /** Called after each piece of the file, also before an error. Reading waits for it. */
  pause?(): Promise<unknown> | undefined;
  warn(message: string): void;
}

/**
 * Gives each entry of an MRT file to the visitor, and resolves to how many were malformed and left out.
 * A file that is cut off gives its whole records, and then rejects with the place where it ends.
 */
export async function readMrt(path: string, visitor: MrtVisitor, options?: StreamOptions): Promise<number> {
  const splitter = new RecordSplitter(path);
  const reader = new EntryReader();
  let faults = 0;
  let begun = false;
  const excuse = (error: unknown, { number, offset }: MrtRecord): void => {
    if (!(error instanceof TrustplexError)) throw error;
    if (++faults <= MAX_WARNINGS) visitor.warn(`${path}: record ${number}, at byte ${offset}: ${error.message}`);
  };
  const visit = (record: MrtRecord): void => {
    try {
      for (const entry of reader.read(record)) {
        try {
          visitor.entry(entry, record);
        } catch (error) {
          excuse(error, record);
        }
      }
    } catch (error) {
      excuse(error, record);
    }
  };
  try {
    for await (const piece of readPieces(path, options)) {
      begun = true;
      try {
        for (const record of splitter.split(piece)) visit(record);
      } finally {
        await visitor.pause?.();
      }
    }
  } catch (error) {
    if (!begun || !(error instanceof TrustplexError) || error.code !== 'file-error') throw error;
    throw new TrustplexError('invalid', 'cut-off', `${error.message}; its content ends at ${splitter.place}`);
  } finally {
    if (faults > MAX_WARNINGS) visitor.warn(`${path}: ${faults - MAX_WARNINGS} more entries are malformed`);
  }
  splitter.end();
  return faults;
}
