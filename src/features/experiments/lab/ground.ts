import type { Prefix } from '../../../base/net/index.js';
import type { MemoryPlant } from '../../../controller/index.js';
import type { Whereabouts } from '../../../tools/lab/testbed.js';
import type { LinkAddress, Pair } from '../core/index.js';
import type { RouterPlan } from '../pop/index.js';

/** One Ethernet, and who is on it by which interface. */
export type Segment = readonly { readonly party: string; readonly device: string }[];

/** How a neighbour's or an experiment's machine is set up. */
export interface Fitting {
  /** By interface. */
  readonly addresses: Readonly<Record<string, readonly LinkAddress[]>>;
  /** Where it sends everything. Without one, packets from its `blocks` follow its router. */
  readonly gateway?: Pair;
  readonly blocks: readonly Prefix[];
  readonly router: RouterPlan | undefined;
}

/** A route that a router has been sent. */
export interface Received {
  readonly nextHop: string;
  readonly path: readonly number[];
  readonly communities: readonly string[];
  /** The types of the attributes that it does not know. */
  readonly unknown: readonly number[];
}

export interface Machine {
  fit(fitting: Fitting): Promise<void>;
  received(prefix: Prefix): Promise<Received[]>;
  /** How many of its sessions are established, and a text that changes with each update. */
  pulse(): Promise<{ established: number; mark: string }>;
  send(src: Prefix, dst: Prefix, length: number, via?: { device: string; address: Prefix }): Promise<void>;
}

/** Told of each probe that is seen, by its length. */
export interface Observer {
  sent(party: string, mac: string, length: number): void;
  received(party: string, length: number): void;
}

/** The machines and wires of a lab of PoPs. */
export interface Ground {
  /** What a PoP's configuration needs under `bgp` and `mux`. */
  equip(pop: string): { bgp: object; mux: object; plant?: MemoryPlant };
  machine(party: string): Machine;
  /** Resolves when the switches use their latest flows, and the observer has heard of all that was sent. */
  drain(): Promise<void>;
  handOver(): Promise<Record<string, Whereabouts>>;
  close(): Promise<void>;
}
