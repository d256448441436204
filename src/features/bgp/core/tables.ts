import type { Prefix } from '../../../base/net/index.js';
import type { Route } from './policy/policy.js';
import type { AdjRibOut } from './table/adj-rib-out.js';
import type { Loss, Step } from './table/decision.js';
import { ACCEPTED, REASON, RECEIVED, SINCE } from './table/path-table.js';
import type { BgpRib } from './table/rib.js';
import type { Source } from './table/source.js';
import { pathLength } from './wire/as-path.js';
import type { Attributes } from './wire/attributes.js';
import { PrefixKey } from './wire/nlri.js';

/** A stored route. Its `attributes` are those that the import policy left, or if it has not accepted them, `received`. */
export interface StoredRoute extends Route {
  readonly received: Attributes;
  readonly status: 'best' | 'accepted' | 'rejected' | 'pending';
  /** Why it is rejected. */
  readonly reason: string | undefined;
  /** Whether it is left from a session that has ended. */
  readonly stale: boolean;
  /** When it last changed, in milliseconds, to the second. */
  readonly since: number;
}

export interface SentRoute {
  readonly prefix: Prefix;
  readonly pathId: number | undefined;
  readonly attributes: Attributes;
}

export interface ExplainedRoute extends StoredRoute {
  /** The step of the decision at which an accepted route lost. */
  readonly lostAt: Step | undefined;
}

export interface Selection {
  /** Only this prefix. */
  readonly prefix?: Prefix | undefined;
  /** Only the prefixes at or under this one. */
  readonly within?: Prefix | undefined;
  /** Only the routes with this AS in their path. */
  readonly asn?: number | undefined;
  /** Only the places after this one. */
  readonly after?: number | undefined;
  /** Only the places up to this one. With it, a search for rare routes can pause between stretches. */
  readonly upTo?: number | undefined;
}

export interface RouteSelection extends Selection {
  /** Only the routes of the neighbour or feed of this name. */
  readonly from?: string | undefined;
  /** Only the best route of each prefix. */
  readonly best?: boolean | undefined;
}

/**
 * One prefix's routes. `place` is its slot in the table, which stays the same while it has routes, and so serves as a
 * cursor.
 */
export interface Entry<R> {
  readonly place: number;
  readonly prefix: Prefix;
  readonly routes: readonly R[];
}

const LOSSES: Readonly<Record<Step, (route: Route, winner: Route) => string>> = {
  preference: (route, winner) => `its preference of ${route.preference} is below the ${winner.preference}`,
  descriptors: () => 'a decision module ranks its descriptors below those',
  'path-length': (route, winner) =>
    `its path of ${pathLength(route.attributes.asPath)} is longer than the ${pathLength(winner.attributes.asPath)}`,
  origin: (route, winner) => `its origin of ${route.attributes.origin} is worse than the ${winner.attributes.origin}`,
  med: (route, winner) => `its MED of ${route.attributes.med ?? 0} is above the ${winner.attributes.med ?? 0}`,
  external: (route, winner) => `it is ${route.from.kind}, and gives way to the ${winner.from.kind} origin`,
  'router-id': () => 'its router id is above that',
  'cluster-list': () => 'its cluster list is longer than that',
  address: () => "its neighbor's address is above that",
  'path-id': () => 'its path identifier is above that',
};

/** Reads the tables as objects. A walk may be paused while they change: each prefix is read at one moment. */
export class BgpTables {
  constructor(private readonly rib: BgpRib<Source>) {}

  /** How many prefixes have a best route. */
  get chosen(): number {
    return this.rib.chosen;
  }

  /** No prefix has a place beyond this. */
  get places(): number {
    return this.rib.prefixes.end - 1;
  }

  /** The prefixes that have such routes, in no order but that of their places. The best route comes first. */
  walk({ from, best, ...selection }: RouteSelection = {}): Generator<Entry<StoredRoute>> {
    const { rib } = this;
    return this.entries(selection, (slot) =>
      (best ? [rib.prefixes.best(slot)] : this.pathsOf(slot))
        .filter((path) => path !== 0 && (from === undefined || rib.sourceOf(path).peer.name === from))
        .filter((path) => this.crosses(rib.paths.get(path, RECEIVED), selection))
        .map((path) => this.stored(slot, path)),
    );
  }

