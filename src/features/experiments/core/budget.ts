import type { Prefix } from '../../../base/net/index.js';
import { formatTime } from '../../../base/time/index.js';
import { credentialsOf, type Guard, type Principal } from '../../../trust/index.js';

export const DAY = 86_400_000;

/** By neighbour's id, the digest of what it may be told without a new update; or empty for nothing. */
export type Paid = Readonly<Record<number, string>>;

/** One prefix's updates at one PoP, as it is stored. */
export interface Account {
  readonly times: readonly number[];
  readonly paid: Paid;
}

/** An update that must be paid for, and on disk, before any neighbour hears it. */
export interface Charge {
  readonly prefix: Prefix;
  readonly paid: Paid;
}

export const NO_ACCOUNT: Account = { times: [], paid: {} };

export function recent(times: readonly number[], now: number): number[] {
  return times.filter((time) => time > now - DAY);
}

/**
 * The times to store. The last `most` are kept however old they look, since the clock may be ahead just now. One that
 * is later than `now` was noted by a clock that was ahead, and would otherwise count for that much more than a day.
 */
export function timesToKeep(times: readonly number[], now: number, most: number): number[] {
  return times.filter((time, at) => time > now - DAY || at >= times.length - most).map((time) => Math.min(time, now));
}

/** A neighbour that is added later hears what is standing at no cost. */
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
