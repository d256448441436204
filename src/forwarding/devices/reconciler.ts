import { messageOf } from '../../base/errors/index.js';
import type { FlowBook, PlanChange, Port } from '../plan/index.js';
import type { Device, DeviceEvent } from './device.js';
import { Installer } from './installer.js';

const FIRST_RETRY = 1000;
const LONGEST_RETRY = 30_000;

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
 */
export class Reconciler {
  /** `unread` until its tables have been compared with the plan. `refusing` while it is emptied and awaits a retry. */
  state: 'away' | 'unread' | 'matching' | 'refusing' = 'away';
  ports: readonly Port[] = [];
  entriesSent = 0;
  closed = false;
  private readonly installer: Installer;
  /** Counts connections, so that a late failure on an old one is not held against the new one. */
  private connection = 0;
  private retryAfter = FIRST_RETRY;
  private retry: NodeJS.Timeout | undefined = undefined;

  constructor(
    readonly device: Device,
    private readonly book: FlowBook,
    readonly name: string,
    private readonly options: ReconcilerOptions,
  ) {
    this.installer = new Installer(device, book.fitter(name), {
      retry: () => {
        book.retry(name);
        options.onEvent({ type: 'retry' });
      },
      warn: (message) => options.warn(`${options.label} ${message}`),
    });
  }

  get inUse(): boolean {
    return this.state === 'unread' || this.state === 'matching';
  }

  /** The flows that the switch would not take, in words. */
  get leftOut(): string[] {
    return this.book.fitter(this.name).warnings.map((warning) => `${this.options.label} ${warning}`);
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
      const sent = await this.installer.install(unread ? undefined : change);
      this.entriesSent += sent;
      if (unread) this.retryAfter = FIRST_RETRY;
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
    this.installer.close();
    return this.device.close();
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
    this.retry = setTimeout(() => this.onEvent({ type: 'connected', ports: this.ports }), this.retryAfter);
    this.retryAfter = Math.min(2 * this.retryAfter, options.maxRetryMs ?? LONGEST_RETRY);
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
