import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix, Region } from '../../../base/net/index.js';
import { TimerQueue } from '../../../base/time/index.js';
import type { Certificate, Principal } from '../../../trust/index.js';
import { Compliance } from './compliance.js';
import type { TransitDataplane } from './dataplane.js';
import type { Listing, Measurement, Offer, Place } from './listing.js';
import { transitQuestions } from './questions.js';
import { ALL_LOST, formatBandwidth, overTransitLimit } from './settings.js';

export interface PathQuery {
  readonly region: Region;
  /** The network whose PoP serves the source. By default, ours. */
  readonly from?: Principal | undefined;
  readonly kilobits: number;
  /** How long the contracts must last. */
  readonly seconds?: number | undefined;
  readonly prefer?: 'price' | 'latency' | undefined;
  readonly maxPrice?: number | undefined;
  readonly maxLatency?: number | undefined;
  readonly maxLoss?: number | undefined;
  /** The networks of another path. Only one that serves the destination may be shared with it. */
  readonly disjointFrom?: readonly Principal[] | undefined;
  /** Just these segments, in this order. */
  readonly through?: readonly { readonly network: Principal; readonly offer: string }[] | undefined;
  /** The customer's own rules. */
  readonly rules?: Certificate | undefined;
  readonly count: number;
}

/** One part of a path: a segment for hire, or the way to the next, which is `direct` or across the `legacy` Internet. */
export interface Stretch {
  readonly kind: 'segment' | 'direct' | 'legacy';
  readonly from: string;
  readonly to: string;
  readonly latency: number;
  readonly loss: number;
  /** These are a segment's. */
  readonly network?: Principal;
  readonly offer?: string;
  readonly price?: number;
  /** Its ingress routers, those of the PoP that answers first. */
  readonly addresses?: readonly string[];
}

export interface Path {
  readonly stretches: readonly Stretch[];
  readonly price: number;
  readonly latency: number;
  readonly loss: number;
  readonly mtu: number;
}

interface Progress {
  readonly path: Path;
  readonly at: Listing;
  readonly pop: string;
  readonly listed: readonly Certificate[];
  readonly done: boolean;
}

/** A customer's rules are asked about this many of the best paths. */
const MAX_CANDIDATES = 200;

export function crossingsOf({ stretches }: Path): (Principal | 'legacy')[] {
  return stretches.flatMap(({ kind, network }) => (kind === 'legacy' ? kind : (network ?? [])));
}

export function segmentsOf({ stretches }: Path): Required<Stretch>[] {
  return stretches.filter((stretch): stretch is Required<Stretch> => stretch.kind === 'segment');
}

function longer(path: Path, stretch: Stretch, mtu = path.mtu): Path {
  return {
    stretches: [...path.stretches, stretch],
    price: path.price + (stretch.price ?? 0),
    latency: path.latency + stretch.latency,
    loss: Math.round(path.loss + stretch.loss - (path.loss * stretch.loss) / ALL_LOST),
    mtu: Math.min(path.mtu, mtu),
  };
}

/** The best that a PoP has measured toward any of some routers, if one answered. */
function toRouters({ measured }: Listing, pop: string, routers: readonly Prefix[]): Measurement | undefined {
  return measured
    .filter((each) => each.pop === pop && each.loss < ALL_LOST && routers.some((router) => router.equals(each.target)))
    .sort((a, b) => a.loss - b.loss || a.latency - b.latency)[0];
}

function serves({ pops }: Listing, prefix: Prefix): Listing['pops'] {
  return pops.filter((pop) => pop.serves.some((served) => served.contains(prefix)));
}

/** One search of the atlas, best first. Only what has been measured counts as a way from one network to the next. */
export class PathSearch {
  private readonly frontier = new TimerQueue<Progress>();
  private readonly compliance: Compliance;
  /** Why paths were passed over. */
  private readonly reasons = new Set<string>();
  private readonly start: Listing;
  private steps = 0;

