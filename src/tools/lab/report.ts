import { TrustplexError } from '../../base/errors/index.js';

export interface ProbeReport {
  readonly from: string;
  readonly src: string;
  readonly dst: string;
  /** The customer whose host took the packet in, or null if it was dropped. */
  readonly to: string | null;
  /** The networks that the packet was seen to enter. */
  readonly path: readonly string[];
  /** In a transit lab, the plain routers that it passed. */
  readonly legacy?: readonly string[];
  /** Those that it was expected to pass. */
  readonly across?: readonly string[] | undefined;
  /** Why it was dropped, in the words of the last network. */
  readonly reason?: string | undefined;
  /** For a packet to an experiment, the neighbour whose MAC it arrived with. */
  readonly deliveredBy?: string | undefined;
  readonly expect?: readonly string[] | undefined;
  readonly ok: boolean;
}

/** An action that was refused, or that should have been. */
export interface RefusalReport {
  readonly place: string;
  readonly action: string;
  readonly refused: boolean;
  readonly reason?: string | undefined;
  readonly ok: boolean;
}

/** What a router has heard of a prefix. */
export interface RouteReport {
  readonly at: string;
  readonly prefix: string;
  readonly heard: readonly string[];
  readonly expect: readonly string[];
  readonly ok: boolean;
}

/** An action that sends traffic, and expects something of it. */
export interface CheckReport {
  readonly action: string;
  readonly outcome: string;
  /** Of a `goodput`. */
  readonly percent?: number;
  readonly ok: boolean;
}

export interface StepReport {
  readonly name: string;
  readonly ok: boolean;
  readonly refusals: readonly RefusalReport[];
  readonly routes?: readonly RouteReport[];
  readonly checks?: readonly CheckReport[] | undefined;
  readonly probes: readonly ProbeReport[];
}

export interface LabReport {
  readonly name: string;
  readonly dataplane: string;
  readonly ok: boolean;
  readonly steps: readonly StepReport[];
}

export function notSettled(cause: string): TrustplexError {
  return new TrustplexError('unavailable', 'not-settled', `the lab did not settle: ${cause}`);
}
