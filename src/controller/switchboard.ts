import { messageOf, TrustplexError } from '../base/errors/index.js';
import { type Device, type DeviceEvent, type FlowCounter, Installer } from '../forwarding/devices/index.js';
import type { MeterCount, PlanChange, Port } from '../forwarding/plan/index.js';
import type { PacketOut, Router } from '../routing/index.js';

export interface SwitchboardListener {
  /** Call before the router is told anything. */
  tick(): void;
  /** The router may have effects. */
  wake(): void;
  fenced(name: string): void;
  inform(message: string): void;
  warn(message: string): void;
}

class Switch {
  /** `unread` until we have compared its tables with the plan; `refusing` while it takes no part of the plan. */
  state: 'away' | 'unread' | 'matching' | 'refusing' = 'away';
  ports: readonly Port[] = [];
  /** Counts its connections, so that the end of one's work is not taken for news of the next. */
  connection = 0;
  entriesSent = 0;
  trouble: string | undefined = 'it has not connected yet';
  retryAfter = FIRST_RETRY;
  retry: NodeJS.Timeout | undefined = undefined;

  constructor(
    readonly name: string,
    readonly device: Device,
    readonly installer: Installer,
  ) {}

  get inUse(): boolean {
    return this.state === 'unread' || this.state === 'matching';
  }
}

const FIRST_RETRY = 1000;
const LONGEST_RETRY = 30_000;

/** Keeps a network's switches equal to the router's plan, and tells the router what they report. */
export class Switchboard {
  /** Grows whenever a switch goes out of use. What was confirmed across such a moment is not known to be in it. */
  losses = 0;
  private readonly switches = new Map<string, Switch>();
  private closed = false;

  constructor(
    private readonly router: Router,
    devices: ReadonlyMap<string, Device>,
    private readonly listener: SwitchboardListener,
  ) {
    const { book } = router.core;
    for (const [name, device] of devices) {
      const installer = new Installer(device, book.fitter(name), {
        retry: () => {
          book.retry(name);
          listener.wake();
        },
        warn: (message) => listener.warn(`the switch ${name} ${message}`),
      });
      this.switches.set(name, new Switch(name, device, installer));
    }
  }

  get complete(): boolean {
    return [...this.switches.values()].every((one) => one.inUse);
  }

  get views(): { name: string; connected: boolean; entriesSent: number }[] {
    return Array.from(this.switches.values(), ({ name, inUse, entriesSent }) => ({
      name,
      connected: inUse,
      entriesSent,
    }));
  }

  get warnings(): string[] {
    return [...this.switches.values()].flatMap(({ name, trouble }) =>
      trouble
        ? [`the switch ${name} is out of use: ${trouble}`]
        : this.router.core.book.fitter(name).warnings.map((warning) => `the switch ${name} ${warning}`),
    );
  }

  /** Call after a confirmed change that asks for traffic to flow. Throws if a switch lacks flows of `owner`. */
  requireFlowsOf(owner: string): void {
    const { book } = this.router.core;
    const short = [...this.switches.values()].find(({ name, inUse }) => inUse && book.fitter(name).lacksFlowsOf(owner));
    if (short)
      throw new TrustplexError(
        'unavailable',
        'unconfirmed',
        `the change is stored, but the switch ${short.name} would not take all flows of ${owner}, so some of that traffic is dropped`,
        'they are added when the switch has room; retracting a policy or withdrawing a prefix makes some',
      );
  }

  open(): void {
    for (const one of this.switches.values()) one.device.open((event) => this.onEvent(one, event));
  }

  /** Makes the switches hold a plan that the router has just handed out, and then confirms it. */
  async carryOut(changes: ReadonlyMap<string, PlanChange>): Promise<void> {
    const results = await Promise.all(
      Array.from(this.switches.values(), (one) => this.update(one, changes.get(one.name))),
    );
    if (this.closed) return;
    this.listener.tick();
    this.router.confirm(results.every(Boolean));
    this.listener.wake();
  }

  send({ switch: name, frame, actions, inPort }: PacketOut): void {
    this.switches.get(name)?.device.send(frame, actions, inPort);
  }

  async counters(only?: string): Promise<(FlowCounter & { switch: string })[]> {
    const asked = [...this.switches.values()].filter((one) => one.inUse && (only ?? one.name) === one.name);
    const tables = await Promise.all(
      asked.map(async ({ name, device }) => (await device.counters()).map((counter) => ({ ...counter, switch: name }))),
    );
    return tables.flat();
  }

  async meterCounts(name: string): Promise<MeterCount[]> {
    const one = this.switches.get(name);
    return one?.inUse ? one.device.meterCounts() : [];
  }

  async close(): Promise<void> {
    this.closed = true;
    for (const one of this.switches.values()) {
      clearTimeout(one.retry);
      one.installer.close();
    }
    await Promise.all(Array.from(this.switches.values(), ({ device }) => device.close()));
  }

  private async update(one: Switch, change: PlanChange | undefined): Promise<boolean> {
    const { connection, installer } = one;
    try {
      if (one.state === 'unread') {
        one.state = 'matching';
        const sent = await installer.install(undefined);
        one.entriesSent += sent;
        one.retryAfter = FIRST_RETRY;
      } else if (one.state === 'matching' && change) {
        const sent = await installer.install(change);
        one.entriesSent += sent;
      }
      return true;
    } catch (error) {
      if (!this.closed && one.connection === connection && one.inUse) await this.setAside(one, messageOf(error));
      return false;
    }
  }

  /** A switch that refuses even to remove flows, or a bundle as such, must not go on forwarding by an older one. */
  private async setAside(one: Switch, reason: string): Promise<void> {
    const { connection } = one;
    this.listener.tick();
    this.lose(one, 'refusing', reason);
    await one.device
      .reconcile({ flows: [], meters: [] })
      .catch((error) => this.listener.warn(`the switch ${one.name} could not be emptied: ${messageOf(error)}`));
    if (this.closed || one.connection !== connection) return;
    one.retry = setTimeout(() => this.onEvent(one, { type: 'connected', ports: one.ports }), one.retryAfter);
    one.retryAfter = Math.min(2 * one.retryAfter, LONGEST_RETRY);
  }

  private lose(one: Switch, state: 'away' | 'refusing', reason: string): void {
    [one.state, one.trouble] = [state, reason];
    this.losses++;
    this.router.switchChanged(one.name, undefined);
    this.listener.warn(`the switch ${one.name} is out of use: ${reason}`);
  }

  private onEvent(one: Switch, event: DeviceEvent): void {
    if (this.closed) return;
    this.listener.tick();
    if (event.type === 'connected' || event.type === 'disconnected') {
      one.connection++;
      clearTimeout(one.retry);
    }
    if (event.type === 'connected') {
      [one.state, one.trouble] = ['unread', undefined];
      this.listener.inform(`the switch ${one.name} is connected`);
    }
    if ('ports' in event) {
      one.ports = event.ports;
      if (one.inUse) this.router.switchChanged(one.name, event.ports);
    } else if (event.type === 'disconnected') this.lose(one, 'away', event.reason);
    else if (event.type === 'packet' && one.inUse) this.router.packetIn(one.name, event.packet);
    else if (event.type === 'fenced') this.listener.fenced(one.name);
    else if (event.type === 'warning') this.listener.warn(`the switch ${one.name}: ${event.message}`);
    this.listener.wake();
  }
}