  /** Our own listing comes first. */
  constructor(
    private readonly dataplane: TransitDataplane,
    private readonly listings: readonly Listing[],
    private readonly query: PathQuery,
  ) {
    const { region, from = dataplane.core.self } = query;
    const start = listings.find(({ network }) => network === from);
    if (!start || serves(start, region.src).length === 0)
      throw new TrustplexError(
        'not-found',
        'not-served',
        `no PoP of ${from} serves ${region.src}`,
        'see `serves` under `transit.pops`',
      );
    this.start = start;
    this.compliance = new Compliance(dataplane.router, region);
  }

  /** At least one path, or an error that says why there is none. */
  paths(): Path[] {
    const { query, frontier } = this;
    const { limits } = this.dataplane.settings;
    const found: { path: Path; preference: number }[] = [];
    this.begin();
    for (let tried = 0; query.rules ? tried < MAX_CANDIDATES : found.length < query.count; ) {
      if (frontier.next === Number.POSITIVE_INFINITY) break;
      if (this.steps > limits.searchSteps) {
        if (found.length > 0) break;
        throw overTransitLimit(limits, 'searchSteps', 'the atlas has too many paths to try');
      }
      for (const progress of frontier.take(frontier.next)) {
        if (!progress.done) this.extend(progress);
        else {
          tried++;
          const preference = this.judge(progress);
          if (preference !== undefined) found.push({ path: progress.path, preference });
        }
      }
    }
    if (found.length === 0) throw this.nothing();
    return found
      .sort((a, b) => b.preference - a.preference)
      .slice(0, query.count)
      .map(({ path }) => path);
  }

  /** One segment for each of some mailboxes, each at another router, and spread over as many networks as there are. */
  mailboxes(): Path[] {
    const { count } = this.query;
    this.begin();
    for (const progress of this.frontier.take(Number.MAX_VALUE)) this.extend(progress);
    const places = this.frontier.take(Number.MAX_VALUE).flatMap(({ path }) => {
      const [first, segment] = path.stretches as [Stretch, Required<Stretch>];
      // The server could not ask a mailbox in its own router.
      if (segment.network === this.dataplane.core.self) return [];
      return segment.addresses.map((address, rank) => ({
        rank,
        address,
        path: { ...path, stretches: [first, { ...segment, addresses: [address] }] },
      }));
    });
    const distinct = places
      .sort((a, b) => a.rank - b.rank)
      .filter(({ address }, at) => places.findIndex((other) => other.address === address) === at);
    if (distinct.length >= count) return distinct.slice(0, count).map(({ path }) => path);
    this.reasons.add(`only ${distinct.length} routers could be mailboxes`);
    throw this.nothing();
  }

  private begin(): void {
    const { start } = this;
    const path = { stretches: [], price: 0, latency: 0, loss: 0, mtu: start.mtu };
    if (!this.admits(start.network)) return;
    for (const { pop } of serves(start, this.query.region.src))
      this.frontier.set({ path, at: start, pop, listed: [], done: false }, 0);
  }

  private nothing(): TrustplexError {
    const why = [...this.reasons].slice(0, 5).join('; ') || 'the atlas has no offer that leads there';
    return new TrustplexError(
      'not-found',
      'no-path',
      `no path can be hired for ${this.query.region}: ${why}`,
      'see `trustplex transit atlas`',
    );
  }

  private refuse(reason: string): false {
    this.reasons.add(reason);
    return false;
  }

  private admits(network: Principal | 'legacy'): boolean {
    const objection = this.compliance.objection(network);
    return objection === undefined || this.refuse(objection);
  }

  private push(progress: Progress): void {
    const { prefer, maxPrice, maxLatency, maxLoss } = this.query;
    const { price, latency, loss } = progress.path;
    if (price > (maxPrice ?? price) || latency > (maxLatency ?? latency) || loss > (maxLoss ?? loss))
      this.refuse('some are beyond the bounds');
    // The other measure breaks ties.
    else
      this.frontier.set(
        progress,
        prefer === 'latency' ? latency + price / (price + 1) : price + latency / (latency + 1e6),
      );
  }

