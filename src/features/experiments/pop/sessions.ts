import type { Prefix } from '../../../base/net/index.js';
import type {
  Attributes,
  BgpCore,
  BgpPolicy,
  Feed,
  NeighborOptions,
  Peer,
  PolicyResult,
  Rejection,
  Route,
} from '../../bgp/core/index.js';
import {
  type Exit,
  type Experiment,
  exitsFrom,
  type Hop,
  linkOf,
  type Mux,
  Numbering,
  ownerIn,
  type Pair,
  type Pop,
  type PrefixState,
  peersOf,
  STAND_IN_AS,
} from '../core/index.js';
import { ExperimentImport } from './experiment-import.js';
import type { Forwarder } from './forwarder.js';

/** A source of routes that packets can follow: a neighbour, or another PoP with its neighbours. */
interface Tap {
  readonly exits: readonly number[];
  readonly signature: string;
  readonly watch: ReturnType<BgpCore['watch']>;
}

const NOT_FOR_THIS: Rejection = { accept: false, reason: 'it is not for this neighbor' };
/** As many as the speaker exports in one step, so that experiments hear routes at the pace that the dataplane takes them. */
const ROUTES_PER_BATCH = 32;
/** An experiment that sends its router's whole table loses its session for a while. */
const EXPERIMENT_LIMITS = { prefixLimit: 2000, prefixLimitPause: 30_000 } as const;

/** Configured names have no colon, so these clash with none. */
export const sessionName = {
  experiment: ({ name }: Experiment): string => `experiment:${name}`,
  pop: ({ name }: Pop): string => `pop:${name}`,
  feed: (session: string): string => `to:${session}`,
} as const;

export function sessionAsOf({ asns }: Experiment): number {
  return asns[0] ?? STAND_IN_AS;
}

/** A PoP's side of the speaker: its sessions with neighbours, experiments and other PoPs. */
export class Sessions {
  readonly intake: ExperimentImport;
  private sessions = new Map<string, { readonly options: NeighborOptions; readonly signature: string }>();
  private readonly feeds = new Map<string, { readonly feed: Feed; readonly counts: Map<string, number> }>();
  private readonly taps = new Map<string, Tap>();
  /** For each session's name, a function from one of its routes to the neighbour that the route leads to. */
  private sources = new Map<string, (route: Route) => number | undefined>();
  private layout = '';

  constructor(
    private readonly core: BgpCore,
    private readonly mux: Mux,
    private readonly forwarder: Forwarder,
    private readonly port: number,
    wake: () => void,
  ) {
    this.intake = new ExperimentImport(core, mux, wake);
  }

  get settled(): boolean {
    return this.intake.settled && this.core.settled && [...this.taps.values()].every(({ watch }) => !watch.ready);
  }

  get names(): string[] {
    return [...this.sessions.keys()];
  }

  /** Adds, changes and removes sessions. One whose terms are the same is not touched. */
  sync(): void {
    const { core, mux } = this;
    const { platform, here } = mux.checker;
    const peers = peersOf(platform, here);
    const linked = [...mux.experiments.running.values()].filter((one) => linkOf(here, one) !== undefined);
    const wanted = [
      ...here.exits.map((exit) => this.toNeighbor(exit)),
      ...peers.map((pop) => this.toPop(pop)),
      ...linked.map((experiment) => this.toExperiment(experiment)),
    ];
    const next: typeof this.sessions = new Map();
    for (const [options, terms] of wanted) {
      const signature = JSON.stringify([options, terms]);
      const old = this.sessions.get(options.name);
      next.set(options.name, old?.signature === signature ? old : { options, signature });
    }
    for (const [name, { options }] of this.sessions)
      if (!next.get(name)?.options.address.equals(options.address)) core.removeNeighbor(name);
    this.syncSources(here, peers);
    for (const [name, session] of next) if (this.sessions.get(name) !== session) core.setNeighbor(session.options);
    this.sessions = next;
  }

