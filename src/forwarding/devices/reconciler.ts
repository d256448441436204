import { messageOf } from '../../base/errors/index.js';
import { Backoff } from '../../base/retry/index.js';
import { changeSize, EntryRefused, type FlowPlan, type PlanChange, type Port } from '../plan/index.js';
import type { Device, DeviceEvent } from './device.js';

const FIRST_RETRY = 1000;
const MAX_RETRY_MS = 30_000;
const MIN_OFFER_PAUSE_MS = 2000;
/** Offering left-out flows reads the whole switch. The pause is this many times as long, to spare a large switch. */
const PAUSE_PER_OFFER = 20;

/** Ports and packets come only while the switch is in use. `connected` also starts each retry after `refused`. */
export type SwitchEvent =
  | Exclude<DeviceEvent, { type: 'warning' }>
  /** The switch refused the plan as a whole. It is out of use, and is being emptied. */
  | { readonly type: 'refused'; readonly reason: string }
  /** The book now offers the flows that were left out, so there is a change to take. */
  | { readonly type: 'retry' };

export interface ReconcilerOptions {
  /** Names the switch in warnings, as in "the switch s1". */
  readonly label: string;
  /** The longest pause before a switch that refused the plan is tried again. */
  readonly maxRetryMs?: number;
  onEvent(event: SwitchEvent): void;
  warn(message: string): void;
}

/**
 * Keeps one switch equal to its plan in a flow book. After each connection it reads the switch and sends the
 * difference; from then on it sends only changes. Its owner takes those from the book and calls `update`.
 * Flows that the switch refuses are left out, and offered again from time to time.
 */
export class Reconciler {
  /** `unread` until its tables have been compared with the plan. `refusing` while it is emptied and awaits a retry. */
  state: 'away' | 'unread' | 'matching' | 'refusing' = 'away';
  ports: readonly Port[] = [];
  entriesSent = 0;
  closed = false;
  /** Counts connections, so that a late failure on an old one is not held against the new one. */
  private connection = 0;
  private readonly backoff = new Backoff(FIRST_RETRY, MAX_RETRY_MS);
  private retry: NodeJS.Timeout | undefined = undefined;
  private offerAfter = MIN_OFFER_PAUSE_MS;
  private offer: NodeJS.Timeout | undefined = undefined;

  constructor(
    readonly device: Device,
    private readonly flowPlan: FlowPlan,
    readonly name: string,
    private readonly options: ReconcilerOptions,
  ) {}

  get inUse(): boolean {
    return this.state === 'unread' || this.state === 'matching';
  }

  /** The flows that the switch would not take, in words. */
  get leftOut(): string[] {
    return this.flowPlan.fitter(this.name).warnings.map((warning) => `${this.options.label} ${warning}`);
  }

  open(): void {
    this.device.open((event) => this.onEvent(event));
  }

  /**
   * Installs the change last taken from the book, and resolves to false if that failed. Call it one at a time.
   * A switch that is out of use is skipped, since it gets the whole plan when it returns.
   */
  async update(change: PlanChange | undefined): Promise<boolean> {
    const { connection } = this;
    const unread = this.state === 'unread';
    if (!this.inUse || !(unread || change)) return true;
    this.state = 'matching';
    try {
      await this.install(unread ? undefined : change);
      if (unread) this.backoff.reset();
      return true;
    } catch (error) {
      if (!this.closed && this.connection === connection && this.inUse) await this.setAside(messageOf(error));
      return false;
    }
  }

  /** Leaves the tables as they are, so that traffic goes on. */
  close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.retry);
    clearTimeout(this.offer);
    return this.device.close();
  }

  /** Without a change, it installs the whole plan. Rejects if the switch is lost, or refuses more than an entry. */
  private async install(change: PlanChange | undefined): Promise<void> {
    const { device, flowPlan, name, options } = this;
    const fitter = flowPlan.fitter(name);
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
    this.entriesSent += sent;
    if (wasComplete) for (const warning of this.leftOut) options.warn(warning);
    if (refused) this.offerAfter = Math.max(MIN_OFFER_PAUSE_MS, PAUSE_PER_OFFER * (performance.now() - began));
    if (this.closed || fitter.warnings.length === 0) return;
    this.offer ??= setTimeout(() => {
      this.offer = undefined;
      flowPlan.retry(name);
      options.onEvent({ type: 'retry' });
    }, this.offerAfter);
  }

  /** One refused flow is just left out. A switch that refuses more is emptied, so that no old plan stays in force. */
  private async setAside(reason: string): Promise<void> {
    const { connection, options } = this;
    this.state = 'refusing';
    options.onEvent({ type: 'refused', reason });
    await this.device
      .reconcile({ flows: [], meters: [] })
      .catch((error) => options.warn(`${options.label} could not be emptied: ${messageOf(error)}`));
    if (this.closed || this.connection !== connection) return;
    this.retry = setTimeout(
      () => this.onEvent({ type: 'connected', ports: this.ports }),
      this.backoff.next(options.maxRetryMs),
    );
  }

  private onEvent(event: DeviceEvent): void {
    const { options } = this;
    if (this.closed) return;
    if (event.type === 'connected' || event.type === 'disconnected') {
      this.state = event.type === 'connected' ? 'unread' : 'away';
      this.connection++;
      clearTimeout(this.retry);
    }
    if ('ports' in event) this.ports = event.ports;
    if (event.type === 'warning') options.warn(`${options.label}: ${event.message}`);
    else if (this.inUse || event.type === 'disconnected' || event.type === 'fenced') options.onEvent(event);
  }
}
