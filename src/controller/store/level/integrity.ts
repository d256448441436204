// Finds damage in a database's files before LevelDB sees them. Left to itself it skips a bad record in a log, starts
// afresh if CURRENT is missing, gives a changed table new checksums when it compacts, and then deletes the old files.
import { readdir, readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { TrustplexError } from '../../../base/errors/index.js';
import { ACKNOWLEDGED, type LogSizes, logsAmong, readAcknowledged } from './acknowledged.js';
import { FormatError } from './format/bytes.js';
import { readLog } from './format/log.js';
import { type Manifest, readManifest } from './format/manifest.js';
import { checkTable } from './format/table.js';

export const STORE_DAMAGED = 'store-damaged';

export function damagedError(folder: string, problem: string): TrustplexError {
  const help = 'stop the controller and start it again, which says how to recover';
  return new TrustplexError('unavailable', STORE_DAMAGED, `the store \`${folder}\` is damaged: ${problem}`, help);
}

function fileName(number: number, extension: string): string {
  return `${String(number).padStart(6, '0')}.${extension}`;
}

/** Gives undefined if there is no such file. */
async function parseIfPresent<T>(folder: string, name: string, parse: (bytes: Buffer) => T): Promise<T | undefined> {
  try {
    return parse(await readFile(join(folder, name)));
  } catch (error) {
    if (error instanceof FormatError) throw damagedError(folder, `${name} ${error.message}`);
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EIO') throw damagedError(folder, `the disk cannot read ${name}`);
    if (code === 'ENOENT') return undefined;
    throw error;
  }
}

async function parseFile<T>(folder: string, name: string, parse: (bytes: Buffer) => T): Promise<T> {
  const parsed = await parseIfPresent(folder, name, parse);
  if (parsed === undefined) throw damagedError(folder, `${name} is missing`);
  return parsed;
}

function readCurrent(bytes: Buffer): string {
  const name = /^(MANIFEST-\d+)\n$/.exec(bytes.toString())?.[1];
  if (name === undefined) throw new FormatError('does not name a manifest');
  return name;
}

/** Gives the names of the tables that are missing, and throws if one is damaged. */
async function checkTables(folder: string, { tables }: Manifest): Promise<string[]> {
  const missing: string[] = [];
  for (const [number, size] of tables) {
    const name = fileName(number, 'ldb');
    const found = await parseIfPresent(folder, name, (bytes) => {
      checkTable(bytes, size);
      return true;
    });
    if (!found) missing.push(name);
  }
  return missing;
}

async function checkLogs(folder: string, names: readonly string[], { firstLog }: Manifest): Promise<void> {
  const sizes: LogSizes = (await parseIfPresent(folder, ACKNOWLEDGED, readAcknowledged)) ?? {};
  const expected = Object.keys(sizes).filter((name) => sizes[name] !== 0);
  if (firstLog > 0) expected.push(fileName(firstLog, 'log'));
  const live = logsAmong([...new Set([...names, ...expected])]).filter((name) => parseInt(name, 10) >= firstLog);
  let tornLog: string | undefined;
  for (const name of live) {
    const { records, torn } = await parseFile(folder, name, (bytes) => readLog(bytes, sizes[name]));
    if (tornLog && records.length > 0) throw damagedError(folder, `${tornLog} is cut short, and is not the last log`);
    if (torn) tornLog = name;
  }
}

/** Throws if a closed database is damaged. A folder that holds none passes, unless one `mustExist`. */
export async function checkClosedDatabase(folder: string, mustExist = false): Promise<void> {
  const names = await readdir(folder);
  // LevelDB makes none of these before CURRENT, so a crash during the first opening is not taken for damage.
  const used = names.some((name) => name === 'CURRENT' || name === ACKNOWLEDGED || /^\d+\.(log|ldb)$/.test(name));
  if (!used && !mustExist) return;
  const manifest = await parseFile(folder, await parseFile(folder, 'CURRENT', readCurrent), readManifest);
  const [missing] = await checkTables(folder, manifest);
  if (missing) throw damagedError(folder, `${missing} is missing`);
  await checkLogs(folder, names, manifest);
}

/** Throws if a table of an open database is damaged. LevelDB may replace any file meanwhile, so none has to be there. */
export async function checkOpenDatabase(folder: string): Promise<void> {
  const name = await parseIfPresent(folder, 'CURRENT', readCurrent);
  const manifest = name && (await parseIfPresent(folder, name, readManifest));
  if (manifest) await checkTables(folder, manifest);
}
