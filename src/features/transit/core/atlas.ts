import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { type Principal, readCertificate } from '../../../trust/index.js';
import type { TransitDataplane } from './dataplane.js';
import { type Listing, type Measurement, readListing, signReport } from './listing.js';
import { gather, type Pinger } from './pinger.js';
import type { Portal } from './portal.js';
import { overTransitLimit } from './settings.js';

interface Target {
  readonly prefix: Prefix;
  readonly address: Prefix;
}

/** Routes change in bursts. */
const ROUTE_SETTLES_IN = 250;
/** Milliseconds between targets. Pings sent all at once would queue, and measure that delay. */
const TARGET_INTERVAL = 13;

/** What the known networks publish, and what our own PoPs measure. */
export class Atlas {
  private readonly others = new Map<Principal, Listing>();
  private readonly measured = new Map<string, Measurement>();
  private readonly due = new Map<string, Target>();
  private known: Target[] | undefined = undefined;

  constructor(
    private readonly dataplane: TransitDataplane,
    private readonly portal: Portal,
    private readonly pinger: Pinger,
  ) {}

  /** Our own, freshly signed. */
  get own(): Listing {
    const { core, settings } = this.dataplane;
    const { offers } = this.portal;
    const spare = new Map(offers.map((offer) => [offer.name, this.portal.spare(offer)]));
    const report = signReport(core, settings, spare, [...this.measured.values()]);
    return readListing(
      core.self,
      report,
      offers.map(({ certificate }) => certificate),
    );
  }

  /** Ours first. */
  get listings(): Listing[] {
    return [this.own, ...this.current];
  }

  /** Takes what a portal has answered. An older report never replaces a newer one. */
  learn(network: Principal, report: string, offers: readonly string[]): Listing {
    const { core, settings } = this.dataplane;
    const options = { ...core.readOptions, certificateBytes: core.limits.requestBytes };
    const listing = readListing(
      network,
      readCertificate(report, options),
      offers.map((offer) => readCertificate(offer, core.readOptions)),
    );
    const lapsed = [listing.report, ...listing.offers.map(({ certificate }) => certificate)].find(
      (each) => core.catalog.standing(each) !== 'valid',
    );
    if (lapsed)
      throw new TrustplexError(
        'invalid',
        'bad-listing',
        `\`${lapsed.label}\` of ${network} is ${core.catalog.standing(lapsed)}`,
      );
    for (const [other, old] of this.others) if (!this.isValid(old)) this.others.delete(other);
    const held = this.others.get(network);
    if (!held && this.others.size >= settings.limits.portals)
      throw overTransitLimit(settings.limits, 'portals', 'the atlas is full');
    if (network !== core.self && listing.report.serial >= (held?.report.serial ?? 0)) this.others.set(network, listing);
    const before = new Set(this.targets.map(({ prefix }) => String(prefix)));
    this.known = undefined;
    for (const target of this.targets) if (!before.has(String(target.prefix))) this.measureSoon(target);
    return listing;
  }

  forget(network: Principal): void {
    this.others.delete(network);
    this.known = undefined;
  }

  /** Measures again, soon, whatever is reached by a route that has changed. */
  routeChanged(prefix: Prefix): void {
    for (const target of this.targets) if (prefix.overlaps(target.prefix)) this.measureSoon(target);
  }

  readonly measureAll = (then: () => void = () => undefined): void => {
    this.known = undefined;
    const wanted = new Set(this.targets.map(({ prefix }) => String(prefix)));
    for (const [key, { target }] of this.measured) if (!wanted.has(String(target))) this.measured.delete(key);
    this.measure(this.targets, then);
    this.dataplane.after(this.dataplane.settings.timing.measureEvery, this.measureAll);
  };

  /** Those that look expired are only passed over, since it may be our clock that is wrong. */
  private get current(): Listing[] {
    return [...this.others.values()].filter((listing) => this.isValid(listing));
  }

  private isValid({ report }: Listing): boolean {
    return this.dataplane.core.catalog.standing(report) === 'valid';
  }

  /** The configured prefixes, our own routers, and those at which other networks' segments begin. */
  private get targets(): Target[] {
    if (this.known) return this.known;
    const routers = [
      ...Array.from(this.dataplane.edges.values(), ({ address }) => address),
      ...this.current.flatMap(({ offers }) =>
        offers.flatMap(({ ingress }) => ingress.flatMap((place) => place.routers)),
      ),
    ];
    const all = [...routers.map((address) => ({ prefix: address, address })), ...this.dataplane.settings.measure];
    this.known = [...new Map(all.map((target) => [String(target.prefix), target])).values()];
    return this.known;
  }

  private measureSoon(target: Target): void {
    if (this.due.size === 0)
      this.dataplane.after(ROUTE_SETTLES_IN, () => {
        this.measure([...this.due.values()], () => undefined);
        this.due.clear();
      });
    this.due.set(String(target.prefix), target);
  }

  private measure(targets: readonly Target[], then: () => void): void {
    const { dataplane } = this;
    const sound =
      (pop: string, { prefix: target, address }: Target, turn: number) =>
      (done: (result: undefined) => void) =>
        dataplane.after(turn * TARGET_INTERVAL, () =>
          this.pinger.sound(pop, address, ({ latency = 0, loss }) => {
            this.measured.set(`${pop} ${target}`, { pop, target, latency, loss });
            done(undefined);
          }),
        );
    const tasks = dataplane.settings.pops.flatMap(({ name, routers }) =>
      targets
        .filter(({ address }) => !routers.some((router) => router.address.equals(address)))
        .map((target, turn) => sound(name, target, turn)),
    );
    gather(tasks, () => then());
  }
}
