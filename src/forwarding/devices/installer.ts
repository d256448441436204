import { changeSize, EntryRefused, type Fitter, type PlanChange } from '../plan/index.js';
import type { Device } from './device.js';

const MIN_RETRY_MS = 2000;
/** Trying again reads the whole switch. The pause is this many times as long, so a large switch is tried seldom. */
const PAUSE_PER_ATTEMPT = 20;

export interface InstallerListener {
  /** It is time to offer the switch what was left out: call `FlowBook.retry`, and install the next change. */
  retry(): void;
  warn(message: string): void;
}

/** Puts a plan's changes into one switch, leaves out what it refuses, and offers that again from time to time. */
export class Installer {
  private timer: NodeJS.Timeout | undefined = undefined;
  private pause = MIN_RETRY_MS;
  private closed = false;

  constructor(
    private readonly device: Device,
    private readonly fitter: Fitter,
    private readonly listener: InstallerListener,
  ) {}

  /**
   * Without a change, it reads the switch and installs the whole plan. Resolves to how many entries changed.
   * Rejects if the switch is lost, or refuses something other than a flow or a meter.
   */
  async install(change: PlanChange | undefined): Promise<number> {
    const { device, fitter, listener } = this;
    const [began, wasComplete] = [performance.now(), fitter.warnings.length === 0];
    const steps = fitter.install(change);
    let [sent, refused] = [0, false];
    for (let step = steps.next(); !step.done; ) {
      const instruction = step.value;
      let refusal: EntryRefused | undefined;
      try {
        if ('plan' in instruction) sent += await device.reconcile(instruction.plan);
        else {
          await device.apply(instruction.change);
          sent += changeSize(instruction.change);
        }
      } catch (error) {
        if (!(error instanceof EntryRefused)) throw error;
        [refusal, refused] = [error, true];
      }
      step = steps.next(refusal);
    }
    if (wasComplete) for (const warning of fitter.warnings) listener.warn(warning);
    if (refused) this.pause = Math.max(MIN_RETRY_MS, PAUSE_PER_ATTEMPT * (performance.now() - began));
    if (fitter.warnings.length > 0) this.retryLater();
    return sent;
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
  }

  private retryLater(): void {
    if (this.closed) return;
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      this.listener.retry();
    }, this.pause);
  }
}
