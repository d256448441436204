/** Exponential back-off: the delay doubles with each failure in a row, up to a maximum. */
export class Backoff {
  private failures = 0;

  constructor(
    private readonly first: number,
    private readonly max: number = Number.POSITIVE_INFINITY,
  ) {}

  /** The delay that the next failure will get. */
  get delay(): number {
    return Math.min(this.max, this.first * 2 ** this.failures);
  }

  /** Counts a failure, and returns how long to wait after it. `limit` is for a maximum that changes while we run. */
  next(limit: number = this.max): number {
    const delay = Math.min(limit, this.delay);
    this.failures++;
    return delay;
  }

  reset(): void {
    this.failures = 0;
  }
}
