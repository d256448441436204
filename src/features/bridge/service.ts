import type { Prefix } from '../../base/net/index.js';
import type { Host, Running } from '../../controller/feature.js';
import type { BgpCore, BgpPolicy, Feed, NeighborOptions, StoredRoute } from '../bgp/core/index.js';
import type { BgpService } from '../bgp/index.js';
import { FEED_PREFIX } from './config.js';
import { Bridge, type BridgeSettings } from './core/bridge.js';

const ROUTES_PER_BATCH = 1000;

/** For a bridge's neighbour that has no `export` of its own: it hears the customers' routes, and no others. */
const BRIDGED_ONLY: BgpPolicy = {
  considers: ({ name }) => name.startsWith(FEED_PREFIX),
  import: () => ({ accept: false, reason: 'this policy is for export' }),
  export: () => ({ accept: true }),
};

/** A bridge's neighbours send to its addresses, and unless they have an `export`, hear only what it exports. */
function withBridge(neighbors: readonly NeighborOptions[] = [], bridge: BridgeSettings): NeighborOptions[] {
  return neighbors.map((neighbor) => {
    if (!bridge.neighbors.includes(neighbor.name)) return neighbor;
    const { nextHop = bridge.addresses, families = bridge.addresses.map(({ family }) => family) } = neighbor;
    return { ...neighbor, nextHop, families, export: neighbor.export === 'none' ? BRIDGED_ONLY : neighbor.export };
  });
}

/** Joins a bridge to the speaker. */
export class BridgeService implements Running<BridgeSettings> {
  /** There from `start` on. */
  bridge!: Bridge;
  private feeds: Feed[] = [];
  private watches: ReturnType<BgpCore['watch']>[] = [];
  private announced: Prefix[] = [];

  constructor(
    private readonly host: Host,
    private readonly bgp: BgpService,
    private readonly settings: BridgeSettings,
  ) {
    bgp.extend(({ neighbors }) => ({ neighbors: withBridge(neighbors, settings) }));
  }

  start(): void {
    const {
      host: { router, engine },
      bgp: { core },
      settings,
    } = this;
    const { asn } = core.identity;
    this.feeds = settings.neighbors.map((name) =>
      core.addFeed({ name: FEED_PREFIX + name, asn, kind: 'local', import: 'all', audience: name }),
    );
    this.bridge = new Bridge(router, settings, (exported) => this.export(exported));
    this.watches = settings.neighbors.map((name) => {
      const watch = core.watch(() => {
        engine.tick();
        for (const { prefix } of watch.take(ROUTES_PER_BATCH))
          this.bridge.port.route(prefix, this.chosen(prefix)?.attributes.nextHop);
        engine.wake();
      }, name);
      return watch;
    });
    engine.wake();
  }

  /** The route by which customers reach a prefix: the best, if a neighbour of the bridge has it, and otherwise the shortest that one has. */
  chosen(prefix: Prefix): StoredRoute | undefined {
    const [entry] = this.bgp.core.tables.walk({ prefix });
    const usable = (entry?.routes ?? []).filter(
      ({ from, status }) => ['best', 'accepted'].includes(status) && this.settings.neighbors.includes(from.name),
    );
    const length = ({ attributes }: StoredRoute): number => attributes.asPath.flatMap(({ asns }) => asns).length;
    const ranked = (a: StoredRoute, b: StoredRoute): number =>
      b.preference - a.preference || length(a) - length(b) || (a.from.name < b.from.name ? -1 : 1);
    return usable.find(({ status }) => status === 'best') ?? usable.sort(ranked)[0];
  }

  stop(): void {
    for (const watch of this.watches) watch.close();
  }

  private export(exported: Bridge['exported']): void {
    const prefixes = Array.from(exported.values(), ({ prefix }) => prefix);
    for (const feed of this.feeds) {
      for (const prefix of this.announced) if (!exported.has(String(prefix))) feed.withdraw({ prefix });
      for (const prefix of prefixes)
        feed.announce({ prefix, attributes: { origin: 'igp', asPath: [], communities: [] } });
    }
    this.announced = prefixes;
  }
}
