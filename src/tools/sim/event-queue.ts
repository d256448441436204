/** Events by time, each of two whole numbers. It is a binary heap with no object for an event, since there are millions. */
export class EventQueue {
  /** These three are of the event that `shift` took last. */
  time = 0;
  edge = 0;
  value = 0;
  private times = new Float64Array(1024);
  private words = new Int32Array(2048);
  private size = 0;

  push(time: number, edge: number, value: number): void {
    if (this.size === this.times.length) this.grow();
    let at = this.size++;
    for (; at > 0 && (this.times[(at - 1) >> 1] as number) > time; at = (at - 1) >> 1) this.move((at - 1) >> 1, at);
    this.times[at] = time;
    this.words[2 * at] = edge;
    this.words[2 * at + 1] = value;
  }

  /** Takes the earliest event, and says whether there was one. */
  shift(): boolean {
    const { times, words } = this;
    if (this.size === 0) return false;
    this.time = times[0] as number;
    this.edge = words[0] as number;
    this.value = words[1] as number;
    const last = --this.size;
    let at = 0;
    for (let child = 1; child < last; child = 2 * at + 1) {
      if (child + 1 < last && (times[child + 1] as number) < (times[child] as number)) child++;
      if ((times[child] as number) >= (times[last] as number)) break;
      this.move(child, at);
      at = child;
    }
    this.move(last, at);
    return true;
  }

  private move(from: number, to: number): void {
    const { times, words } = this;
    times[to] = times[from] as number;
    words[2 * to] = words[2 * from] as number;
    words[2 * to + 1] = words[2 * from + 1] as number;
  }

  private grow(): void {
    const [times, words] = [new Float64Array(2 * this.size), new Int32Array(4 * this.size)];
    times.set(this.times);
    words.set(this.words);
    this.times = times;
    this.words = words;
  }
}