  private extend(progress: Progress): void {
    const { path, at, pop } = progress;
    const { region, disjointFrom = [], through } = this.query;
    const used = segmentsOf(path).map(({ network }) => network);
    if (used.length >= (through?.length ?? 1)) {
      const [last] = at.measured
        .filter((each) => each.pop === pop && each.target.contains(region.dst))
        .sort((a, b) => b.target.length - a.target.length);
      if (serves(at, region.dst).some((each) => each.pop === pop)) this.push({ ...progress, done: true });
      else if (!last || last.loss === ALL_LOST)
        this.refuse(`${at.network} has measured no way from ${pop} to ${region.dst}`);
      else if (this.admits('legacy'))
        this.push({
          ...progress,
          done: true,
          path: longer(path, {
            kind: 'legacy',
            from: pop,
            to: String(region.dst),
            latency: last.latency,
            loss: last.loss,
          }),
        });
    }
    if (used.length >= this.dataplane.settings.limits.pathSegments) return;
    for (const next of this.listings) {
      const shared = disjointFrom.includes(next.network) && serves(next, region.dst).length === 0;
      if (next === this.start || used.includes(next.network) || shared || next.offers.length === 0) continue;
      const wanted = through?.[used.length];
      const offers = next.offers.filter(
        ({ name }) => !through || (wanted?.network === next.network && wanted.offer === name),
      );
      if (offers.length > 0 && this.admits(next.network)) for (const offer of offers) this.cross(progress, next, offer);
    }
  }

  private cross({ path, at, pop, listed }: Progress, next: Listing, offer: Offer): void {
    const { network } = next;
    const spare = next.spare.get(offer.name) ?? 0;
    this.steps++;
    if (spare < this.query.kilobits) {
      this.refuse(`\`${offer.name}\` of ${network} has ${formatBandwidth(spare)} to spare`);
      return;
    }
    if (offer.seconds < (this.query.seconds ?? 0)) {
      this.refuse(`\`${offer.name}\` of ${network} lasts ${offer.seconds} s at most`);
      return;
    }
    const entry: Place | undefined = offer.ingress.find(({ routers }) => toRouters(at, pop, routers));
    const gap = entry && toRouters(at, pop, entry.routers);
    const kind = at.adjacent.includes(network) && next.adjacent.includes(at.network) ? 'direct' : 'legacy';
    if (!entry || !gap || (kind === 'legacy' && !this.admits(kind))) return;
    // A segment counts with what it promises, or with what its network has measured if that is worse.
    const inside = toRouters(next, entry.pop, offer.egress.routers);
    const broken =
      !inside &&
      next.measured.some(
        (each) => each.pop === entry.pop && offer.egress.routers.some((router) => router.equals(each.target)),
      );
    if (broken) return;
    const segment: Stretch = {
      kind: 'segment',
      from: entry.pop,
      to: offer.egress.pop,
      latency: Math.max(offer.latency, inside?.latency ?? 0),
      loss: Math.max(offer.loss, inside?.loss ?? 0),
      network,
      offer: offer.name,
      price: offer.price,
      addresses: [
        ...new Set([entry, ...offer.ingress].flatMap(({ routers }) => routers.map(({ address }) => address))),
      ],
    };
    const reached = longer(path, { kind, from: pop, to: entry.pop, latency: gap.latency, loss: gap.loss });
    this.push({
      path: longer(reached, segment, offer.mtu),
      at: next,
      pop: offer.egress.pop,
      listed: [...listed, offer.certificate, next.report],
      done: false,
    });
  }

  /** What the customer's rules make of a path: nothing, or a number of which the highest wins. */
  private judge({ path, listed }: Progress): number | undefined {
    const { rules } = this.query;
    if (!rules) return 0;
    const networks = crossingsOf(path);
    const [suits, ranks] = [
      transitQuestions.ofPath('pathSuits', [networks, path.price, path.latency, path.loss], rules, listed),
      transitQuestions.ofPath('pathPreference', [networks, undefined], rules, listed),
    ].map((question) => this.dataplane.core.guard.ask(question).proofsOfOwn('your rules'));
    if (!suits?.length) return void this.refuse('your rules find some unsuitable');
    const numbers = (ranks ?? []).flatMap(({ values: [, , , number] }) =>
      number?.kind === 'integer' ? number.value : [],
    );
    return numbers.length > 0 ? Math.max(...numbers) : 0;
  }
}
