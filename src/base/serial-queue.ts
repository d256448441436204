/** Runs tasks one at a time, in the order in which they were added. A task that fails does not stop the next. */
export class SerialQueue {
  private tail: Promise<unknown> = Promise.resolve();

  run<T>(task: () => Promise<T>): Promise<T> {
    const result = this.tail.then(task);
    this.tail = result.catch(() => undefined);
    return result;
  }

  /** Resolves when the tasks added so far have ended. */
  async drained(): Promise<void> {
    await this.tail;
  }
}

/** One `SerialQueue` for each key. A key takes no memory once its tasks have ended. */
export class KeyedQueue<Key> {
  private readonly queues = new Map<Key, { readonly queue: SerialQueue; tasks: number }>();

  /** Whether a task of this key is running or waiting. */
  has(key: Key): boolean {
    return this.queues.has(key);
  }

  run<T>(key: Key, task: () => Promise<T>): Promise<T> {
    const entry = this.queues.get(key) ?? { queue: new SerialQueue(), tasks: 0 };
    this.queues.set(key, entry);
    entry.tasks++;
    return entry.queue.run(task).finally(() => {
      if (--entry.tasks === 0) this.queues.delete(key);
    });
  }
}