  /** Updates what is announced for a prefix to the neighbours and the other PoPs. */
  advertisePrefix(prefixState: PrefixState): void {
    const { platform, here } = this.mux.checker;
    for (const { id, name } of here.exits) {
      const permit = prefixState.heard.get(id);
      this.feed(name, prefixState.prefix, permit ? [permit.attributes] : []);
    }
    for (const pop of peersOf(platform, here))
      this.feed(sessionName.pop(pop), prefixState.prefix, this.mux.carried(prefixState, pop));
    this.intake.tell(prefixState);
  }

  close(): void {
    for (const { watch } of this.taps.values()) watch.close();
    this.taps.clear();
  }

  private feed(session: string, prefix: Prefix, routes: readonly Attributes[]): void {
    const { feed, counts } = this.feeds.get(session) as { feed: Feed; counts: Map<string, number> };
    for (const [pathId, attributes] of routes.entries()) feed.announce({ prefix, pathId, attributes });
    for (let pathId = counts.get(String(prefix)) ?? 0; pathId-- > routes.length; ) feed.withdraw({ prefix, pathId });
    if (routes.length > 0) counts.set(String(prefix), routes.length);
    else counts.delete(String(prefix));
  }

  private syncSources(here: Pop, peers: readonly Pop[]): void {
    const { core, forwarder, mux } = this;
    const { platform } = mux.checker;
    const global = Numbering.backbone(platform);
    const origins = [
      ...here.exits.map(({ name, id, link }) => ({ name, link, ids: [id], exitOf: (): number => id })),
      ...peers.map((pop) => {
        const ids = pop.exits.map(({ id }) => id);
        const exitOf = ({ attributes: { nextHop } }: Route): number | undefined => {
          const id = nextHop && global.exitAt(nextHop);
          return id !== undefined && ids.includes(id) ? id : undefined;
        };
        return { name: sessionName.pop(pop), link: here.backbone as string, ids, exitOf };
      }),
    ];
    this.sources = new Map(origins.map(({ name, exitOf }) => [name, exitOf]));
    const homes = new Map(origins.flatMap(({ name, link, ids }) => ids.map((id) => [id, `${name} ${link}`])));
    for (const [name, tap] of this.taps) {
      const origin = origins.find((one) => one.name === name);
      if (origin && tap.signature === origin.link && String(tap.exits) === String(origin.ids)) continue;
      // The routes of a neighbour that stays are left in place, and set again to the same.
      for (const id of tap.exits) if (homes.get(id) !== `${name} ${tap.signature}`) forwarder.clear(id);
      tap.watch.close();
      this.taps.delete(name);
    }
    for (const [name, { feed }] of this.feeds) {
      if (this.sources.has(name)) continue;
      feed.close();
      this.feeds.delete(name);
    }
    for (const { name, link, ids } of origins) {
      if (!this.taps.has(name))
        this.taps.set(name, { exits: ids, signature: link, watch: core.watch(() => this.drain(name), name) });
      if (this.feeds.has(name)) continue;
      const feed = core.addFeed({
        name: sessionName.feed(name),
        asn: platform.asn,
        kind: 'local',
        import: 'all',
        audience: name,
      });
      this.feeds.set(name, { feed, counts: new Map() });
    }
    const layout = JSON.stringify([
      platform.nextHops,
      here.id,
      exitsFrom(platform, here).map(({ id, name, pop }) => [id, name, pop]),
    ]);
    if (this.layout !== '' && layout !== this.layout) core.reevaluate();
    this.layout = layout;
  }

  /** Gives the dataplane some of one source's changes. */
  private drain(name: string): void {
    const { watch, exits, signature: link } = this.taps.get(name) as Tap;
    const exitOf = this.sources.get(name) as (route: Route) => number | undefined;
    const hopOf = (route: Route | undefined): Hop | undefined =>
      route?.attributes.nextHop && { link, via: route.attributes.nextHop };
    const direct = this.mux.checker.here.exits.some((exit) => exit.name === name);
    for (const { prefix, route } of watch.take(ROUTES_PER_BATCH)) {
      // A withdrawal does not say which neighbour's route it was.
      const [entry] = direct ? [] : this.core.tables.walk({ prefix, from: name });
      const usable = entry?.routes.filter(({ status }) => status === 'best' || status === 'accepted');
      for (const id of exits)
        this.forwarder.route(id, prefix, hopOf(direct ? route : usable?.find((one) => exitOf(one) === id)));
    }
  }

