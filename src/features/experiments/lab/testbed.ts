import type { Prefix } from '../../../base/net/index.js';
import type { Testbed } from '../../../tools/lab/testbed.js';
import type { LinkAddress, Pair } from '../core/index.js';
import type { RouterPlan } from '../pop/index.js';

/** One Ethernet, and who is on it by which interface. */
export type Segment = readonly { readonly party: string; readonly device: string }[];

/** How a neighbour's or an experiment's machine is set up. */
export interface MachineSetup {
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
  fit(fitting: MachineSetup): Promise<void>;
  received(prefix: Prefix): Promise<Received[]>;
  /** How many of its sessions are established, and a text that changes with each update. */
  pulse(): Promise<{ established: number; mark: string }>;
  send(src: Prefix, dst: Prefix, length: number, via?: { device: string; address: Prefix }): Promise<void>;
}

/** The machines and wires of a lab of PoPs. It reports each probe under the name of the party that it is seen to leave. */
export interface PlatformTestbed extends Testbed {
  machine(party: string): Machine;
}
