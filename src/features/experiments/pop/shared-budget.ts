import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import type { Store } from '../../../controller/store/index.js';
import type { Guard, Principal } from '../../../trust/index.js';
import { overBudget, readRecord, timesToKeep, writeRecord } from '../core/index.js';

const MAX_TRIES = 20;

/** The updates of each prefix at all PoPs together, counted in etcd. */
export class SharedBudget {
  constructor(
    private readonly store: Store | undefined,
    private readonly guard: Guard,
    private readonly self: Principal,
    private readonly limit: () => number,
  ) {}

  /** Counts one update, or with `dryRun` only looks. Throws unless it is known to fit. */
  async spend(prefix: Prefix, dryRun = false): Promise<void> {
    const { store, guard } = this;
    const key = `budget/${prefix}`;
    const away = (error: unknown): never => {
      const message = `the budget of all PoPs cannot be counted, so nothing new is announced: ${messageOf(error)}`;
      throw new TrustplexError('unavailable', 'budget-unavailable', message);
    };
    for (let tries = 0; store && tries < MAX_TRIES; tries++) {
      const held = await store.get(key).catch(away);
      const times = held === undefined ? [] : readRecord<{ times: number[] }>(key, held).times;
      const { now, skew } = guard.catalog;
      const put = (kept: readonly number[]): Promise<boolean> =>
        store.replace(key, held, writeRecord({ times: timesToKeep(kept, now, this.limit()) })).catch(away);
      const over = overBudget(guard, this.self, 'platform', prefix, times);
      // Times from a clock that ran ahead are corrected even on a refusal, or they would use up the budget for longer.
      if (over && times.some((time) => time > now + skew)) await put(times);
      if (over) throw new TrustplexError('limit', 'limit-reached', over);
      if (dryRun || (await put([...times, now]))) return;
    }
    away(store ? 'other PoPs keep changing it' : 'this PoP has no `store`');
  }
}
