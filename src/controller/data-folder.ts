import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { TrustplexError } from '../errors/index.js';
import { readKey, readVersioned, writeKey, writeWhole } from '../files/index.js';
import { DiskReserve, LevelStore, type Store } from '../store/index.js';
import { Key, type Principal } from '../trust/index.js';
import type { Config } from './config.js';

/** Says which release's layout a folder has, and whose state it holds. */
interface Manifest {
  readonly version: 1;
  readonly controller: Principal;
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

export function openStore({ dataDir }: Config, onWarning?: (message: string) => void): Promise<Store> {
  return LevelStore.open(join(dataDir, 'store'), { onWarning });
}

export function reserveOf({ dataDir }: Config): DiskReserve {
  return new DiskReserve(join(dataDir, 'reserve'), join(dataDir, 'store'));
}

/** Opens a controller's data folder for this process alone. On the first start it makes the folder and the key. */
export async function openDataFolder(config: Config, onWarning?: (message: string) => void): Promise<DataFolder> {
  const path = manifestPath(config);
  const owner = existsSync(path) ? readVersioned<Manifest>(path, 'a data folder', 1).controller : undefined;
  const refuse = (problem: string): TrustplexError =>
    new TrustplexError(
      'invalid',
      'wrong-key',
      `${config.dataDir} belongs to ${owner}, but ${config.key} ${problem}`,
      'put its key back, or choose another `dataDir`',
    );
  if (owner && !existsSync(config.key)) throw refuse('is missing');
  const store = await openStore(config, onWarning);
  try {
    // Before a key is made, which would stand in the way of the backup's own.
    if (!owner && (await store.get(RESTORING)) !== undefined)
      throw new TrustplexError(
        'invalid',
        'restore-unfinished',
        `a restore into ${config.dataDir} did not finish`,
        'run it again',
      );
    if (!existsSync(config.key)) writeKey(config.key, new Key());
    const key = readKey(config.key);
    if (!owner) writeManifest(config, key.id);
    else if (owner !== key.id) throw refuse('is another key');
    return { key, store };
  } catch (error) {
    await store.close();
    throw error;
  }
}

/** Marks a store that a restore has begun to fill. */
export const RESTORING = 'restoring';
