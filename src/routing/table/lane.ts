import type { Prefix, Region } from '../../base/net/index.js';
import type { Placement } from '../../forwarding/plan/index.js';
import type { Principal } from '../../trust/index.js';
import type { Links } from '../links/links.js';
import { type LaneName, laneKey } from '../peering/messages.js';
import type { Receiver } from './inbound.js';
import type { PathPolicy } from './policy.js';
import type { Route } from './route.js';

/** A route, as one neighbour offers it for one lane. */
export interface Offer {
  readonly route: Route;
  readonly overrides: readonly Region[];
}

/** What we tell one peer about one lane. */
export interface Export extends Offer {
  readonly name: LaneName;
  readonly edition: number;
}

/** A region with one flow. Wherever two cells of one announcement overlap, the overlap is a cell too. */
export interface Cell {
  readonly region: Region;
  lane: Lane;
  placement: Placement | undefined;
}

/** What a lane needs to know of its announcement. */
export interface Destination {
  readonly prefix: Prefix;
  readonly region: Region;
  readonly receiver: Receiver;
  offersFor(key: string): Offer[];
}

/** Why a route cannot carry a lane. */
export type RejectReason =
  | { readonly kind: 'not-genuine' | 'link' | 'operator' }
  | { readonly kind: 'closed'; readonly reason: string }
  | { readonly kind: 'policy'; readonly policy: PathPolicy; readonly network: Principal };

/** Negative when `a` is the better route. The order is total, so the order of arrival never matters. */
export function compareRoutes(a: Route, b: Route): number {
  const lead = b.preference - a.preference || a.path.length - b.path.length;
  if (lead !== 0) return lead;
  const at = a.path.findIndex((principal, index) => principal !== b.path[index]);
  return at < 0 ? 0 : (a.path[at] as string) < (b.path[at] as string) ? -1 : 1;
}

/** The packets toward one announcement under one pair of policies. Each lane is routed on its own. */
export class Lane {
  readonly name: LaneName;
  readonly key: string;
  readonly cells = new Set<Cell>();
  chosen: Offer | undefined = undefined;
  /** By peer. These are also the peers whose packets we take. */
  exports: ReadonlyMap<Principal, Export> = new Map();
  ingressSet: number | undefined = undefined;

  constructor(
    readonly destination: Destination,
    readonly inbound: PathPolicy | undefined,
    readonly outbound: PathPolicy | undefined,
    private readonly dirty: Set<Lane>,
  ) {
    const { prefix, receiver } = destination;
    this.name = {
      prefix: String(prefix),
      origin: receiver.origin,
      inbound: inbound?.name ?? '',
      outbound: outbound?.name ?? '',
    };
    this.key = laneKey(this.name);
  }

  get region(): Region {
    const { region } = this.destination;
    return region.clip(this.inbound?.region ?? region).clip(this.outbound?.region ?? region);
  }

  touch(): void {
    this.dirty.add(this);
  }

  /** Why a network may not carry this lane. */
  bars(network: Principal): RejectReason | undefined {
    const { closed } = this.destination.receiver;
    if (closed) return { kind: 'closed', reason: closed };
    const policy =
      this.outbound?.admits(network) === false
        ? this.outbound
        : this.inbound?.admits(network) === false
          ? this.inbound
          : undefined;
    return policy && { kind: 'policy', policy, network };
  }

  objection(route: Route, links: Links): RejectReason | undefined {
    if (!route.genuine) return { kind: 'not-genuine' };
    if (!links.serving(route.neighbour, route.role)) return { kind: 'link' };
    if (route.refused) return { kind: 'operator' };
    for (const network of route.networks) {
      const objection = this.bars(network);
      if (objection) return objection;
    }
    return undefined;
  }

  choose(self: Principal, links: Links): void {
    this.chosen = undefined;
    if (this.cells.size === 0 || this.bars(self)) return;
    for (const offer of this.destination.offersFor(this.key)) {
      if (this.objection(offer.route, links)) continue;
      if (!this.chosen || compareRoutes(offer.route, this.chosen.route) < 0) this.chosen = offer;
    }
  }
}
