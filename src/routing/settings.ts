import { TrustplexError } from '../base/errors/index.js';
import type { Prefix } from '../base/net/index.js';
import { DEFAULT_LIST_NESTING, type Oracle } from '../logic/index.js';
import { DEFAULT_CERTIFICATE_BYTES, type TrustSettings } from '../trust/index.js';

/** docs/reference/limits.md says what each one bounds. */
export const DEFAULT_LIMITS = {
  certificateBytes: DEFAULT_CERTIFICATE_BYTES as number,
  requestBytes: 4 * 2 ** 20,
  contextCertificates: 2000,
  listNesting: DEFAULT_LIST_NESTING as number,
  pathNetworks: 64,
  guardSteps: 1_000_000,
  stepsPerSecond: 1_000_000,
  policiesPerCustomer: 500,
  crossingsPerCustomer: 10_000,
  lanesPerCustomer: 20_000,
  firstPacketsPerSecond: 1000,
  icmpPerSecond: 100,
  pairsPerLink: 10_000,
  hostsPerLink: 4096,
  routesPerPeer: 1_000_000,
  requestsPerSecond: 500,
  strangerRequestsPerSecond: 10,
  storedBytes: 8 * 2 ** 20,
  peerStoredBytes: 512 * 2 ** 20,
  strangerStoredBytes: 16 * 2 ** 10,
  allStrangersStoredBytes: 2 ** 20,
  decisions: 100_000,
};

export type Limits = Readonly<typeof DEFAULT_LIMITS>;

/**
 * The limits for reading stored certificates. Lowering a configured limit must not make a stored revocation unreadable.
 */
export const ONCE_ACCEPTED = { certificateBytes: Number.POSITIVE_INFINITY, listNesting: 1000 } as const;

export function overLimit(limits: Limits, name: keyof Limits, what: string): TrustplexError {
  return new TrustplexError('limit', 'limit-reached', `${what}: limits.${name} is ${limits[name]}`);
}

/** In milliseconds. */
export interface Timing {
  /** How far another party's clock may be from ours. */
  readonly clockSkew: number;
  /** A peer that is silent, or does not answer, for this long is dead. */
  readonly holdTime: number;
  readonly hopLifetime: number;
  readonly credentialsLifetime: number;
}

export const DEFAULT_TIMING: Timing = {
  clockSkew: 30_000,
  holdTime: 30_000,
  hopLifetime: 3_600_000,
  credentialsLifetime: 30 * 86_400_000,
};

export interface TrunkEnd {
  readonly switch: string;
  readonly port: string;
}

/** A link between two of our own switches. */
export type Trunk = readonly [TrunkEnd, TrunkEnd];

export interface RouterSettings {
  readonly trust: TrustSettings;
  /** Sources of facts other than certificates, such as the RPKI. They cannot be replaced while the router runs. */
  readonly oracles?: readonly Oracle[];
  readonly limits: Limits;
  readonly timing: Timing;
  readonly switches: readonly string[];
  readonly trunks: readonly Trunk[];
  /** Where our time-exceeded messages come from: at most one of each family. */
  readonly addresses: readonly Prefix[];
}
