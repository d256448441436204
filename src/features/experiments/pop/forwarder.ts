import type { Prefix } from '../../../base/net/index.js';
import type { Hop, PopPlan } from '../core/index.js';

/** A PoP's dataplane, of whichever kind. */
export interface Forwarder {
  /** The dataplane has taken the plan and every route so far. */
  readonly settled: boolean;
  /** How many entries it has changed so far. */
  readonly changes: number;
  /** What the dataplane would not take, in words. */
  readonly leftOut?: readonly string[];
  /** The interfaces that a plan can name. */
  interfaces(): Promise<string[]>;
  /** Sends only what differs. Callers make one at a time. */
  apply(plan: PopPlan): Promise<void>;
  /** Sets one of a neighbour's routes, or with no hop removes it. The dataplane follows soon. */
  route(exit: number, prefix: Prefix, hop: Hop | undefined): void;
  /** Removes all of a neighbour's routes. */
  clear(exit: number): void;
  /** Says whether the plan should be applied again, because something else has changed the dataplane. */
  drifted(): Promise<boolean>;
  /** Leaves the dataplane as it is. */
  close(): Promise<void>;
}
