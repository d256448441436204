import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { TrustplexError } from '../../base/errors/index.js';
import { readVersioned, writeWhole } from '../../base/files/index.js';
import { readKey, writeKey } from '../../client/home/key-file.js';
import { ID_PATTERN, Key, type Principal } from '../../trust/index.js';
import type { Config } from '../config/config.js';
import { DiskReserve, LevelStore, STORE_DAMAGED, type Store } from '../store/index.js';

/** Marks a store that a restore has begun to fill. */
export const RESTORING = 'restoring';

/** Says which release's layout a folder has, and whose state it holds. */
interface Manifest {
  readonly version: 1;
  /** An operator who replaces a damaged manifest leaves this out, and the next start fills it in. */
  readonly controller?: Principal;
}

export interface DataFolder {
  readonly key: Key;
  readonly store: Store;
}

export function manifestPath({ dataDir }: Config): string {
  return join(dataDir, 'trustplex.json');
}

export function writeManifest(config: Config, controller: Principal): void {
  writeWhole(manifestPath(config), `${JSON.stringify({ version: 1, controller } satisfies Manifest)}\n`);
}

function howToRestore({ dataDir, file, key }: Config): string {
  return (
    `move ${dataDir} aside, and run \`trustplex restore ${file} BACKUP\`. With no backup, move it aside, keep or put ` +
    `back only the key ${key}, and start with no links. Either way, repeat the revocations that may be forgotten`
  );
}

/** The manifest holds nothing that the key does not, so it can be written again with no loss. */
function howToMendManifest(config: Config): string {
  if (!existsSync(config.key)) return howToRestore(config);
  const path = manifestPath(config);
  return `if ${config.key} is this folder's own key, make \`{"version":1}\` the only line of ${path}, and start again`;
}

function damagedManifest(config: Config, problem: string): TrustplexError {
  const message = `the data folder is damaged: ${manifestPath(config)} ${problem}`;
  return new TrustplexError('invalid', STORE_DAMAGED, message, howToMendManifest(config));
}

/** Whose state the folder holds, or undefined if it does not say. */
function readOwner(config: Config): Principal | undefined {
  const path = manifestPath(config);
  if (!existsSync(path)) return undefined;
  try {
    const manifest = readVersioned<Manifest>(path, 'a data folder', 1);
    if (ID_PATTERN.test(manifest.controller ?? '')) return manifest.controller;
    if (Object.keys(manifest).length === 1 && existsSync(config.key)) return undefined;
  } catch (error) {
    if (!(error instanceof TrustplexError && ['bad-file', 'bad-encoding'].includes(error.code))) throw error;
  }
  throw damagedManifest(config, 'does not name a controller');
}

function readOwnersKey(config: Config, owner: Principal): Key {
  const key = existsSync(config.key) ? readKey(config.key) : undefined;
  if (key?.id === owner) return key;
  throw new TrustplexError(
    'invalid',
    'wrong-key',
    `${config.dataDir} belongs to ${owner}, but ${config.key} ${key ? 'is another key' : 'is missing'}`,
    `put its key back, or choose another \`dataDir\`${key ? `; or, ${howToMendManifest(config)}` : ''}`,
  );
}

export async function openStore(config: Config, onWarning?: (message: string) => void): Promise<Store> {
  const path = join(config.dataDir, 'store');
  // The manifest is written after the store is made.
  const mustExist = existsSync(manifestPath(config));
  // The kind is `invalid`, since a supervisor gains nothing by restarting the controller.
  const damaged = (message: string): TrustplexError =>
    new TrustplexError('invalid', STORE_DAMAGED, message, howToRestore(config));
  if (mustExist && !existsSync(path)) throw damaged(`the data folder is damaged: ${path} is missing`);
  return LevelStore.open(path, { onWarning, mustExist }).catch((error) => {
    throw error instanceof TrustplexError && error.code === STORE_DAMAGED ? damaged(error.message) : error;
  });
}

export async function isEmpty(store: Store): Promise<boolean> {
  for await (const _ of store.entries('')) return false;
  return true;
}

export function reserveOf({ dataDir }: Config): DiskReserve {
  return new DiskReserve(join(dataDir, 'reserve'), join(dataDir, 'store'));
}

/** Opens a controller's data folder for this process alone. On the first start it makes the folder and the key. */
export async function openDataFolder(config: Config, onWarning?: (message: string) => void): Promise<DataFolder> {
  const owner = readOwner(config);
  if (owner) return { key: readOwnersKey(config, owner), store: await openStore(config, onWarning) };
  const store = await openStore(config, onWarning);
  try {
    // Checked before a key is generated, since a new key would block restoring the backup's own.
    if ((await store.get(RESTORING)) !== undefined)
      throw new TrustplexError(
        'invalid',
        'restore-unfinished',
        `a restore into ${config.dataDir} did not finish`,
        'run it again',
      );
    if (!existsSync(manifestPath(config)) && !(await isEmpty(store))) throw damagedManifest(config, 'is missing');
    if (!existsSync(config.key)) writeKey(config.key, new Key());
    const key = readKey(config.key);
    writeManifest(config, key.id);
    return { key, store };
  } catch (error) {
    await store.close();
    throw error;
  }
}