  private standIn(route: Route, numbering: Numbering): PolicyResult {
    const id = this.sources.get(route.from.name)?.(route);
    return id === undefined
      ? NOT_FOR_THIS
      : { accept: true, nextHop: this.nextHops(numbering, id)[route.prefix.family] };
  }

  private readonly pairs = new WeakMap<Numbering, Map<number, Pair>>();

  /** The speaker writes a route's attributes once for as long as it is given the very same next hop. */
  private nextHops(numbering: Numbering, id: number): Pair {
    const known = this.pairs.get(numbering) ?? new Map<number, Pair>();
    if (!known.has(id)) this.pairs.set(numbering, known.set(id, numbering.nextHop(id)));
    return known.get(id) as Pair;
  }

  private toNeighbor({ session, name, link }: Exit): [NeighborOptions, unknown] {
    const own = this.mux.checker.here.links[link] ?? [];
    const near = own.filter(({ address, length }) => address.withLength(length).contains(session.address));
    const nextHop = ([4, 6] as const).flatMap(
      (family) => [...near, ...own].find(({ address }) => address.family === family)?.address ?? [],
    );
    const policy: BgpPolicy = {
      considers: (from) => from.name === sessionName.feed(name),
      import: () => NOT_FOR_THIS,
      export: () => ({ accept: true }),
    };
    const families = nextHop.map(({ family }) => family);
    return [
      { families, ...session, localAddress: near[0]?.address, nextHop, receivePaths: 'best', export: policy },
      undefined,
    ];
  }

  private toPop(pop: Pop): [NeighborOptions, unknown] {
    const { platform, here } = this.mux.checker;
    const global = Numbering.backbone(platform);
    const [name, ours] = [sessionName.pop(pop), global.host(here.id)];
    const isFeed = (from: Peer): boolean => from.name === sessionName.feed(name);
    const policy: BgpPolicy = {
      considers: (from) => isFeed(from) || (from.kind === 'external' && this.sources.has(from.name)),
      import: (route, pendingQuery) => {
        const owner = ownerIn(platform.asn, route.attributes.communities);
        if (this.sources.get(name)?.(route) !== undefined) return { accept: true };
        // The next hop tells an experiment's route from a neighbour's, which may have any community.
        const fromThere = route.attributes.nextHop?.equals(global.host(pop.id)[route.prefix.family]);
        if (fromThere && owner !== undefined)
          return this.intake.take(route, pendingQuery, { owner, by: 'backbone', pop: pop.name });
        return { accept: false, reason: `its next hop stands for no neighbor of ${pop.name}` };
      },
      export: (route) =>
        isFeed(route.from) ? { accept: true, nextHop: ours[route.prefix.family] } : this.standIn(route, global),
    };
    const ends = { address: global.host(pop.id)[4], localAddress: ours[4], port: this.port, passive: here.id > pop.id };
    const paths = { sendPaths: 'all', receivePaths: 'all', import: policy, export: policy } as const;
    return [
      { name, asn: platform.asn, ...ends, ...paths, connectRetry: 1000, holdTime: 30_000, gracefulRestart: false },
      global,
    ];
  }

  private toExperiment(experiment: Experiment): [NeighborOptions, unknown] {
    const { platform, here } = this.mux.checker;
    const local = Numbering.at(platform, here);
    const policy: BgpPolicy = {
      considers: (from) => this.sources.has(from.name),
      forOurselves: true,
      refused: ({ prefix }, reason) => this.mux.log.report(experiment.holder, `${prefix} by BGP`, reason),
      import: (route, pendingQuery) => this.intake.take(route, pendingQuery, { owner: experiment.holder, by: 'bgp' }),
      export: (route) => this.standIn(route, local),
    };
    const ends = {
      name: sessionName.experiment(experiment),
      address: local.router(experiment.number)[4],
      passive: true,
    };
    const paths = { sendPaths: 'all', receivePaths: 'all', import: policy, export: policy } as const;
    return [
      { ...ends, asn: sessionAsOf(experiment), ...paths, ...EXPERIMENT_LIMITS, gracefulRestart: false },
      [local, experiment.holder],
    ];
  }
}
