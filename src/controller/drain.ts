import { setTimeout as pause } from 'node:timers/promises';
import { messageOf } from '../base/errors/index.js';

const RETRY_AFTER = 500;

/** Works off a backlog in the background, one step at a time, and tries again after a failure. */
export class Drain {
  /** Why the last step failed, until one succeeds. */
  trouble: string | undefined = undefined;
  private running = false;
  private readonly stopper = new AbortController();

  /** `step` does some of the work, and leaves in the backlog what it could not do. */
  constructor(
    private readonly waiting: () => boolean,
    private readonly step: () => Promise<void>,
    private readonly warn: (message: string) => void,
  ) {}

  start(): void {
    if (!this.running) void this.run();
  }

  stop(): void {
    this.stopper.abort();
  }

  private async run(): Promise<void> {
    const { signal } = this.stopper;
    this.running = true;
    await new Promise(setImmediate);
    while (!signal.aborted && this.waiting()) {
      try {
        await this.step();
        this.trouble = undefined;
      } catch (error) {
        if (!this.trouble && !signal.aborted) this.warn(messageOf(error));
        this.trouble = messageOf(error);
        await pause(RETRY_AFTER, undefined, { signal }).catch(() => undefined);
      }
    }
    this.running = false;
  }
}
