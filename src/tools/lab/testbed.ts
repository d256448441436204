import type { Prefix } from '../../base/net/index.js';
import type { Output } from '../../client/protocol/index.js';
import type { MemoryPlant } from '../../controller/index.js';

export const DATAPLANES = ['memory', 'ovs', 'linux'] as const;
export type Dataplane = (typeof DATAPLANES)[number];

/** Probes are UDP to the discard port. Each has its own length, by which it is known wherever it is seen. */
export const PROBE_PORT = 9;

/** Told of each probe that is seen, by its length. */
export interface Witness {
  /** It came in on a switch's port. */
  arrived(port: string, length: number): void;
  /** A customer's host took it in. */
  received(customer: string, length: number): void;
}

/** A customer's one machine on one of its links. */
export interface HostPlan {
  readonly customer: string;
  readonly provider: string;
  readonly link: Output<'POST /v1/stitches'>;
  /** Those that are its own. */
  readonly addresses: readonly Prefix[];
  /** Those that it has only for the probes: in its blocks but in someone else's narrower ones. */
  readonly shadowed: readonly Prefix[];
  /** Those that it sends probes from, its own or not. */
  readonly sources: readonly Prefix[];
}

export function distinct(addresses: readonly Prefix[]): Prefix[] {
  return [...new Map(addresses.map((address) => [String(address), address])).values()];
}

export interface Host {
  send(src: Prefix, dst: Prefix, length: number): Promise<void>;
  remove(): Promise<void>;
}

/** How to run a program where a host or the switches are. */
export interface Whereabouts {
  readonly namespace: string;
  readonly env: Readonly<Record<string, string>>;
}

/** The ports at the two ends of a trunk, each with its switch. */
export type TrunkPorts = readonly [{ switch: string; port: string }, { switch: string; port: string }];

/** The switches, wires and hosts of a lab. */
export interface Testbed {
  /** The `dataplane` section of a network's configuration, and for memory switches, the switches themselves. */
  equip(network: string): { dataplane: object; trunks: readonly TrunkPorts[]; plant?: MemoryPlant };
  addHost(plan: HostPlan): Promise<Host>;
  setCarrier(port: string, up: boolean): Promise<void>;
  /** Resolves when the switches have dealt with what they were sent, use their latest flows, and the witness has heard of it. */
  drain(): Promise<void>;
  /** Ends the probing, and says where the hosts and the switches are. */
  handOver(): Promise<Record<string, Whereabouts>>;
  close(): Promise<void>;
}

export interface LabOptions {
  readonly dataplane?: Dataplane;
  /** Keeps the parties' certificates in the lab's home, for the command line. */
  readonly remember?: boolean;
  /** Told of the folder and the stem of the namespaces' names, before anything else is made. */
  readonly onFounded?: (folder: string, stem: string) => void;
  /** Ends the run after the action in hand. */
  readonly signal?: AbortSignal;
}
