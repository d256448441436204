interface Entry<T> {
  readonly item: T;
  due: number;
  at: number;
}

/** Items by the time at which each is due, in milliseconds. An item has one time at most. */
export class TimerQueue<T> {
  private readonly heap: Entry<T>[] = [];
  private readonly entries = new Map<T, Entry<T>>();

  /** The earliest time, or infinity. */
  get next(): number {
    return this.heap[0]?.due ?? Number.POSITIVE_INFINITY;
  }

  set(item: T, due: number): void {
    let entry = this.entries.get(item);
    if (!entry) {
      entry = { item, due, at: this.heap.length };
      this.entries.set(item, entry);
      this.heap.push(entry);
    }
    entry.due = due;
    this.restore(entry);
  }

  delete(item: T): void {
    const entry = this.entries.get(item);
    if (!entry) return;
    this.entries.delete(item);
    const last = this.heap.pop() as Entry<T>;
    if (last === entry) return;
    last.at = entry.at;
    this.heap[last.at] = last;
    this.restore(last);
  }

  /** Moves every time by some milliseconds. */
  shift(by: number): void {
    for (const entry of this.heap) entry.due += by;
  }

  /** Removes and returns what is due, earliest first. */
  take(now: number, most: number = Number.POSITIVE_INFINITY): T[] {
    const due: T[] = [];
    while (this.next <= now && due.length < most) {
      const { item } = this.heap[0] as Entry<T>;
      this.delete(item);
      due.push(item);
    }
    return due;
  }

  private restore(entry: Entry<T>): void {
    for (;;) {
      const [parent, left, right] = [(entry.at - 1) >> 1, 2 * entry.at + 1, 2 * entry.at + 2].map(
        (at) => this.heap[at],
      );
      const child = left && right && right.due < left.due ? right : left;
      const other = parent && parent.due > entry.due ? parent : child && child.due < entry.due ? child : undefined;
      if (!other) return;
      [entry.at, other.at] = [other.at, entry.at];
      this.heap[entry.at] = entry;
      this.heap[other.at] = other;
    }
  }
}
