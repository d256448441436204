import { setTimeout } from 'node:timers/promises';

/** Resolves after the delay, or as soon as `signal` aborts. It never rejects. */
export async function sleep(milliseconds: number, signal: AbortSignal): Promise<void> {
  await setTimeout(milliseconds, undefined, { signal }).catch(() => undefined);
}

/** Runs a task at an interval until it is stopped. The task handles its own errors. */
export class PeriodicTimer {
  private readonly timer: NodeJS.Timeout;
  private busy = false;

  /** `immediate` also runs the task now. With `unref`, the timer does not keep the process alive. */
  constructor(
    intervalMs: number,
    private readonly task: () => unknown,
    options: { readonly immediate?: boolean; readonly unref?: boolean } = {},
  ) {
    this.timer = setInterval(() => this.run(), intervalMs);
    if (options.unref) this.timer.unref();
    if (options.immediate) this.run();
  }

  stop(): void {
    clearInterval(this.timer);
  }

  /** Ticks are skipped while an asynchronous task is still running, so that slow runs do not pile up. */
  private run(): void {
    if (this.busy) return;
    const result = this.task();
    if (!(result instanceof Promise)) return;
    this.busy = true;
    void result.finally(() => {
      this.busy = false;
    });
  }
}
