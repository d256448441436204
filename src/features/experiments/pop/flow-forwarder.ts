import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { type Device, Reconciler, type SwitchEvent } from '../../../forwarding/devices/index.js';
import { type Hop, type PopPlan, PopSwitch } from '../core/index.js';
import type { Forwarder } from './forwarder.js';
import type { SwitchHost } from './switch-host.js';

const APPLY_TIMEOUT_MS = 20_000;
const RETRY_AFTER = 1000;

/** Forwards with flow tables: those of an OpenFlow switch, or of one in memory, which has no `host`. */
export class FlowForwarder implements Forwarder {
  private readonly switching = new PopSwitch();
  private readonly reconciler: Reconciler;
  private readonly watchers = new Set<() => void>();
  private trouble: string | undefined = 'the switch has not connected';
  private plan: PopPlan | undefined = undefined;
  private working = false;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    device: Device,
    private readonly host: SwitchHost | undefined,
    private readonly warn: (message: string) => void,
  ) {
    this.reconciler = new Reconciler(device, this.switching.flowPlan, this.switching.name, {
      label: "the PoP's switch",
      maxRetryMs: RETRY_AFTER,
      onEvent: (event) => this.onEvent(event),
      warn,
    });
    this.reconciler.open();
  }

  get settled(): boolean {
    const { state, closed } = this.reconciler;
    return state === 'matching' && !closed && !this.working && !this.switching.touched;
  }

  get changes(): number {
    return this.reconciler.entriesSent;
  }

  get leftOut(): string[] {
    return this.reconciler.leftOut;
  }

  async interfaces(): Promise<string[]> {
    if (this.host) return this.host.interfaces();
    await this.until(() => this.reconciler.state !== 'away');
    return this.reconciler.ports.map(({ name }) => name);
  }

  /** Changes the flows before the ports, so that traffic which the plan forbids stops even if a port fails. */
  async apply(plan: PopPlan): Promise<void> {
    const again = plan === this.plan;
    this.plan = plan;
    this.switching.adopt(plan);
    this.wake();
    await this.host?.apply(plan, again);
    if (await this.until(() => this.settled && this.switching.missing.length === 0)) return;
    const [missing] = this.switching.missing;
    const cause = this.trouble ?? (missing ? `the switch has no port ${missing}` : 'the switch did not answer in time');
    throw new TrustplexError('unavailable', 'unconfirmed', cause);
  }

  route(exit: number, prefix: Prefix, hop: Hop | undefined): void {
    this.switching.route(exit, prefix, hop);
    this.wake();
  }

  clear(exit: number): void {
    this.switching.clear(exit);
    this.wake();
  }

  async drifted(): Promise<boolean> {
    return this.reconciler.state === 'away' && !this.reconciler.closed;
  }

  close(): Promise<void> {
    const closing = this.reconciler.close();
    clearTimeout(this.timer);
    for (const watcher of this.watchers) watcher();
    return closing;
  }

  private until(test: () => boolean): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        this.watchers.delete(watcher);
        resolve(test());
      };
      const watcher = (): void => (this.reconciler.closed || test() ? end() : undefined);
      const timer = setTimeout(end, APPLY_TIMEOUT_MS);
      this.watchers.add(watcher);
      watcher();
    });
  }

  private onEvent(event: SwitchEvent): void {
    if (event.type === 'connected') this.trouble = undefined;
    if ('ports' in event) this.switching.adopt(undefined, event.ports);
    else if (event.type === 'packet') this.switching.receive(event.packet, Date.now());
    else if (event.type === 'disconnected') this.trouble = `the switch is away: ${event.reason}`;
    else if (event.type === 'refused') {
      this.trouble = `the switch refuses the plan: ${event.reason}`;
      this.warn(this.trouble);
    }
    this.wake();
  }

  private wake(): void {
    if (this.working || this.reconciler.closed) return;
    this.working = true;
    setImmediate(async () => {
      const done = await this.work();
      this.working = false;
      clearTimeout(this.timer);
      const due = done ? this.switching.nextDue - Date.now() : RETRY_AFTER;
      if (!this.reconciler.closed) this.timer = setTimeout(() => this.wake(), Math.max(0, Math.min(due, 60_000)));
      for (const watcher of this.watchers) watcher();
    });
  }

  /** Installs changes, each followed by the packets that waited for it. Returns whether nothing is left to do. */
  private async work(): Promise<boolean> {
    const { switching, reconciler } = this;
    while (this.plan && reconciler.inUse && !reconciler.closed) {
      switching.advance(Date.now());
      if (reconciler.state === 'matching' && !switching.touched && switching.packets.length === 0) return true;
      const packets = switching.packets.splice(0);
      if (!(await reconciler.update(switching.takeChange()))) break;
      for (const { frame, actions } of packets) reconciler.device.send(frame, actions);
      await new Promise(setImmediate);
    }
    return false;
  }
}
