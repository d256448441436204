import { existsSync } from 'node:fs';
import { TrustplexError } from '../../base/errors/index.js';
import { readVersioned, writeWhole } from '../../base/files/index.js';
import { formatTime } from '../../base/time/index.js';
import { readKey, writeKey } from '../../client/home/key-file.js';
import { standardTemplates } from '../../client/home/standard.js';
import { ENDPOINTS, type Output, schemaFault } from '../../client/protocol/index.js';
import { Router } from '../../routing/index.js';
import { Key, type Principal, sha256 } from '../../trust/index.js';
import { type Config, routerSettings } from '../config/config.js';
import type { Store } from '../store/index.js';
import { isEmpty, manifestPath, openDataFolder, openStore, RESTORING, writeManifest } from './data-folder.js';
import { restoreRecords } from './restore.js';

export type Snapshot = Output<'GET /v1/backup'>;

interface BackupFile extends Snapshot {
  readonly key: string;
  /** A digest of the records, so that a damaged file is refused whole. */
  readonly checksum: string;
}

const RECORDS_PER_BATCH = 5000;

export async function takeSnapshot(store: Store, controller: Principal): Promise<Snapshot> {
  const records: Snapshot['records'] = [];
  for await (const [key, value] of store.entries('')) records.push({ key, value });
  return { version: 1, controller, time: formatTime(Date.now()), records };
}

/** The snapshot of a controller that is not running. */
export async function snapshotAtRest(config: Config): Promise<Snapshot> {
  if (!existsSync(manifestPath(config)))
    throw new TrustplexError('invalid', 'no-data', `${config.dataDir} holds no controller's data`);
  const { key, store } = await openDataFolder(config);
  return takeSnapshot(store, key.id).finally(() => store.close());
}

/** The file holds the secret key, so only its owner can read it. */
export function writeBackup(path: string, snapshot: Snapshot, key: Key): void {
  const file: BackupFile = { ...snapshot, key: key.encode(), checksum: sha256(JSON.stringify(snapshot.records)) };
  writeWhole(path, `${JSON.stringify(file)}\n`, { secret: true });
}

function readBackup(path: string): { file: BackupFile; key: Key } {
  try {
    const file = readVersioned<BackupFile>(path, 'a backup', 1);
    const fault = schemaFault(ENDPOINTS['GET /v1/backup'].response, file);
    const key = Key.decode(String(file.key), `the key in ${path}`);
    if (!fault && file.checksum === sha256(JSON.stringify(file.records)) && key.id === file.controller)
      return { file, key };
    throw new TrustplexError('invalid', 'bad-file', `${path} is damaged: ${fault ?? 'its checksum does not match'}`);
  } catch (error) {
    if (!(error instanceof TrustplexError && ['bad-file', 'bad-encoding', 'bad-key'].includes(error.code))) throw error;
    throw new TrustplexError(error.kind, error.code, error.message, 'use another copy of it, or an earlier backup');
  }
}

function folderInUse({ dataDir }: Config): TrustplexError {
  const message = `${dataDir} holds a controller's data already`;
  return new TrustplexError('invalid', 'folder-in-use', message, 'move it away first');
}

/** Fills a data folder that no controller has used. Resolves to the number of records. */
export async function restoreBackup(config: Config, path: string): Promise<number> {
  const { file, key } = readBackup(path);
  if (existsSync(manifestPath(config))) throw folderInUse(config);
  if (existsSync(config.key) && readKey(config.key).id !== key.id)
    throw new TrustplexError(
      'invalid',
      'wrong-key',
      `${config.key} is not the key of this backup`,
      'move it away first',
    );
  const records = file.records.map(({ key, value }): [string, string] => [key, value]);
  restoreRecords(new Router(key, standardTemplates(), routerSettings(config), Date.now()), new Map(records));

  const store = await openStore(config);
  try {
    // A folder that has lost its manifest may hold the only copy of what came after the backup.
    if ((await store.get(RESTORING)) === undefined && !(await isEmpty(store))) throw folderInUse(config);
    const leftovers = new Map<string, string | undefined>();
    for await (const [old] of store.entries('')) leftovers.set(old, undefined);
    await store.write(leftovers.set(RESTORING, ''));
    for (let at = 0; at < records.length; at += RECORDS_PER_BATCH)
      await store.write(new Map(records.slice(at, at + RECORDS_PER_BATCH)));
    if (!existsSync(config.key)) writeKey(config.key, key);
    await store.write(new Map([[RESTORING, undefined]]));
    writeManifest(config, key.id);
  } finally {
    await store.close();
  }
  return records.length;
}
