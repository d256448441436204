import { randomBytes } from 'node:crypto';
import { appendFile, readdir, rm, stat, truncate } from 'node:fs/promises';
import { join } from 'node:path';
import { folderError } from './folder.js';

/** Room for writes, beside what reopening the database takes. */
const SPARE_BYTES = 2 ** 20;
const STEP_BYTES = 256 * 1024;
/** The logs grow and shrink by about this much all the time, which is no reason to resize the reserve. */
const MAX_EXCESS_BYTES = 8 * 2 ** 20;

async function sizeOf(path: string): Promise<number> {
  try {
    return (await stat(path)).size;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return 0;
    throw error;
  }
}

/**
 * A file that holds disk space for the writes that must work on a full disk. After a failed write LevelDB has to be
 * reopened, which rewrites its logs, so the reserve grows with those. Make one call at a time.
 */
export class DiskReserve {
  private size = 0;
  private logBytes = 0;
  /** How much has been written to the database since its logs were measured. */
  private unmeasured = 0;

  constructor(
    private readonly file: string,
    private readonly database: string,
  ) {}

  /** Call before an ordinary write of so many bytes. Throws unless the reserve is large enough to outlast its failure. */
  async fill(bytes: number): Promise<void> {
    this.unmeasured += bytes;
    if (this.unmeasured < STEP_BYTES && this.size >= this.logBytes + this.unmeasured + SPARE_BYTES) return;
    try {
      await this.measure();
      this.unmeasured = bytes;
      await this.resize(this.logBytes + bytes + SPARE_BYTES);
    } catch (error) {
      // Gives back the space that was taken for this write, since smaller writes may still fit in it.
      await this.shrink(this.logBytes + SPARE_BYTES).catch(() => undefined);
      throw folderError(error, this.database);
    }
  }

  /** Whether a write of so many bytes would leave half of the spare room. */
  async canSpare(bytes: number): Promise<boolean> {
    await this.measure();
    return this.size - this.logBytes - bytes >= SPARE_BYTES / 2;
  }

  /** Frees the space for one write, and takes back what is left before anything else can. */
  async lend(write: () => Promise<void>): Promise<void> {
    await rm(this.file, { force: true });
    this.size = 0;
    try {
      // A compaction that ran out of room fails the next write. The one after that reopens the database.
      await write().catch(write);
    } finally {
      await this.fill(0).catch(() => undefined);
    }
  }

  private async measure(): Promise<void> {
    const logs = (await readdir(this.database)).filter((name) => /^(\d+\.log|MANIFEST-\d+)$/.test(name));
    const sizes = await Promise.all(logs.map((name) => sizeOf(join(this.database, name))));
    this.logBytes = sizes.reduce((sum, size) => sum + size, 0);
    this.size = await sizeOf(this.file);
  }

  private async resize(target: number): Promise<void> {
    if (this.size > target + MAX_EXCESS_BYTES) await this.shrink(target);
    // Random bytes, since a file system may compress zeros to nothing.
    for (; this.size < target; this.size += STEP_BYTES) await appendFile(this.file, randomBytes(STEP_BYTES));
  }

  private async shrink(target: number): Promise<void> {
    this.size = Math.min(await sizeOf(this.file), target);
    await truncate(this.file, this.size);
  }
}
