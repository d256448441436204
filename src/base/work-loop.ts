import { sleep } from './periodic-timer.js';
import type { LastFailure } from './retry/index.js';

export interface Work {
  pending(): boolean;
  /** Does some of the work. What it could not do must stay pending. */
  step(): Promise<void>;
  /** Holds the error of the last step, until one succeeds. */
  readonly failure: LastFailure;
  /** The wait after a failed step. Without it, the work waits for the next `start`. */
  readonly retryMs?: number;
}

/** Works off a backlog in the background, one step at a time. */
export class WorkLoop {
  running = false;
  private readonly stopper = new AbortController();

  constructor(private readonly work: Work) {}

  get failure(): LastFailure {
    return this.work.failure;
  }

  /** Call whenever there is new work. */
  start(): void {
    if (!this.running) void this.run();
  }

  stop(): void {
    this.stopper.abort();
  }

  private async run(): Promise<void> {
    const { work } = this;
    const { signal } = this.stopper;
    this.running = true;
    // Work that is added in the same turn of the event loop goes in one step.
    await new Promise(setImmediate);
    while (!signal.aborted && work.pending()) {
      try {
        await work.step();
        work.failure.clear();
      } catch (error) {
        if (!signal.aborted) work.failure.reportByCode(error);
        if (work.retryMs === undefined) break;
        await sleep(work.retryMs, signal);
      }
    }
    this.running = false;
  }
}
