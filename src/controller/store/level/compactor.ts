import type { Level } from 'level';
import { SerialQueue } from '../../../base/index.js';

/** Under Node, `level` has these. Its types leave them out, since a browser's has not. */
interface Compactable {
  approximateSize(start: Buffer, end: Buffer, options: { keyEncoding: 'buffer' }): Promise<number>;
  compactRange(start: Buffer, end: Buffer, options: { keyEncoding: 'buffer' }): Promise<void>;
}

/** No UTF-8 text has the byte 255. */
const ALL_KEYS = [Buffer.of(0), Buffer.of(255), { keyEncoding: 'buffer' }] as const;
const MIN_BYTES = 256 * 1024;
/** LevelDB keeps a larger database in proportion by itself, and closing would have to wait for the compaction. */
const MAX_BYTES = 32 * 2 ** 20;
/** Each compaction adds about 2 KB to LevelDB's manifest and LOG file, and only reopening starts those afresh. */
const COMPACTIONS_TO_REOPEN = 16;

/** A compaction holds one of Node's few threads, which the writes of every store in the process need. */
const turns = new SerialQueue();

/**
 * Keeps a small database in proportion to its records. Left alone, LevelDB lets some tens of megabytes of old values
 * gather. A compaction is due when as much has been written as the last one left, so its cost follows the writes.
 */
export class Compactor {
  private written = 0;
  private due = MIN_BYTES;
  private compactions = 0;

  constructor(
    private readonly database: Level,
    private readonly isListing: () => boolean,
    private readonly reopen: () => Promise<void>,
    private readonly verify: () => Promise<void>,
  ) {}

  async wrote(bytes: number): Promise<void> {
    this.written += bytes;
    if (this.written < this.due) return;
    this.due = Number.POSITIVE_INFINITY;
    // These fail if the database has been closed meanwhile. A fault of the disk is reported by the next write.
    const size = await turns.run(() => this.compact()).catch(() => 0);
    if (size !== undefined && size < MAX_BYTES && ++this.compactions % COMPACTIONS_TO_REOPEN === 0)
      await this.reopen().catch(() => undefined);
    this.due = size === undefined ? 0 : Math.max(MIN_BYTES, size);
  }

  /** Gives the size that is left, or undefined if it must be put off until a later write. */
  private async compact(): Promise<number | undefined> {
    const database = this.database as Level & Compactable;
    this.written = 0;
    if ((await database.approximateSize(...ALL_KEYS)) >= MAX_BYTES) return MAX_BYTES;
    if (this.isListing()) return undefined;
    // A compaction verifies nothing that it reads, and would give damaged records good checksums.
    await this.verify();
    // For a listing, LevelDB 1.20 keeps a key's old values, and may part them from the newest between two files.
    // It then compacts those one at a time, which can bring back a value that was replaced or deleted.
    if (this.isListing()) return undefined;
    await database.compactRange(...ALL_KEYS);
    return database.approximateSize(...ALL_KEYS);
  }
}
