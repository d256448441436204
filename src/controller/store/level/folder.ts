import { randomBytes } from 'node:crypto';
import { statSync } from 'node:fs';
import { mkdir, readdir, realpath, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Level } from 'level';
import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import { damagedError } from './integrity.js';

const SPARE_BYTES = 64 * 1024;

/** A process loses a POSIX lock on closing any handle to the file, as LevelDB does when it refuses a second opening. */
const lockedHere = new Set<string>();

/**
 * A data folder that this process alone may use. LevelDB gives up its own lock while it is reopened, so
 * an empty database beside it, which stays open, holds the folder throughout.
 */
export class DataFolder {
  private constructor(
    readonly path: string,
    private readonly lock: Level,
  ) {}

  static async lock(folder: string): Promise<DataFolder> {
    await mkdir(folder, { recursive: true, mode: 0o700 });
    const path = await realpath(folder);
    if (lockedHere.has(path)) throw inUseError(folder);
    lockedHere.add(path);
    try {
      return new DataFolder(path, await openHolder(join(path, 'holder')));
    } catch (error) {
      lockedHere.delete(path);
      throw error;
    }
  }

  /**
   * Throws unless there is room to reopen the database, which rewrites its logs and manifest. Writing
   * real bytes, where counting free blocks would not, also finds a quota.
   */
  async checkRoom(): Promise<void> {
    const rewritten = (await readdir(this.path)).filter((name) => /^(\d+\.log|MANIFEST-\d+)$/.test(name));
    let bytes = SPARE_BYTES;
    // A compaction may remove a log meanwhile.
    for (const name of rewritten) bytes += statSync(join(this.path, name), { throwIfNoEntry: false })?.size ?? 0;
    const probe = join(this.path, 'room-probe');
    try {
      await writeFile(probe, randomBytes(bytes), { flush: true });
    } finally {
      await rm(probe, { force: true });
    }
  }

  async unlock(): Promise<void> {
    await this.lock.close();
    lockedHere.delete(this.path);
  }
}

/** The holder has no records, so a damaged one is made anew. LevelDB takes the lock before it reads anything. */
async function openHolder(path: string): Promise<Level> {
  const holder = new Level(path);
  try {
    await holder.open();
  } catch (error) {
    if (['data-folder-in-use', 'disk-full'].includes(folderError(error, path).code)) throw error;
    for (const name of await readdir(path)) if (name !== 'LOCK') await rm(join(path, name), { force: true });
    await holder.open();
  }
  return holder;
}

export function folderError(error: unknown, folder: string): TrustplexError {
  if (error instanceof TrustplexError) return error;
  const cause = error instanceof Error && error.cause !== undefined ? error.cause : error;
  const { code } = cause as { code?: string };
  if (code === 'LEVEL_LOCKED') return inUseError(folder);
  if (code === 'LEVEL_CORRUPTION') return damagedError(folder, messageOf(cause));
  // LevelDB passes on only the C library's words for an errno.
  if (code === 'ENOSPC' || code === 'EDQUOT' || /no space left|quota exceeded/i.test(messageOf(cause))) {
    const help = 'free some space; nothing that was saved is lost';
    return new TrustplexError('unavailable', 'disk-full', `the disk that holds \`${folder}\` is full`, help);
  }
  return new TrustplexError('unavailable', 'data-folder-failed', `cannot use \`${folder}\`: ${messageOf(cause)}`);
}

function inUseError(folder: string): TrustplexError {
  const help = 'stop the controller that uses it, or give this one a folder of its own';
  return new TrustplexError('conflict', 'data-folder-in-use', `the data folder \`${folder}\` is in use`, help);
}
