import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import type { PacketIn, Port } from '../../../forwarding/plan/index.js';
import type { RouterAccess, Tenant } from '../../../routing/index.js';
import { Atlas } from './atlas.js';
import { Caches } from './caches.js';
import { Gateway } from './gateway.js';
import { type PathQuery, PathSearch } from './paths.js';
import { Pinger } from './pinger.js';
import { TRANSIT_TABLE } from './pipeline.js';
import { Plant } from './plant.js';
import { Portal } from './portal.js';
import type { TransitKind } from './records.js';
import type { TransitSettings } from './settings.js';
import { Shields } from './shields.js';
import { Steerings } from './steerings.js';
import type { TunnelRecord } from './tunnel.js';

/** One network's tunnels for hire, as a state machine. It shares the router's trust, time, plan and effects. */
export class Transit implements Tenant {
  readonly plant: Plant;
  readonly pinger: Pinger;
  readonly portal: Portal;
  readonly atlas: Atlas;
  readonly steerings: Steerings;
  readonly shields: Shields;
  readonly caches: Caches;
  /** The paths that this network has hired from others. Its driver makes the calls. */
  readonly tunnels = new Map<string, TunnelRecord>();
  private readonly gateway: Gateway;

  /** `stopwatch` gives milliseconds from any start, with fractions. */
  constructor(router: RouterAccess, settings: TransitSettings, stopwatch: () => number) {
    const plant = new Plant(router, settings, stopwatch);
    this.plant = plant;
    this.pinger = new Pinger(plant);
    this.shields = new Shields(plant);
    this.portal = new Portal(plant, () => {
      this.shields.stale ||= this.shields.all.size > 0;
    });
    this.atlas = new Atlas(plant, this.portal, this.pinger);
    this.steerings = new Steerings(plant);
    this.caches = new Caches(plant, this.portal, this.pinger);
    this.gateway = new Gateway(plant, this.pinger, ({ trouble }) => {
      this.shields.stale = true;
      if (!trouble) plant.core.whenConfirmed(() => plant.after(0, this.atlas.measureAll));
    });
    plant.core.whenConfirmed(() => plant.after(0, this.atlas.measureAll));
    plant.after(settings.timing.scoutEvery, this.portal.scoutAll);
    router.attach(this);
  }

  get warnings(): string[] {
    return [...this.plant.edges.values()].flatMap(({ name, trouble }) =>
      trouble ? `the transit router ${name} is not ready: ${trouble}` : [],
    );
  }

  /** All but the PoPs may change. Contracts keep the terms that they were made on. */
  configure(settings: TransitSettings): void {
    this.plant.settings = settings;
    this.portal.signOffers();
    this.steerings.stale = true;
    this.plant.touch();
    this.plant.after(0, this.atlas.measureAll);
  }

  search(query: PathQuery): PathSearch {
    this.plant.router.settle();
    return new PathSearch(this.plant, this.atlas.listings, query);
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
    const edge = this.plant.edges.get(name);
    edge?.report(ports);
    if (!edge || !ports) return;
    this.plant.touch();
    this.shields.stale = true;
    this.plant.core.whenConfirmed(() => this.plant.after(0, this.gateway.askForGateways));
  }

  packetIn(name: string, packet: PacketIn): boolean {
    const edge = Object.values<number>(TRANSIT_TABLE).includes(packet.table) ? this.plant.edges.get(name) : undefined;
    if (edge) this.gateway.receive(edge, packet);
    return edge !== undefined;
  }

  serves(prefix: Prefix): boolean {
    return this.plant.edgesServing(prefix).length > 0;
  }

  routeChanged(prefix: Prefix): void {
    this.atlas.routeChanged(prefix);
    this.steerings.stale ||= [...this.steerings.all.values()].some(({ region }) => region.dst.overlaps(prefix));
  }

  settle(): void {
    if (this.plant.followClock()) this.portal.reviewAll();
    this.steerings.settle();
    this.shields.settle(this.portal);
    this.plant.settle();
  }
}
