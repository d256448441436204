import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { type Device, type DeviceEvent, Installer } from '../../../forwarding/devices/index.js';
import type { Port } from '../../../forwarding/plan/index.js';
import { type Hop, type PopPlan, Switching } from '../core/index.js';
import type { Forwarder } from './forwarder.js';
import type { SwitchHost } from './switch-host.js';

const PATIENCE = 20_000;
const RETRY_AFTER = 1000;

/** Forwards with flow tables: those of an OpenFlow switch, or of one in memory, which has no `host`. */
export class FlowForwarder implements Forwarder {
  changes = 0;
  private readonly switching = new Switching();
  private readonly installer: Installer;
  private readonly watchers = new Set<() => void>();
  /** `unread` until its tables have been compared with ours. */
  private state: 'away' | 'unread' | 'matching' | 'closed' = 'away';
  private trouble: string | undefined = 'the switch has not connected';
  private ports: readonly Port[] = [];
  private plan: PopPlan | undefined = undefined;
  private working = false;
  private timer: NodeJS.Timeout | undefined = undefined;

  constructor(
    private readonly device: Device,
    private readonly host: SwitchHost | undefined,
    private readonly warn: (message: string) => void,
  ) {
    this.installer = new Installer(device, this.switching.fitter, {
      retry: () => {
        this.switching.retry();
        this.wake();
      },
      warn: (message) => warn(`the PoP's switch ${message}`),
    });
    device.open((event) => this.onEvent(event));
  }

  get settled(): boolean {
    return this.state === 'matching' && !this.working && !this.switching.touched;
  }

  get leftOut(): string[] {
    return this.switching.fitter.warnings.map((warning) => `the PoP's switch ${warning}`);
  }

  async interfaces(): Promise<string[]> {
    if (this.host) return this.host.interfaces();
    await this.until(() => this.state !== 'away');
    return this.ports.map(({ name }) => name);
  }

  /** The flows come first, so that what they end is ended whatever becomes of the ports. */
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
    return this.state === 'away';
  }

  close(): Promise<void> {
    this.state = 'closed';
    this.installer.close();
    clearTimeout(this.timer);
    for (const watcher of this.watchers) watcher();
    return this.device.close();
  }

  private until(test: () => boolean): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        this.watchers.delete(watcher);
        resolve(test());
      };
      const watcher = (): void => (this.state === 'closed' || test() ? end() : undefined);
      const timer = setTimeout(end, PATIENCE);
      this.watchers.add(watcher);
      watcher();
    });
  }

  private onEvent(event: DeviceEvent): void {
    if (this.state === 'closed') return;
    if (event.type === 'connected') [this.state, this.trouble] = ['unread', undefined];
    else if (event.type === 'disconnected')
      [this.state, this.trouble] = ['away', `the switch is away: ${event.reason}`];
    else if (event.type === 'packet') this.switching.receive(event.packet, Date.now());
    else if (event.type === 'warning') this.warn(`the PoP's switch: ${event.message}`);
    if ('ports' in event) {
      this.ports = event.ports;
      this.switching.adopt(undefined, event.ports);
    }
    this.wake();
  }

  private wake(): void {
    if (this.working || this.state === 'closed') return;
    this.working = true;
    setImmediate(async () => {
      const done = await this.work();
      this.working = false;
      clearTimeout(this.timer);
      const due = done ? this.switching.nextTurn - Date.now() : RETRY_AFTER;
      if (this.state !== 'closed') this.timer = setTimeout(() => this.wake(), Math.max(0, Math.min(due, 60_000)));
      for (const watcher of this.watchers) watcher();
    });
  }

  private async work(): Promise<boolean> {
    const { switching, device } = this;
    try {
      while (this.plan && (this.state === 'unread' || this.state === 'matching')) {
        switching.advance(Date.now());
        const unread = this.state === 'unread';
        if (!unread && !switching.touched && switching.packets.length === 0) return true;
        const [packets, change] = [switching.packets.splice(0), switching.takeChange()];
        this.state = 'matching';
        const sent = await this.installer.install(unread ? undefined : change);
        this.changes += sent;
        this.trouble = undefined;
        for (const { frame, actions } of packets) device.send(frame, actions);
        await new Promise(setImmediate);
      }
    } catch (error) {
      if (this.state !== 'matching') return false;
      [this.state, this.trouble] = ['unread', `the switch refuses the plan: ${messageOf(error)}`];
      this.warn(this.trouble);
      // This is no refusal of one flow, which would have been left out. It must not go on by an older plan.
      await device.reconcile({ flows: [], meters: [] }).catch(() => undefined);
    }
    return false;
  }
}
