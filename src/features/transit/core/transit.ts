import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import type { PacketIn, Port } from '../../../forwarding/plan/index.js';
import type { RouterAccess, Tenant } from '../../../routing/index.js';
import { Atlas } from './atlas.js';
import { Caches } from './caches.js';
import { TransitDataplane } from './dataplane.js';
import { TransitGateway } from './gateway.js';
import { type PathQuery, PathSearch } from './paths.js';
import { Pinger } from './pinger.js';
import { TRANSIT_TABLE } from './pipeline.js';
import { Portal } from './portal.js';
import type { TransitKind } from './records.js';
import type { TransitSettings } from './settings.js';
import { ShieldedPrefixes } from './shields.js';
import { Steerings } from './steerings.js';
import type { TunnelRecord } from './tunnel.js';

/** One network's tunnels for hire, as a state machine. It shares the router's trust, time, plan and effects. */
export class Transit implements Tenant {
  readonly dataplane: TransitDataplane;
  readonly pinger: Pinger;
  readonly portal: Portal;
  readonly atlas: Atlas;
  readonly steerings: Steerings;
  readonly shields: ShieldedPrefixes;
  readonly caches: Caches;
  /** The paths that this network has hired from others. Its driver makes the calls. */
  readonly tunnels = new Map<string, TunnelRecord>();
  private readonly gateway: TransitGateway;

  /** `stopwatch` gives milliseconds from any start, with fractions. */
  constructor(router: RouterAccess, settings: TransitSettings, stopwatch: () => number) {
    const dataplane = new TransitDataplane(router, settings, stopwatch);
    this.dataplane = dataplane;
    this.pinger = new Pinger(dataplane);
    this.shields = new ShieldedPrefixes(dataplane);
    this.portal = new Portal(dataplane, () => {
      this.shields.stale ||= this.shields.all.size > 0;
    });
    this.atlas = new Atlas(dataplane, this.portal, this.pinger);
    this.steerings = new Steerings(dataplane);
    this.caches = new Caches(dataplane, this.portal, this.pinger);
    this.gateway = new TransitGateway(dataplane, this.pinger, ({ trouble }) => {
      this.shields.stale = true;
      if (!trouble) dataplane.core.whenConfirmed(() => dataplane.after(0, this.atlas.measureAll));
    });
    dataplane.core.whenConfirmed(() => dataplane.after(0, this.atlas.measureAll));
    dataplane.after(settings.timing.scoutEvery, this.portal.probeAllForLoops);
    router.attach(this);
  }

  get warnings(): string[] {
    return [...this.dataplane.edges.values()].flatMap(({ name, trouble }) =>
      trouble ? `the transit router ${name} is not ready: ${trouble}` : [],
    );
  }

  /** All but the PoPs may change. Contracts keep the terms that they were made on. */
  configure(settings: TransitSettings): void {
    this.dataplane.settings = settings;
    this.portal.signOffers();
    this.steerings.stale = true;
    this.dataplane.touch();
    this.dataplane.after(0, this.atlas.measureAll);
  }

  search(query: PathQuery): PathSearch {
    this.dataplane.router.settle();
    return new PathSearch(this.dataplane, this.atlas.listings, query);
  }

  restore(key: string, value: string): void {
    const [, kind, id] = key.split('/') as [string, TransitKind, string];
    const record = JSON.parse(value);
    if (record.version !== 1)
      throw new TrustplexError('invalid', 'unknown-version', `it is of version ${record.version}`);
    if (kind === 'contract') this.portal.install(record);
    else if (kind === 'usage') this.portal.usage.records.set(id, record);
    else if (kind === 'steering') this.steerings.install(record);
    else if (kind === 'shield') this.shields.install(record);
    else if (kind === 'cache') this.caches.all.set(id, record);
    else if (kind === 'gateway') this.gateway.restore(record);
    else if (kind === 'tunnel') this.tunnels.set(id, record);
    else throw new TrustplexError('invalid', 'unknown-version', 'it is of a kind that this release does not know');
  }

  switchChanged(name: string, ports: readonly Port[] | undefined): void {
    const edge = this.dataplane.edges.get(name);
    edge?.report(ports);
    if (!edge || !ports) return;
    this.dataplane.touch();
    this.shields.stale = true;
    this.dataplane.core.whenConfirmed(() => this.dataplane.after(0, this.gateway.askForGateways));
  }

  packetIn(name: string, packet: PacketIn): boolean {
    const edge = Object.values<number>(TRANSIT_TABLE).includes(packet.table)
      ? this.dataplane.edges.get(name)
      : undefined;
    if (edge) this.gateway.receive(edge, packet);
    return edge !== undefined;
  }

  serves(prefix: Prefix): boolean {
    return this.dataplane.edgesServing(prefix).length > 0;
  }

  routeChanged(prefix: Prefix): void {
    this.atlas.routeChanged(prefix);
    this.steerings.stale ||= [...this.steerings.all.values()].some(({ region }) => region.dst.overlaps(prefix));
  }

  settle(): void {
    if (this.dataplane.followClock()) this.portal.reviewAll();
    this.steerings.settle();
    this.shields.settle(this.portal);
    this.dataplane.settle();
  }
}
