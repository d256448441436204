import type { Family } from '../../../../base/net/index.js';
import { TokenBucket } from '../../../../base/time/index.js';

/**
 * A neighbour's requests for our routes (RFC 2918). Each costs a walk of the table, so after five at once,
 * one is served every ten seconds. Those that wait for the same family become one.
 */
export class Refreshes {
  /** When `tick` next has something to do. */
  due = Number.POSITIVE_INFINITY;
  private readonly owed = new Set<Family>();
  // One is served while there is no debt, which makes one more than the burst.
  private readonly bucket = new TokenBucket(0.1, 4);

  constructor(private readonly serve: (family: Family) => void) {}

  ask(family: Family, now: number): void {
    this.owed.add(family);
    this.tick(now);
  }

  tick(now: number): void {
    for (const family of this.owed) {
      this.due = this.bucket.clearAt(now);
      if (this.due > now) return;
      this.bucket.charge(1, now);
      this.owed.delete(family);
      this.serve(family);
    }
    this.due = Number.POSITIVE_INFINITY;
  }

  clear(): void {
    this.owed.clear();
    this.due = Number.POSITIVE_INFINITY;
  }
}
