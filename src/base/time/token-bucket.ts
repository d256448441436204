/** A token bucket that holds one second's worth, unless `burst` says otherwise. Times are in milliseconds. */
export class TokenBucket {
  private left: number;
  private at: number | undefined = undefined;

  constructor(
    private readonly perSecond: number,
    private readonly burst: number = perSecond,
  ) {
    this.left = burst;
  }

  /** Takes some, if that much is left. */
  take(now: number, amount = 1): boolean {
    if (this.balance(now) < amount) return false;
    this.left -= amount;
    return true;
  }

  /** Pays for work already done, which may leave a debt. */
  charge(amount: number, now: number): void {
    this.left = this.balance(now) - amount;
  }

  /** When any debt will have been paid off. */
  clearAt(now: number): number {
    return now + Math.ceil((Math.max(0, -this.balance(now)) * 1000) / this.perSecond);
  }

  isFull(now: number): boolean {
    return this.balance(now) >= this.burst;
  }

  private balance(now: number): number {
    this.left = Math.min(this.burst, this.left + (Math.max(0, now - (this.at ?? now)) * this.perSecond) / 1000);
    this.at = now;
    return this.left;
  }
}

/** One token bucket for each key. A bucket that is full again is forgotten, so that idle keys cost no memory. */
export class TokenBuckets {
  private readonly byKey = new Map<string, TokenBucket>();
  private sweepAt = 1024;

  constructor(
    readonly perSecond: number,
    private readonly burst: number = perSecond,
  ) {}

  of(key: string, now: number): TokenBucket {
    const known = this.byKey.get(key);
    if (known) return known;
    if (this.byKey.size >= this.sweepAt) {
      for (const [other, bucket] of this.byKey) if (bucket.isFull(now)) this.byKey.delete(other);
      this.sweepAt = Math.max(1024, 2 * this.byKey.size);
    }
    const bucket = new TokenBucket(this.perSecond, this.burst);
    this.byKey.set(key, bucket);
    return bucket;
  }
}
