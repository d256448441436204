import type { Action, Flow, MeterCount, PacketIn, Plan, PlanChange, Port } from '../plan/index.js';

export type { PacketIn, Port };

export interface FlowCounter {
  readonly flow: Flow;
  readonly packets: number;
  readonly bytes: number;
}

export type DeviceEvent =
  /** The switch is ready for `reconcile`. Its tables may hold anything. */
  | { readonly type: 'connected'; readonly ports: readonly Port[] }
  | { readonly type: 'disconnected'; readonly reason: string }
  /** All ports, after any of them changed. */
  | { readonly type: 'ports'; readonly ports: readonly Port[] }
  | { readonly type: 'packet'; readonly packet: PacketIn }
  /** A controller of a later generation has taken the switch. This device does nothing more. */
  | { readonly type: 'fenced' }
  /** Something for the log that changed no state: a malformed frame, a failed attempt to connect. */
  | { readonly type: 'warning'; readonly message: string };

/**
 * One switch. A promise resolves only when the switch has confirmed the work, and otherwise rejects with a
 * TrustplexError that quotes the switch's complaint: an EntryRefused if it is about one flow or meter.
 * Callers make one `reconcile` or `apply` at a time.
 */
export interface Device {
  /** Starts to connect, and connects again after each loss, until `close`. */
  open(listener: (event: DeviceEvent) => void): void;
  /** Reads the switch's tables and sends only the difference from `plan`. Resolves to how many entries changed. */
  reconcile(plan: Plan): Promise<number>;
  apply(change: PlanChange): Promise<void>;
  /** Runs `actions` on a frame, as if it had come in by `inPort`. Lost if the switch is away. */
  send(frame: Buffer, actions: readonly Action[], inPort?: number): void;
  counters(): Promise<FlowCounter[]>;
  /** A flow's counter may include packets that an earlier meter dropped. These do not. */
  meterCounts(): Promise<MeterCount[]>;
  /** Leaves the tables as they are, so that traffic goes on. */
  close(): Promise<void>;
}
