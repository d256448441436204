import { messageOf, TrustplexError } from '../../base/errors/index.js';
import { RECORD_KINDS, type Router } from '../../routing/index.js';
import type { Store } from '../store/index.js';

/** A record's place in the order of loading, dependencies first; or -1 if it is neither the router's nor a feature's. */
export function rankOf(key: string, featureKinds: readonly string[] = []): number {
  return [...RECORD_KINDS, ...featureKinds].findIndex((kind) => key.startsWith(`${kind}/`));
}

export async function readRecords(store: Store, featureKinds: readonly string[] = []): Promise<Map<string, string>> {
  const records = new Map<string, string>();
  for (const kind of [...RECORD_KINDS, ...featureKinds])
    for await (const [key, value] of store.entries(`${kind}/`)) records.set(key, value);
  return records;
}

export function badRecord(key: string, cause: unknown): TrustplexError {
  const message = `the stored record \`${key}\` cannot be read: ${messageOf(cause)}`;
  const help = 'move the data folder aside, and run `trustplex restore CONFIG BACKUP`';
  return new TrustplexError('invalid', 'bad-record', message, help);
}

/** A record that cannot be read might be a revocation, so it stops the start and is never passed over. */
export function restoreRecords(router: Router, records: ReadonlyMap<string, string>): void {
  for (const kind of RECORD_KINDS) {
    for (const [key, value] of records) {
      try {
        if (key.startsWith(`${kind}/`)) router.restore(key, value);
      } catch (error) {
        throw badRecord(key, error);
      }
    }
  }
}

/** The records of a feature that is off stay in the store, and need only be JSON. */
export function restoreFeatureRecords(
  router: Router,
  records: ReadonlyMap<string, string>,
  kind: string,
  owner: { restore?(key: string, value: string): void } | undefined,
): void {
  for (const [key, value] of records) {
    try {
      if (key.startsWith(`${kind}/`))
        router.restoreForFeature(key, () => (owner ? owner.restore?.(key, value) : JSON.parse(value)));
    } catch (error) {
      throw badRecord(key, error);
    }
  }
}
