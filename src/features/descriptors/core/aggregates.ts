import { type Prefix, PrefixTrie } from '../../../base/net/index.js';
import type { Attributes, Feed, Peer, Route, RouteChange } from '../../bgp/core/index.js';
import { aggregate, isAggregator } from './aggregate.js';
import type { AdvertisementFactory } from './factory.js';

/** How the aggregates reach the speaker. */
export interface AggregateHost {
  readonly routerId: Prefix;
  readonly feed: Pick<Feed, 'announce' | 'withdraw'>;
  reevaluate(prefixes: readonly Prefix[]): void;
}

export interface AggregateState {
  readonly prefix: Prefix;
  /** The outermost routes inside it. */
  readonly parts: readonly Route[];
  /** Why it is not advertised. */
  readonly obstacle: string | undefined;
}

interface TrackedAggregate extends AggregateState {
  readonly inside: PrefixTrie<Route>;
  parts: readonly Route[];
  obstacle: string | undefined;
  /** While it is advertised: its parts' prefixes, and the ASes that they came from. */
  replaces: ReadonlySet<string>;
  contributors: ReadonlySet<number>;
}

/** NO_EXPORT and its like. An aggregate is our own route, so it would leak the parts that carry them. */
const CONFINING = /^65535:6528[123]$/;

function outermost(inside: PrefixTrie<Route>): Route[] {
  return inside.values().filter(({ prefix }) => !inside.longest(prefix.withLength(prefix.length - 1)));
}

/** Keeps the configured aggregates in step with the best routes. */
export class Aggregates {
  private readonly standings = new PrefixTrie<TrackedAggregate>();

  /** The prefixes do not overlap. */
  constructor(
    prefixes: readonly Prefix[],
    private readonly factory: AdvertisementFactory,
    private readonly host: AggregateHost,
  ) {
    const idle = {
      parts: [],
      obstacle: 'it has no parts',
      replaces: new Set<string>(),
      contributors: new Set<number>(),
    };
    for (const prefix of prefixes) this.standings.set(prefix, { prefix, inside: new PrefixTrie(), ...idle });
  }

  get states(): readonly AggregateState[] {
    return this.standings.values();
  }

  take(changes: readonly RouteChange[]): void {
    const touched = new Set<TrackedAggregate>();
    for (const { prefix, route } of changes) {
      const standing = this.standings.longest(prefix);
      if (!standing || standing.prefix.equals(prefix)) continue;
      if (route) standing.inside.set(prefix, route);
      else standing.inside.delete(prefix);
      touched.add(standing);
    }
    for (const standing of touched) this.revise(standing);
  }

  /** Why a neighbour that takes descriptors is not to hear a route. It hears either an aggregate, or its parts. */
  withholds({ prefix, from }: Route, to: Peer): string | undefined {
    const standing = this.standings.longest(prefix);
    const whole = standing && !standing.obstacle && to.kind === 'external' && !standing.contributors.has(to.asn);
    if (isAggregator(from)) return whole ? undefined : 'this neighbor hears its parts';
    return whole && standing.replaces.has(prefix.toString()) ? `it is a part of ${standing.prefix}` : undefined;
  }

  private revise(standing: TrackedAggregate): void {
    const { prefix } = standing;
    const { feed } = this.host;
    const parts = outermost(standing.inside);
    const outcome = this.combine(prefix, parts);
    const before = standing.obstacle;
    standing.parts = parts;
    standing.obstacle = typeof outcome === 'string' ? outcome : undefined;
    standing.replaces = new Set(parts.map((part) => part.prefix.toString()));
    standing.contributors = new Set(parts.flatMap(({ attributes }) => attributes.asPath.flatMap(({ asns }) => asns)));
    if (typeof outcome === 'string') feed.withdraw({ prefix });
    else feed.announce({ prefix, attributes: outcome });
    if (!before || !standing.obstacle) this.host.reevaluate([prefix]);
  }

  private combine(prefix: Prefix, routes: readonly Route[]): Attributes | string {
    const { host, factory } = this;
    const marks = ({ attributes }: Route): string =>
      `${[...attributes.communities].sort()} ${attributes.onlyToCustomer}`;
    const [first] = routes;
    if (!first) return 'it has no parts';
    const { communities, onlyToCustomer } = first.attributes;
    if (routes.some((route) => marks(route) !== marks(first))) return 'its parts differ in their communities or roles';
    if (communities.some((community) => CONFINING.test(community))) return 'its parts may not be exported';
    const parts = routes.flatMap((route) => {
      try {
        const advertisement = factory.read(route);
        return advertisement ? { route, advertisement } : [];
      } catch {
        // It was accepted under earlier settings, and is about to be treated as withdrawn.
        return [];
      }
    });
    if (parts.length < routes.length) return 'a part has descriptors that we cannot read';
    const whole = aggregate(prefix, parts, factory.settings);
    if (typeof whole === 'string') return whole;
    const worst = (['incomplete', 'egp'] as const).find((one) => routes.some((part) => part.attributes.origin === one));
    // AS sets are deprecated (RFC 9774), so the alternatives are in the path vector alone.
    const aggregator = { asn: factory.settings.asn, address: host.routerId };
    return factory.write(
      { origin: worst ?? 'igp', asPath: [], communities, onlyToCustomer, atomicAggregate: true, aggregator },
      whole,
    );
  }
}
