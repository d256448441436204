import type { Prefix } from '../../../../base/net/index.js';
import type { Attributes } from '../wire/attributes.js';

/** RFC 6811. */
export type Validity = 'valid' | 'invalid' | 'not-found';

/**
 * `origin` is undefined for a path that ends in a set, which no record matches. The result is undefined while the
 * records have yet to arrive.
 */
export type OriginValidator = (prefix: Prefix, origin: number | undefined) => Validity | undefined;

export const VALIDITY_UNKNOWN = 'its validity is unknown until the RPKI records arrive';

/** Whom routes come from or go to. */
export interface Peer {
  readonly name: string;
  /** In another AS, in ours, or this speaker itself. */
  readonly kind: 'external' | 'internal' | 'local';
  readonly asn: number;
  readonly address: Prefix;
  readonly routerId: Prefix;
}

export interface Route {
  readonly prefix: Prefix;
  /** As its sender numbered it under ADD-PATH, and otherwise zero. */
  readonly pathId: number;
  readonly from: Peer;
  readonly attributes: Attributes;
  /** On import, what the route gets unless the policy says otherwise. */
  readonly preference: number;
  /** Without RPKI records, `not-found`. */
  readonly validity: Validity;
  /** The RPKI records have yet to arrive, so the route may be invalid whatever `validity` says. */
  readonly validityUnknown?: boolean | undefined;
}

/**
 * Makes reading an unknown validity throw, which rejects the route. Unlike rules, an operator's code cannot be tried
 * with every possible validity.
 */
export function guardValidity(route: Route): Route {
  if (!route.validityUnknown) return route;
  return {
    ...route,
    get validity(): Validity {
      throw new Error(VALIDITY_UNKNOWN);
    },
  };
}

export interface Acceptance {
  readonly accept: true;
  /** On import only. */
  readonly preference?: number | undefined;
  /** On import only: among routes of one preference, the lowest wins, number by number. A missing number is last. */
  readonly rank?: readonly number[] | undefined;
  /** In place of the route's own. On export, our AS and next hop are put in afterwards. */
  readonly attributes?: Attributes | undefined;
  /** On export only: the next hop that the neighbour hears. */
  readonly nextHop?: Prefix | undefined;
  /** On export only: the MED is ours, so another AS hears it even if the route came with the same. */
  readonly ownMed?: boolean | undefined;
  /** On import only: another answer may follow. */
  readonly provisional?: boolean | undefined;
}

export interface Rejection {
  readonly accept: false;
  readonly reason: string;
  readonly provisional?: boolean | undefined;
}

export type PolicyResult = Acceptance | Rejection;

/** A question that a policy may answer later. */
export interface PendingQuery {
  /** Call it only after `import` or `export` has returned. It does nothing once the route has changed. */
  answer(verdict: PolicyResult): void;
  /** The policy sets this, to hear that the route has been replaced or withdrawn. */
  onStale?: () => void;
}

/**
 * The one interface to rules, modules and code. A method returns its result, or undefined if it will answer the
 * `PendingQuery` later; the previous result holds until then. A method that throws rejects the route.
 */
export interface BgpPolicy {
  /** On export: return false for a source whose routes are never sent, to save asking about each. */
  considers?(from: Peer): boolean;
  /** On export: the neighbour stands in for our own routers, so `no-export` does not keep a route from it. */
  readonly forOurselves?: boolean;
  /** On import: hears of a route that the protocol's own rules refuse, and about which it is therefore not asked. */
  refused?(route: Route, reason: string): void;
  import(route: Route, pendingQuery: PendingQuery): PolicyResult | undefined;
  export(route: Route, to: Peer, pendingQuery: PendingQuery): PolicyResult | undefined;
}

export type Filter = 'all' | 'none' | BgpPolicy;

/** Wraps the policy of every neighbour and feed, so that a feature sees all routes. */
export type Stage = (filter: 'all' | BgpPolicy) => BgpPolicy;

/** How many first answers one neighbour may wait for, in each direction. */
export const MAX_UNANSWERED = 4096;
export const DEFAULT_PREFERENCE = 100;
