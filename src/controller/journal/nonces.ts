import type { Writes } from '../../routing/index.js';
import { sha256 } from '../../trust/index.js';
import type { Store } from '../store/index.js';

export const NONCE_RECORDS = 'nonce/';

/** The nonces of signed requests, each until its signature is too old to be used. */
export class Nonces {
  /** In order of arrival. Callers are rate-limited before a nonce is kept, which bounds the size. */
  private readonly seen = new Map<string, { until: number; stored: boolean }>();

  /** What `note` is given must reach the disk no later than the next change. */
  constructor(private readonly note: (writes: Writes) => void) {}

  async load(store: Store): Promise<void> {
    for await (const [key, until] of store.entries(NONCE_RECORDS))
      this.seen.set(key, { until: Number(until), stored: true });
  }

  /** Says whether it is new. A `stored` one stays spent across a restart. */
  spend(nonce: string, until: number, stored: boolean): boolean {
    const key = NONCE_RECORDS + sha256(nonce).slice(0, 32);
    if (this.seen.has(key)) return false;
    const writes: Writes = new Map(stored ? [[key, String(until)]] : []);
    for (const [old, entry] of this.seen) {
      if (entry.until > Date.now()) break;
      this.seen.delete(old);
      if (entry.stored) writes.set(old, undefined);
    }
    this.seen.set(key, { until, stored });
    if (writes.size > 0) this.note(writes);
    return true;
  }
}
