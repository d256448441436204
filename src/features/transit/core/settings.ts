import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { formatRate, parseRate } from '../../../base/net/index.js';
import type { Principal } from '../../../trust/index.js';

// Bandwidth is in kilobits a second, latency in microseconds one way, and loss in millionths.

/** In milliseconds. docs/guides/transit.md says what each one times. */
export const DEFAULT_TRANSIT_TIMING = {
  probeEvery: 20,
  hopTimeout: 15,
  pathTimeout: 200,
  pingTimeout: 1000,
  measureEvery: 60_000,
  scoutEvery: 10_000,
  countEvery: 60_000,
  mailboxHold: 2000,
  keepEnded: 90 * 86_400_000,
};

/** How long a record must have looked expired before it is deleted. A wrong clock may be put right meanwhile. */
export const CLOCK_GRACE_MS = 3_600_000;

export const DEFAULT_TRANSIT_LIMITS = {
  contractsPerBuyer: 1000,
  steeringsPerOwner: 100,
  probesPerSecond: 500,
  alarmsPerSecond: 2,
  pingsPerSecond: 5,
  mailboxPackets: 256,
  mailboxKilobits: 10_000,
  pathSegments: 4,
  searchSteps: 100_000,
  portals: 256,
};

export type TransitTiming = Readonly<typeof DEFAULT_TRANSIT_TIMING>;
export type TransitLimits = Readonly<typeof DEFAULT_TRANSIT_LIMITS>;

export const ALL_LOST = 1_000_000;

/** A port toward an ordinary IP router. */
export interface SideSettings {
  readonly port: string;
  /** Ours, at most one of each family. */
  readonly addresses: readonly Prefix[];
  readonly gateway: Prefix;
}

/** A switch with a tunnel port. */
export interface EdgeSettings {
  readonly name: string;
  readonly address: Prefix;
  readonly tunnel: string;
  readonly outside: SideSettings;
  readonly inside: SideSettings | undefined;
}

export interface PopSettings {
  readonly name: string;
  readonly routers: readonly EdgeSettings[];
  readonly capacity: number | undefined;
  /** The prefixes that are reached from here with no other network in between. */
  readonly serves: readonly Prefix[];
}

export interface OfferSettings {
  readonly name: string;
  /** PoPs, the backups after the first. */
  readonly ingress: readonly string[];
  readonly egress: string;
  readonly price: number;
  readonly kilobits: number;
  readonly latency: number;
  readonly loss: number;
  /** The longest term. */
  readonly seconds: number;
}

export interface TransitSettings {
  readonly pops: readonly PopSettings[];
  readonly offers: readonly OfferSettings[];
  readonly adjacent: readonly Principal[];
  /** Each prefix, with an address in it that answers ping. */
  readonly measure: readonly { readonly prefix: Prefix; readonly address: Prefix }[];
  readonly portals: readonly { readonly url: string; readonly id: Principal | undefined }[];
  /** Of the packets inside envelopes. */
  readonly mtu: number;
  readonly timing: TransitTiming;
  readonly limits: TransitLimits;
}

export function overTransitLimit(limits: TransitLimits, name: keyof TransitLimits, what: string): TrustplexError {
  return new TrustplexError('limit', 'limit-reached', `${what}: transit.limits.${name} is ${limits[name]}`);
}

/** Reads a number with up to three decimals and a unit, as a whole number of the smallest unit. */
function readAmount(text: string, units: Readonly<Record<string, number>>, what: string, example: string): number {
  const [, amount, unit = ''] = /^\s*(\d{1,9}(?:\.\d{1,4})?)\s*([a-z%/]+)\s*$/i.exec(text) ?? [];
  const scale = Object.entries(units).find(([name]) => name === unit)?.[1];
  if (scale) return Math.round(Number(amount) * scale);
  throw new TrustplexError('invalid', 'bad-amount', `\`${text}\` is not ${what}`, `write one like ${example}`);
}

export const MAX_KILOBITS = 1_000_000_000;

/** In kilobits a second. */
export function parseBandwidth(text: string): number {
  return parseRate(text) / 1000;
}

export function parseLatency(text: string): number {
  return readAmount(text, { us: 1, ms: 1e3, s: 1e6 }, 'a latency', '`250us` or `12.5ms`');
}

export function parseLoss(text: string): number {
  const loss = readAmount(text, { '%': 1e4 }, 'a share of packets', '`0.1%`');
  if (loss <= ALL_LOST) return loss;
  throw new TrustplexError('invalid', 'bad-amount', `\`${text}\` is more than 100%`);
}

export function formatBandwidth(kilobits: number): string {
  return formatRate(kilobits * 1000);
}
