import { type TokenBucket, TokenBuckets } from './token-bucket.js';

const BURST_SECONDS = 8;
/** Deeper keys count as their ancestor at this level. */
const MAX_LEVELS = 4;

/**
 * Limits the combined rate of all the keys that one holder has delegated to, since it can make any number of them. A
 * chain lists a key's ancestors from the top, and then the key. Each level gets half the rate of the one above, so that
 * one member and its keys leave the other half to its siblings.
 */
export class NestedTokenBuckets {
  private readonly levels: TokenBuckets;

  constructor(perSecond: number) {
    this.levels = new TokenBuckets(perSecond, BURST_SECONDS * perSecond);
  }

  charge(chain: readonly string[], amount: number, now: number): void {
    for (const [level, bucket] of this.along(chain, now).entries()) bucket.charge(amount * 2 ** level, now);
  }

  /** When the debts along a chain will have been paid off. */
  clearAt(chain: readonly string[], now: number): number {
    return Math.max(now, ...this.along(chain, now).map((bucket) => bucket.clearAt(now)));
  }

  private along(chain: readonly string[], now: number): TokenBucket[] {
    const levels = chain.length > 1 ? chain.slice(0, MAX_LEVELS) : [];
    return levels.map((_, level) => this.levels.of(chain.slice(0, level + 1).join(' '), now));
  }
}
