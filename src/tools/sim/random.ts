/** A seeded generator (Mulberry32). Each job has its own, so results do not depend on the number of threads. */
export class Random {
  private state = 0;

  constructor(...seeds: number[]) {
    for (const seed of seeds) {
      for (const word of [seed % 2 ** 32, Math.floor(seed / 2 ** 32)]) {
        this.state ^= word;
        this.state = (this.next() * 2 ** 32) | 0;
      }
    }
  }

  /** From 0 up to, but not including, 1. */
  next(): number {
    this.state = (this.state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 15), this.state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  }

  below(bound: number): number {
    return Math.floor(this.next() * bound);
  }

  pick(items: ArrayLike<number>): number {
    return items[this.below(items.length)] as number;
  }

  shuffled(items: ArrayLike<number>): number[] {
    const order = Array.from(items);
    for (let at = order.length - 1; at > 0; at--) {
      const other = this.below(at + 1);
      [order[at], order[other]] = [order[other] as number, order[at] as number];
    }
    return order;
  }
}
