import { NestedTokenBuckets, type TokenBuckets } from '../base/time/index.js';

/** Keys cost nothing to make, so those that no root vouches for share one account. */
const STRANGERS = 'strangers';

/** A payer's ancestors from the top, and then the payer. Undefined for a stranger. */
export type Chain = readonly string[] | undefined;

/** Who has used how many steps of logic lately. */
export class StepAccounts {
  private readonly families: NestedTokenBuckets;
  /** From this time on, no account is over its rate limit. */
  private solventAt = Number.NEGATIVE_INFINITY;

  constructor(readonly buckets: TokenBuckets) {
    this.families = new NestedTokenBuckets(buckets.perSecond);
  }

  /** Whether some account may be over its limit. If none is, the caller need not find a payer's chain. */
  anyDebt(now: number): boolean {
    return now < this.solventAt;
  }

  clearAt(chain: Chain, now: number): number {
    const own = this.buckets.of(chain?.at(-1) ?? STRANGERS, now).clearAt(now);
    return Math.max(own, this.families.clearAt(chain ?? [], now));
  }

  charge(chain: Chain, steps: number, now: number): void {
    this.buckets.of(chain?.at(-1) ?? STRANGERS, now).charge(steps, now);
    this.families.charge(chain ?? [], steps, now);
    this.solventAt = Math.max(this.solventAt, this.clearAt(chain, now));
  }
}
