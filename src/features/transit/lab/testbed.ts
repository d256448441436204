import type { Prefix } from '../../../base/net/index.js';
import type { Testbed } from '../../../tools/lab/testbed.js';
import type { EdgePlan, LegacyPlan } from './layout.js';

/** Beside the probes' port, hosts listen on this one, where nobody watches the way. */
export const TRAFFIC_PORT = 7;

export interface Sighting {
  /** The plain router that saw a probe, and on which of its wires. */
  readonly router: string;
  readonly wire: string;
  readonly time: number;
}

/** A connection that stays open. */
export interface Stream {
  /** Resolves to the bytes that came out at the other end, once as many have. */
  carry(bytes: Buffer): Promise<Buffer>;
  close(): void;
}

/** The plain routers, transit routers and hosts of a layout. */
export interface TransitTestbed extends Testbed {
  sightings: Sighting[];
  readonly receivers: Set<(customer: string, port: number, data: Buffer) => void>;
  /** Only in memory, where plain routers have no kernel: the routes that they have from BGP. */
  readonly learnt?: Map<string, LegacyPlan['routes']>;
  /** A datagram from one of a customer's own addresses. */
  send(customer: string, src: Prefix, dst: Prefix, port: number, data: Buffer): void;
  connect(from: string, src: Prefix, to: string, dst: Prefix): Promise<Stream>;
  /** Its wires keep their carrier, so that no neighbour is told. */
  setLost(edge: EdgePlan, lost: boolean): Promise<void>;
  /** A plain router keeps its routes, and drops what it should pass on. */
  setDropping(router: string, dropping: boolean): Promise<void>;
}
