import type { Prefix } from '../base/net/index.js';
import type { PacketIn, Port } from '../forwarding/plan/index.js';
import type { Ledger } from './certificates/ledger.js';
import type { Submissions } from './certificates/submissions.js';
import type { Core as RouterCore } from './core.js';
import type { Links } from './links/links.js';
import type { SignedRib } from './table/rib.js';

/** A feature's state machine that has flows in the router's switches. */
export interface Tenant {
  /** Returns whether the packet was its own. */
  packetIn(name: string, packet: PacketIn): boolean;
  /** Brings its flows up to date. Called after the router has done the same. */
  settle(): void;
  switchChanged?(name: string, ports: readonly Port[] | undefined): void;
  /** Whether it carries the traffic of a prefix whose holder need not be stitched. */
  serves?(prefix: Prefix): boolean;
  routeChanged?(prefix: Prefix): void;
  rulesChanged?(): void;
}

const SHARED = [
  'self',
  'key',
  'now',
  'limits',
  'readOptions',
  'catalog',
  'guard',
  'restrictions',
  'statements',
  'flowPlan',
  'timers',
  'packets',
  'notes',
  'addressOf',
  'decide',
  'reason',
  'whenConfirmed',
] as const;

/** The trust, time, flows and effects that the router shares with features. Its settings and its plan are its own. */
export type Core = Readonly<Pick<RouterCore, (typeof SHARED)[number]>>;

/** All that a feature may use of the router. */
export interface RouterAccess extends Core {
  readonly links: Pick<Links, 'all' | 'of' | 'fabric'>;
  readonly rib: Pick<SignedRib, 'announcements' | 'outbound' | 'policiesOverlapping'>;
  readonly ledger: Pick<Ledger, 'read'>;
  readonly submissions: Pick<Submissions, 'require' | 'stage' | 'submit'>;
  settle(): void;
  attach(tenant: Tenant): void;
}

export function routerAccess(core: RouterCore, rest: Omit<RouterAccess, keyof Core>): RouterAccess {
  // Getters, because the time moves on and the lists of effects are replaced each time that they are taken.
  const members = SHARED.map((name) => {
    const value = core[name];
    return [name, typeof value === 'function' ? { value: value.bind(core) } : { get: () => core[name] }];
  });
  return Object.defineProperties(rest, Object.fromEntries(members)) as RouterAccess;
}
