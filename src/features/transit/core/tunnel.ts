import type { Principal } from '../../../trust/index.js';
import type { Path } from './paths.js';

export interface Counterpart {
  readonly id: Principal;
  readonly url: string;
}

/** A path, and for each of its segments the portal and our name for the contract there. */
export interface HiredPath {
  readonly direction: 'out' | 'back';
  readonly path: Path;
  readonly contracts: readonly (Counterpart & { readonly name: string })[];
}

/** What this network has hired for one region. It is stored before the first call, so that a crash leaves nothing behind. */
export interface TunnelRecord {
  readonly version: 1;
  readonly id: string;
  readonly name: string;
  readonly owner: Principal;
  readonly src: string;
  readonly dst: string;
  readonly kilobits: number;
  readonly until: number;
  /** A digest of what was asked for, by which a repeat is told from another order. */
  readonly wishes: string;
  readonly state: 'opening' | 'open' | 'closing';
  /** Of its contracts' authenticators, once a rotation has ended. */
  readonly generation: number;
  /** The controller at the other end, if that steers too. */
  readonly far?: Counterpart | undefined;
  /** With this, the paths are mailboxes, and we collect from them. */
  readonly mailSecret?: string | undefined;
  /** Of each direction, the backup after the first. */
  readonly paths: readonly HiredPath[];
}
