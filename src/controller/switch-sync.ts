import { TrustplexError } from '../base/errors/index.js';
import { type Device, type FlowCounter, Reconciler, type SwitchEvent } from '../forwarding/devices/index.js';
import type { MeterCount, PlanChange } from '../forwarding/plan/index.js';
import type { PacketOut, Router } from '../routing/index.js';

export interface SwitchSyncListener {
  /** Brings the router's time up to date. Called before each event is passed to it. */
  tick(): void;
  /** Asks for the router's effects to be taken and carried out. */
  wake(): void;
  fenced(name: string): void;
  inform(message: string): void;
  warn(message: string): void;
}

/** Keeps a network's switches equal to the router's plan, and tells the router what they report. */
export class SwitchSync {
  /** How often a switch has gone out of use. If this grew during a change, a switch may lack that change. */
  losses = 0;
  private readonly switches = new Map<string, Reconciler>();
  /** Why each switch that is out of use is so. */
  private readonly troubles = new Map<string, string>();
  private closed = false;

  constructor(
    private readonly router: Router,
    devices: ReadonlyMap<string, Device>,
    private readonly listener: SwitchSyncListener,
  ) {
    const { flowPlan } = router.core;
    for (const [name, device] of devices) {
      const onEvent = (event: SwitchEvent): void => this.onEvent(name, event);
      const warn = (message: string): void => listener.warn(message);
      this.switches.set(name, new Reconciler(device, flowPlan, name, { label: `the switch ${name}`, onEvent, warn }));
      this.troubles.set(name, 'it has not connected yet');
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
    return [...this.switches.values()].flatMap(({ name, leftOut }) =>
      this.troubles.has(name) ? [`the switch ${name} is out of use: ${this.troubles.get(name)}`] : leftOut,
    );
  }

  /** Call after a confirmed change that asks for traffic to flow. Throws if a switch lacks flows of `owner`. */
  requireFlowsOf(owner: string): void {
    const { flowPlan } = this.router.core;
    const short = [...this.switches.values()].find(
      ({ name, inUse }) => inUse && flowPlan.fitter(name).lacksFlowsOf(owner),
    );
    if (short)
      throw new TrustplexError(
        'unavailable',
        'unconfirmed',
        `the change is stored, but the switch ${short.name} would not take all flows of ${owner}, so some of that traffic is dropped`,
        'they are added when the switch has room; retracting a policy or withdrawing a prefix makes some',
      );
  }

  open(): void {
    for (const one of this.switches.values()) one.open();
  }

  /** Makes the switches hold a plan that the router has just handed out, and then confirms it. */
  async carryOut(changes: ReadonlyMap<string, PlanChange>): Promise<void> {
    const results = await Promise.all(Array.from(this.switches.values(), (one) => one.update(changes.get(one.name))));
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
    await Promise.all(Array.from(this.switches.values(), (one) => one.close()));
  }

  private onEvent(name: string, event: SwitchEvent): void {
    const { router, listener } = this;
    listener.tick();
    if (event.type === 'connected') {
      this.troubles.delete(name);
      listener.inform(`the switch ${name} is connected`);
    }
    if ('ports' in event) router.switchChanged(name, event.ports);
    else if (event.type === 'packet') router.packetIn(name, event.packet);
    else if (event.type === 'fenced') listener.fenced(name);
    else if (event.type === 'disconnected' || event.type === 'refused') {
      this.troubles.set(name, event.reason);
      this.losses++;
      router.switchChanged(name, undefined);
      listener.warn(`the switch ${name} is out of use: ${event.reason}`);
    }
    // After a refusal, `carryOut` wakes the router once the switch has been emptied.
    if (event.type !== 'refused') listener.wake();
  }
}