  /** What a neighbour holds from us. */
  sent(outboxes: ReadonlyMap<number, AdjRibOut>, selection: Selection = {}): Generator<Entry<SentRoute>> {
    const { prefixes, attributes } = this.rib;
    return this.entries(selection, (slot) =>
      (outboxes.get(prefixes.family(slot))?.holdings(slot) ?? [])
        .filter(({ id }) => this.crosses(id, selection))
        .map(({ pathId, id }) => ({
          prefix: prefixes.prefix(slot),
          pathId,
          attributes: attributes.unpack(id),
        })),
    );
  }

  /** Every route to a prefix, each but the best with the reason why it is not. */
  explain(prefix: Prefix): ExplainedRoute[] {
    const { rib } = this;
    const slot = this.slotOf(prefix);
    const losses = new Map<number, Loss>();
    rib.decision.choose(rib.candidates(slot), losses);
    return this.pathsOf(slot).map((path) => {
      const route = this.stored(slot, path);
      const loss = losses.get(path);
      const { audience } = rib.sourceOf(path);
      if (!loss)
        return { ...route, lostAt: undefined, reason: route.reason ?? (audience && `it is for ${audience} only`) };
      const winner = rib.route(loss.to);
      const reason = `${LOSSES[loss.step](route, winner)} of the route from ${winner.from.name}`;
      return { ...route, lostAt: loss.step, reason };
    });
  }

  /** Why a neighbour holds no route to a prefix from us. Nothing if it holds one. */
  whyNotSent(outboxes: ReadonlyMap<number, AdjRibOut>, prefix: Prefix): string | undefined {
    const outbox = outboxes.get(prefix.family);
    const slot = this.slotOf(prefix);
    if (!outbox) return `there is no IPv${prefix.family} session`;
    if (outbox.holdings(slot).length > 0) return undefined;
    const best = this.rib.prefixes.best(slot);
    return best === 0 ? 'there is no route to send' : outbox.whyWithheld(best);
  }

  /** The longest prefix with routes that contains the one given. */
  longestMatch(prefix: Prefix): Prefix | undefined {
    for (let length = prefix.length; length >= 0; length--)
      if (this.rib.prefixes.first(this.slotOf(prefix.withLength(length))) !== 0) return prefix.withLength(length);
    return undefined;
  }

  private *entries<R>(selection: Selection, read: (slot: number) => R[]): Generator<Entry<R>> {
    const { prefixes } = this.rib;
    const { prefix, within, after = 0, upTo = Number.POSITIVE_INFINITY } = selection;
    const only = prefix && this.slotOf(prefix);
    for (let slot = Math.max(after + 1, only ?? 0); slot <= Math.min(upTo, only ?? this.places); slot++) {
      if (prefixes.first(slot) === 0 || (within && !within.contains(prefixes.prefix(slot)))) continue;
      const routes = read(slot);
      if (routes.length > 0) yield { place: slot, prefix: prefixes.prefix(slot), routes };
    }
  }

  private crosses(attributes: number, { asn }: Selection): boolean {
    return asn === undefined || this.rib.attributes.pathHas(attributes, asn);
  }

  private slotOf(prefix: Prefix): number {
    return this.rib.prefixes.find(new PrefixKey().set(prefix));
  }

  private pathsOf(slot: number): number[] {
    const best = this.rib.prefixes.best(slot);
    const paths = this.rib.paths.of(slot).reverse();
    return best === 0 || paths[0] === best ? paths : [best, ...paths.filter((path) => path !== best)];
  }

  private stored(slot: number, path: number): StoredRoute {
    const { rib } = this;
    const { paths } = rib;
    const accepted = paths.get(path, ACCEPTED);
    const reason = rib.reasons.text(paths.get(path, REASON));
    const unchosen = accepted !== 0 ? 'accepted' : reason === undefined ? 'pending' : 'rejected';
    // To spread the route into a new object takes several times as long.
    return Object.assign(rib.route(path, accepted || paths.get(path, RECEIVED)), {
      received: rib.attributes.unpack(paths.get(path, RECEIVED)),
      status: rib.prefixes.best(slot) === path ? 'best' : unchosen,
      reason,
      stale: rib.sourceOf(path).isStale(path),
      since: 1000 * (paths.get(path, SINCE) >>> 0),
    } as const);
  }
}
