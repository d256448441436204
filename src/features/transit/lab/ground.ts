import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import type { Host, Testbed } from '../../../tools/lab/testbed.js';
import type { EdgePlan } from './layout.js';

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
export abstract class Ground implements Testbed {
  sightings: Sighting[] = [];
  readonly receivers = new Set<(customer: string, port: number, data: Buffer) => void>();

  abstract equip(network: string): ReturnType<Testbed['equip']>;
  abstract drain(): Promise<void>;
  abstract handOver(): ReturnType<Testbed['handOver']>;
  abstract close(): Promise<void>;
  /** A datagram from one of a customer's own addresses. */
  abstract send(customer: string, src: Prefix, dst: Prefix, port: number, data: Buffer): void;
  abstract connect(from: string, src: Prefix, to: string, dst: Prefix): Promise<Stream>;
  /** Its wires keep their carrier, so that no neighbour is told. */
  abstract setLost(edge: EdgePlan, lost: boolean): Promise<void>;
  /** A plain router keeps its routes, and drops what it should pass on. */
  abstract setDropping(router: string, dropping: boolean): Promise<void>;

  addHost(): Promise<Host> {
    throw new TrustplexError('invalid', 'no-link', 'a transit lab has no stitches');
  }

  setCarrier(): Promise<void> {
    throw new TrustplexError('invalid', 'no-link', 'a transit lab has no stitches');
  }

  protected received(customer: string, port: number, data: Buffer): void {
    for (const receiver of this.receivers) receiver(customer, port, data);
  }
}
