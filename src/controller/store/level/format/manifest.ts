// LevelDB's manifest is a log of edits, which add up to the set of files that hold the database.
import { FormatError, LevelReader } from './bytes.js';
import { readLog } from './log.js';

const TAG = {
  comparator: 1,
  logNumber: 2,
  nextFileNumber: 3,
  lastSequence: 4,
  compactPointer: 5,
  deletedTable: 6,
  newTable: 7,
  previousLogNumber: 9,
} as const;

export interface Manifest {
  /** The oldest log whose records are in no table yet, or 0 in a database that has never had one. */
  readonly firstLog: number;
  /** The size of each table, by its number. */
  readonly tables: ReadonlyMap<number, number>;
}

export function readManifest(bytes: Buffer): Manifest {
  const tables = new Map<number, number>();
  let firstLog: number | undefined;
  for (const record of readLog(bytes).records) {
    const edit = new LevelReader(record);
    while (!edit.done) {
      const tag = edit.varint();
      switch (tag) {
        case TAG.comparator:
          edit.counted();
          break;
        case TAG.logNumber:
          firstLog = edit.varint();
          break;
        case TAG.nextFileNumber:
        case TAG.lastSequence:
        case TAG.previousLogNumber:
          edit.varint();
          break;
        case TAG.compactPointer:
          edit.varint(); // The level.
          edit.counted();
          break;
        // An edit lists deletions first, so a table that only moves to another level stays.
        case TAG.deletedTable:
          edit.varint(); // The level.
          tables.delete(edit.varint());
          break;
        case TAG.newTable:
          edit.varint(); // The level.
          tables.set(edit.varint(), edit.varint());
          edit.counted(); // The least key.
          edit.counted(); // The greatest key.
          break;
        default:
          throw new FormatError(`has an entry of the unknown kind ${tag}`);
      }
    }
  }
  if (firstLog === undefined) throw new FormatError('is cut short');
  return { firstLog, tables };
}
