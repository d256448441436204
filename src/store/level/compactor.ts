import type { Level } from 'level';
import { Queue } from '../queue.js';

/** Under Node, `level` has these. Its types leave them out, since a browser's has not. */
interface Compactable {
  approximateSize(start: Buffer, end: Buffer, options: { keyEncoding: 'buffer' }): Promise<number>;
  compactRange(start: Buffer, end: Buffer, options: { keyEncoding: 'buffer' }): Promise<void>;
}

/** No UTF-8 text has the byte 255. */
const ALL_KEYS = [Buffer.of(0), Buffer.of(255), { keyEncoding: 'buffer' }] as const;
const LEAST_BYTES = 256 * 1024;
/** LevelDB keeps a larger database in proportion by itself, and closing would have to wait for the compaction. */
const MOST_BYTES = 32 * 2 ** 20;
/** Each compaction adds about 2 KB to LevelDB's manifest and its diary, and only reopening starts those afresh. */
const COMPACTIONS_TO_REOPEN = 16;

/** A compaction holds one of Node's few threads, which the writes of every store in the process need. */
const turns = new Queue();

/**
 * Keeps a small database in proportion to its records. Left alone, LevelDB lets some tens of megabytes of old values
 * gather. A compaction is due when as much has been written as the last one left, so its cost follows the writes.
 */
export class Compactor {
  private written = 0;
  private due = LEAST_BYTES;
  private compactions = 0;

  constructor(
    private readonly database: Level,
    private readonly reopen: () => Promise<void>,
  ) {}

  async wrote(bytes: number): Promise<void> {
    this.written += bytes;
    if (this.written < this.due) return;
    this.due = Number.POSITIVE_INFINITY;
    // These fail if the database has been closed meanwhile. A fault of the disk is reported by the next write.
    const size = await turns.add(() => this.compact()).catch(() => 0);
    if (size < MOST_BYTES && ++this.compactions % COMPACTIONS_TO_REOPEN === 0)
      await this.reopen().catch(() => undefined);
    this.due = Math.max(LEAST_BYTES, size);
  }

  private async compact(): Promise<number> {
    const database = this.database as Level & Compactable;
    this.written = 0;
    if ((await database.approximateSize(...ALL_KEYS)) >= MOST_BYTES) return MOST_BYTES;
    await database.compactRange(...ALL_KEYS);
    return database.approximateSize(...ALL_KEYS);
  }
}
