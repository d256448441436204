import { type Action, changeSize, difference, type MeterCount, type Plan, type PlanChange } from '../../plan/index.js';
import type { Device, DeviceEvent, FlowCounter } from '../device.js';
import type { MemorySwitch } from './switch.js';

/** A controller's connection to a memory switch. */
export class MemoryDevice implements Device {
  private closed = false;

  constructor(private readonly target: MemorySwitch) {}

  open(listener: (event: DeviceEvent) => void): void {
    // As over a socket, an event never arrives in the middle of the call that caused it.
    this.target.listener = (event) => queueMicrotask(() => this.closed || listener(event));
    this.target.listener({ type: 'connected', ports: this.target.ports });
  }

  async reconcile(plan: Plan): Promise<number> {
    const change = difference(this.target.plan, plan);
    await this.apply(change);
    return changeSize(change);
  }

  async apply(change: PlanChange): Promise<void> {
    if (!this.closed) this.target.apply(change);
  }

  send(frame: Buffer, actions: readonly Action[], inPort?: number): void {
    if (!this.closed) this.target.send(frame, actions, inPort);
  }

  async counters(): Promise<FlowCounter[]> {
    return this.target.counters();
  }

  async meterCounts(): Promise<MeterCount[]> {
    return this.target.meterCounts();
  }

  async close(): Promise<void> {
    this.closed = true;
  }
}
