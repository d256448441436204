// A log that has lost its end looks just like one whose last write was interrupted. To tell them apart, a small file
// beside the logs says how long each was after the last write that was reported done.
import { closeSync, openSync, readdirSync, renameSync, statSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { crc32c, FormatError } from './format/bytes.js';

export const ACKNOWLEDGED = 'ACKNOWLEDGED';

/** Sizes by the name of the log. */
export type LogSizes = Readonly<Record<string, number>>;

/** The file keeps one size, within one sector, so that overwriting it is atomic and needs no free space. */
const FILE_BYTES = 256;
/** LevelDB has two at most: the one that it writes, and the one that it is turning into a table. */
const MAX_LOGS = 2;

/** The logs among a folder's files, oldest first. */
export function logsAmong(names: readonly string[]): string[] {
  return names.filter((name) => /^\d+\.log$/.test(name)).sort((a, b) => parseInt(a, 10) - parseInt(b, 10));
}

function encode(logs: unknown): string {
  const bytes = Buffer.from(JSON.stringify([logs]));
  return `${JSON.stringify({ version: 1, logs, checksum: crc32c(bytes, 0, bytes.length) }).padEnd(FILE_BYTES - 1)}\n`;
}

export function readAcknowledged(bytes: Buffer): LogSizes {
  const text = bytes.toString();
  try {
    const { logs } = JSON.parse(text) as { logs: LogSizes };
    if (encode(logs) === text) return logs;
  } catch {
    // The same fault as a wrong checksum.
  }
  throw new FormatError('has a bad checksum');
}

/**
 * Call after a write has been synced, and before the next begins. The file may fall behind the logs, which is never
 * taken for damage. So it needs no sync of its own, and a failure here does not fail a write that is already durable.
 */
export function recordAcknowledged(folder: string): void {
  const path = join(folder, ACKNOWLEDGED);
  try {
    const names = readdirSync(folder);
    const sizes: Record<string, number> = {};
    // A compaction may remove a log meanwhile.
    for (const log of logsAmong(names).slice(-MAX_LOGS))
      sizes[log] = statSync(join(folder, log), { throwIfNoEntry: false })?.size ?? 0;
    if (names.includes(ACKNOWLEDGED)) overwrite(path, encode(sizes));
    else {
      writeFileSync(`${path}.tmp`, encode(sizes), { flush: true });
      renameSync(`${path}.tmp`, path);
    }
  } catch {
    // The next write tries again.
  }
}

function overwrite(path: string, text: string): void {
  const file = openSync(path, 'r+');
  try {
    writeSync(file, text, 0);
  } finally {
    closeSync(file);
  }
}
