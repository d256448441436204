import type { Prefix } from '../../base/net/index.js';
import { TokenBucket } from '../../base/time/index.js';
import type { Host, Prepared } from '../../controller/feature.js';
import type { BgpCore, Feed, Route, RouteChange, Stage } from '../bgp/core/index.js';
import type { TransitService } from '../transit/index.js';
import type { DescriptorsConfig, ModuleConfig } from './config.js';
import {
  AdvertisementFactory,
  AGGREGATE_FEED,
  Aggregates,
  attestationModule,
  bandwidthModule,
  costModule,
  type DecisionModule,
  descriptorStage,
  type Portal,
  pathsModule,
  pathsTo,
  portalModule,
  type Stretch,
} from './core/index.js';
import { loadDecisionModule } from './decision-modules.js';
import { Discovery } from './discovery.js';
import { RouteAttestation } from './route-attestation.js';

interface Running {
  readonly core: BgpCore;
  readonly factory: AdvertisementFactory;
  readonly aggregates: Aggregates | undefined;
  readonly stage: Stage;
  /** The settings that it was made from. */
  readonly key: string;
  close(): void;
}

const CHANGES_PER_BATCH = 4096;
/** An aggregate's parts cover all of it, so no packet follows it here. It only must not lose to a wider neighbour's. */
const AGGREGATE_PREFERENCE = 0xffff_ffff;

/** A controller's integrated advertisements: the decision modules of its configuration, on its speaker. */
export class Descriptors {
  running: Running | undefined = undefined;
  private core: BgpCore | undefined = undefined;
  private attestationHost: RouteAttestation | undefined = undefined;
  private readonly warningRate = new TokenBucket(1, 20);

  constructor(
    private readonly host: Host,
    private readonly transit: TransitService | undefined,
  ) {}

  /** The extra paths that the best route to a prefix advertises, each as its offers. */
  advertisedPaths(destination: Prefix): Stretch[][] {
    const { core, running } = this;
    let route: Route | undefined;
    for (let { length } = destination; length >= 0 && !route; length--)
      route = core?.tables.explain(destination.withLength(length)).find(({ status }) => status === 'best');
    return route && running ? pathsTo(destination, route, running.factory) : [];
  }

  /** The speaker's own `prepare` asks for the new stage, so nothing is left to do here. */
  prepare(): Prepared {
    return { apply: () => undefined };
  }

  stop(): void {
    this.attestationHost?.close();
    this.running?.close();
  }

  /** Loads the modules. Nothing changes until the speaker calls the result. */
  async stageOf(
    config: DescriptorsConfig | undefined,
    portal: Portal | undefined,
  ): Promise<(core: BgpCore) => Stage | undefined> {
    const key = JSON.stringify([config, portal]);
    if (key === this.running?.key) {
      return (core) => {
        // The rules that attestation asks may have changed.
        if (this.attestationHost) core.reevaluate();
        return this.running?.stage;
      };
    }
    const modules: DecisionModule[] = [];
    for (const entry of config?.modules ?? []) modules.push(await this.load(entry, config?.asn ?? 0, portal, modules));
    return (core) => {
      this.core = core;
      this.running?.close();
      this.running = config && this.run(core, config, modules, key);
      return this.running?.stage;
    };
  }

  private readonly warn = (message: string): void => {
    if (this.warningRate.take(Date.now())) this.host.warn(message);
  };

  private readonly reevaluate = (prefixes?: Iterable<Prefix>): void => this.core?.reevaluate(prefixes);

  private async load(
    entry: ModuleConfig,
    asn: number,
    portal: Portal | undefined,
    others: readonly DecisionModule[],
  ): Promise<DecisionModule> {
    switch (entry.kind) {
      case 'cost':
        return costModule(entry);
      case 'bandwidth':
        return bandwidthModule(entry);
      case 'attestation':
        this.attestationHost ??= new RouteAttestation(this.host.router, asn, this.reevaluate);
        return attestationModule(entry, this.attestationHost);
      case 'portal':
        return portalModule({ ...entry, portal });
      case 'paths':
        return pathsModule({
          ...entry,
          paths: entry.offers.map((path) => path.map((one) => ({ portal: portal as Portal, ...one }))),
        });
      case 'module': {
        const { options, folder } = entry;
        return loadDecisionModule(
          entry,
          { options, folder, asn, warn: this.warn, reevaluate: this.reevaluate },
          others,
        );
      }
    }
  }

  private run(core: BgpCore, config: DescriptorsConfig, modules: DecisionModule[], key: string): Running {
    const factory = new AdvertisementFactory({ ...config, modules }, this.warn);
    let feed: Feed | undefined;
    let aggregates: Aggregates | undefined;
    if (config.aggregate.length > 0) {
      const { asn, routerId } = core.identity;
      feed = core.addFeed({
        name: AGGREGATE_FEED,
        asn,
        routerId,
        kind: 'local',
        import: 'all',
        preference: AGGREGATE_PREFERENCE,
      });
      aggregates = new Aggregates(config.aggregate, factory, { routerId, feed, reevaluate: this.reevaluate });
    }
    const portals = this.transit?.portals;
    const entry = config.modules.find((module) => module.kind === 'portal');
    const discovery = portals && entry && new Discovery(portals, factory, entry.within, this.warn);
    const take = (changes: readonly RouteChange[]): void => {
      aggregates?.take(changes);
      discovery?.take(changes);
    };
    const watch = (aggregates ?? discovery) && core.watch(() => take(watch?.take(CHANGES_PER_BATCH) ?? []));
    const close = (): void => {
      watch?.close();
      feed?.close();
      discovery?.close();
    };
    return { core, factory, aggregates, stage: descriptorStage(factory, aggregates), key, close };
  }
}
