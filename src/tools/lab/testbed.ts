import type { Prefix } from '../../base/net/index.js';
import type { Output } from '../../client/protocol/index.js';
import type { MemoryDevices } from '../../controller/index.js';
import type { Network } from './scenario.js';
import type { Sightings } from './sightings.js';

export const DATAPLANES = ['memory', 'ovs', 'linux'] as const;
export type Dataplane = (typeof DATAPLANES)[number];

/** Probes are UDP to the discard port. Each has its own length, by which it is known wherever it is seen. */
export const PROBE_PORT = 9;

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

/** The trunks of the network at `index`, with names for their ports. */
export function trunksOf({ trunks }: Network, index: number): TrunkPorts[] {
  return trunks.map(([a, b], at) => [
    { switch: a, port: `trunk${index}-${at}a` },
    { switch: b, port: `trunk${index}-${at}b` },
  ]);
}

/** A customer's host has the second address of each of its blocks. */
export function hostIn(block: Prefix): Prefix {
  return block.host(block.length < block.width - 1 ? 2 : 0);
}

/** What a test bed gives one controller. */
export interface Equipment {
  /** By section, the keys of its configuration that say where its switches are. */
  readonly config: Readonly<Record<string, object>>;
  readonly trunks?: readonly TrunkPorts[];
  /** Memory switches cannot be named in a file. */
  readonly memoryDevices?: MemoryDevices;
}

export interface TestbedOptions {
  readonly dataplane: Dataplane;
  readonly folder: string;
  /** The names of all its namespaces start with this. */
  readonly stem: string;
  readonly sightings: Sightings;
}

/** The switches, wires and hosts of a lab. */
export interface Testbed {
  /** `close` follows, even if this fails. */
  build?(): Promise<void>;
  equip(network: string): Equipment;
  /** Resolves when the switches have dealt with what they were sent, use their latest flows, and all probes are reported. */
  drain(): Promise<void>;
  /** Ends the probing, and says where the real hosts and switches are. */
  handOver?(): Promise<Record<string, Whereabouts>>;
  close(): Promise<void>;
}

/** A test bed whose links come and go as the scenario stitches. */
export interface StitchedTestbed extends Testbed {
  addHost(plan: HostPlan): Promise<Host>;
  setCarrier(port: string, up: boolean): Promise<void>;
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
