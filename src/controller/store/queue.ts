/** Runs tasks one at a time, in the order in which they were added. */
export class Queue {
  private tail: Promise<unknown> = Promise.resolve();

  add<T>(task: () => Promise<T>): Promise<T> {
    const result = this.tail.then(task);
    this.tail = result.catch(() => undefined);
    return result;
  }

  async drained(): Promise<void> {
    await this.tail;
  }
}
