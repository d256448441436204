import type { Prefix } from '../../../base/net/index.js';
import { formatTime } from '../../../base/time/index.js';
import { credentialsOf, type Guard, type Principal } from '../../../trust/index.js';

export const DAY = 86_400_000;

/** By neighbour's id, the digest of the announcement that has been charged for already; or empty for none. */
export type Paid = Readonly<Record<number, string>>;

/** One prefix's updates at one PoP, as it is stored. */
export interface Account {
  readonly times: readonly number[];
  readonly paid: Paid;
}

/** An update that must be counted against the budget, and stored, before any neighbour hears it. */
export interface Charge {
  readonly prefix: Prefix;
  readonly paid: Paid;
}

export const NO_ACCOUNT: Account = { times: [], paid: {} };

export function recent(times: readonly number[], now: number): number[] {
  return times.filter((time) => time > now - DAY);
}

/**
 * The times of updates to store. The newest are kept up to the limit however old they look, since the clock may be
 * ahead just now. A time in the future was noted by a wrong clock and becomes `now`, or it would count for over a day.
 */
export function timesToKeep(times: readonly number[], now: number, most: number): number[] {
  return times.filter((time, at) => time > now - DAY || at >= times.length - most).map((time) => Math.min(time, now));
}

/** Whether telling a neighbour costs an update. A newly added neighbour hears the current announcement for free. */
export function owes({ paid }: Account, exit: number, digest: string): boolean {
  return exit in paid ? paid[exit] !== digest : Object.values(paid).every((one) => one === '');
}

/** Why the rules allow no more updates of a prefix, after those at `times`. */
export function overBudget(
  guard: Guard,
  self: Principal,
  scope: 'pop' | 'platform',
  prefix: Prefix,
  times: readonly number[],
): string | undefined {
  const used = recent(times, guard.catalog.now);
  if (
    guard
      .ask({ name: 'withinBudget', args: [scope, used.length], roots: [credentialsOf(self)] })
      .isYes({ atLimit: false })
  )
    return undefined;
  const [where, limit] = scope === 'pop' ? ['at this PoP', 'updatesPerDay'] : ['at all PoPs', 'sharedUpdatesPerDay'];
  const next = used[0] === undefined ? '' : `; the oldest lapses at ${formatTime(used[0] + DAY)}`;
  return `limit reached: ${prefix} has had ${used.length} updates in a day ${where} (limits.${limit})${next}`;
}
