import type { Family, Prefix } from '../../../../base/net/index.js';
import { type BgpPolicy, DEFAULT_PREFERENCE } from '../policy/policy.js';
import type { ExportPaths } from '../table/adj-rib-out.js';
import type { Identity } from '../table/rib.js';
import { FAMILIES } from '../wire/nlri.js';
import type { Open, Role } from '../wire/open.js';

/** `all`, `none`, the name of a policy in the configuration, or a policy given as code. */
export type PolicyChoice = string | BgpPolicy;

/** docs/guides/bgp.md explains each. Times are in milliseconds. */
export interface NeighborSettings {
  readonly name: string;
  readonly address: Prefix;
  readonly asn: number;
  readonly port: number;
  readonly localAddress: Prefix | undefined;
  readonly passive: boolean;
  readonly enabled: boolean;
  readonly families: readonly Family[];
  readonly holdTime: number;
  readonly connectRetry: number;
  readonly advertisementInterval: number;
  readonly import: PolicyChoice;
  readonly export: PolicyChoice;
  readonly preference: number;
  /** At most one address of each family. By default `keep` inside our AS and when transparent, otherwise `self`. */
  readonly nextHop: readonly Prefix[] | 'self' | 'keep' | undefined;
  readonly receivePaths: 'best' | 'all';
  readonly sendPaths: ExportPaths;
  readonly role: Role | undefined;
  readonly requireRole: boolean;
  /** By default, when a role says that the neighbour is no route server. */
  readonly checkFirstAs: boolean | undefined;
  readonly transparent: boolean;
  readonly gracefulRestart: boolean;
  readonly staleTime: number;
  /** For each family. */
  readonly prefixLimit: number | undefined;
  readonly prefixLimitPause: number;
}

export type NeighborOptions = Pick<NeighborSettings, 'name' | 'address' | 'asn'> & Partial<NeighborSettings>;

const DEFAULTS: Omit<NeighborSettings, 'name' | 'address' | 'asn'> = {
  port: 179,
  localAddress: undefined,
  passive: false,
  enabled: true,
  families: FAMILIES,
  holdTime: 90_000,
  connectRetry: 120_000,
  advertisementInterval: 0,
  import: 'none',
  export: 'none',
  preference: DEFAULT_PREFERENCE,
  nextHop: undefined,
  receivePaths: 'all',
  sendPaths: 'best',
  role: undefined,
  requireRole: false,
  checkFirstAs: undefined,
  transparent: false,
  gracefulRestart: true,
  staleTime: 360_000,
  prefixLimit: undefined,
  prefixLimitPause: 300_000,
};

export function neighborSettings(options: NeighborOptions): NeighborSettings {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  return { ...DEFAULTS, ...(Object.fromEntries(given) as NeighborOptions) };
}

export function openFor({ asn, routerId }: Identity, settings: NeighborSettings): Open {
  const { families, role } = settings;
  return {
    asn,
    routerId,
    holdTime: Math.ceil(settings.holdTime / 1000),
    families,
    fourByteAs: true,
    routeRefresh: true,
    extendedMessages: true,
    addPathSend: settings.sendPaths === 'all' ? families : [],
    addPathReceive: settings.receivePaths === 'all' ? families : [],
    // With no families, it says that we help others to restart and keep nothing ourselves.
    gracefulRestart: settings.gracefulRestart
      ? { restarting: false, seconds: 0, families: [], forwarding: [] }
      : undefined,
    role,
  };
}

/** Whether a session that was made under one set of settings cannot go on under the other. */
export function needsNewSession(identity: Identity, a: NeighborSettings, b: NeighborSettings): boolean {
  const terms = (one: NeighborSettings): string =>
    JSON.stringify([
      openFor(identity, one),
      [one.address, one.asn, one.port, one.localAddress, one.passive, one.requireRole, one.sendPaths],
    ]);
  return terms(a) !== terms(b);
}
