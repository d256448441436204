import { nearest, TrustplexError } from '../../../base/errors/index.js';
import { Prefix } from '../../../base/net/index.js';
import { Feed, type FeedSettings } from './feed.js';
import { type BgpPolicy, DEFAULT_PREFERENCE, type Filter, type OriginValidator, type Stage } from './policy/policy.js';
import { type Filters, Neighbor, type NeighborHost, type Observer, POLICY_STEP } from './session/neighbor.js';
import {
  type NeighborOptions,
  type NeighborSettings,
  needsNewSession,
  neighborSettings,
  type PolicyChoice,
} from './session/settings.js';
import { RouteChangeStream } from './table/change-stream.js';
import { BgpRib, type Identity } from './table/rib.js';
import { TableScanner } from './table/scanner.js';
import { Source } from './table/source.js';
import { BgpTables } from './tables.js';
import { encodeRouteRefresh } from './wire/message.js';
import { BgpError, type Cause } from './wire/notification.js';

/** All that the core needs of the world. */
export interface BgpEnvironment {
  /** In milliseconds. It never goes back. */
  now(): number;
  random(): number;
  dial(neighbor: Neighbor): () => void;
  /** Asks for `tick` and `work` to be called soon. */
  wake(): void;
  inform(message: string): void;
  warn(message: string): void;
}

const SCANNER_STEP = 2048;
const NO_ADDRESS = new Prefix(4, 32, 0);

/** A whole speaker, but for sockets and timers. Its work comes in small steps, so that no neighbour holds up another. */
export class BgpCore {
  readonly rib: BgpRib<Source>;
  readonly tables: BgpTables;
  readonly neighbors = new Map<string, Neighbor>();
  readonly feeds = new Map<string, Feed>();
  private readonly scanner: TableScanner;
  private readonly observers: Observer[] = [];
  private readonly watches = new Map<RouteChangeStream, { onReady: () => void; told: boolean }>();
  private readonly host: NeighborHost;
  private policies: ReadonlyMap<string, BgpPolicy> = new Map();
  private stage: Stage | undefined = undefined;
  /** The round in progress, in which each source, each neighbour and the table scanner gets one step. */
  private turns: Iterator<boolean> | undefined = undefined;

  constructor(
    readonly identity: Identity,
    private readonly world: BgpEnvironment,
  ) {
    this.rib = new BgpRib(identity, world.random() * 2 ** 32);
    this.tables = new BgpTables(this.rib);
    this.scanner = new TableScanner(this.rib);
    this.host = { ...world, rib: this.rib, scanner: this.scanner, observers: this.observers };
  }

  /** When `tick` next has something to do. */
  get due(): number {
    let due = Number.POSITIVE_INFINITY;
    for (const neighbor of this.neighbors.values()) due = Math.min(due, neighbor.due);
    return due;
  }

  /** Whether every stored route has been judged, and every established neighbour told. */
  get settled(): boolean {
    return (
      !this.scanner.ready &&
      this.rib.sources.every((source) => !source?.importer.pending) &&
      [...this.neighbors.values()].every(({ outboxes }) => [...outboxes.values()].every(({ settled }) => settled))
    );
  }

  /** Replaces the policies that are known by name. Whoever named one that is gone gets `none`. */
  setPolicies(policies: ReadonlyMap<string, BgpPolicy>, stage?: Stage): void {
    this.stage = stage;
    this.policies = policies;
    for (const neighbor of this.neighbors.values())
      neighbor.configure(neighbor.settings, this.filters(neighbor.settings), this.world.now());
    for (const { source, settings } of this.feeds.values()) {
      const filter = this.filter(settings.import);
      if (filter === source.importer.settings.filter) continue;
      source.configure(source.peer, { ...source.importer.settings, filter });
      this.scanner.review(source);
    }
    this.world.wake();
  }

  /** Adds a neighbour, or changes the one of that name. Its session goes on if it can, and no other is touched. */
  setNeighbor(options: NeighborOptions): Neighbor {
    const settings = neighborSettings(options);
    const { name } = settings;
    this.checkNeighbors([settings], [name]);
    const known = this.neighbors.get(name);
    this.world.wake();
    if (known && !needsNewSession(this.identity, known.settings, settings)) {
      known.configure(settings, this.filters(settings), this.world.now());
      return known;
    }
    this.removeNeighbor(name, 'other configuration change');
    const neighbor = new Neighbor(this.host, settings, this.filters(settings), this.world.now());
    this.neighbors.set(name, neighbor);
    return neighbor;
  }

  /** Throws unless these neighbours could take the place of those `replaced`, with policies of the names given. */
  checkNeighbors(added: readonly NeighborOptions[], replaced: readonly string[], policies?: readonly string[]): void {
    const present = [...this.neighbors.values()]
      .map(({ settings }): NeighborOptions => settings)
      .filter(({ name }) => !replaced.includes(name));
    for (const neighbor of added) {
      const { name, address } = neighbor;
      const twin = present.find((other) => other.name === name || other.address.equals(address));
      this.checkChoices([neighbor.import, neighbor.export], policies);
      if (this.feeds.has(name)) throw taken(`a feed is named \`${name}\``);
      if (twin) throw taken(`the neighbor \`${twin.name}\` is at ${twin.address.address}`);
      present.push(neighbor);
    }
  }

  removeNeighbor(name: string, cause: Cause = 'peer de-configured'): void {
    const neighbor = this.neighbors.get(name);
    if (!neighbor) return;
    neighbor.stop(new BgpError(cause), this.world.now());
    neighbor.source.closed = true;
    this.neighbors.delete(name);
    this.world.wake();
  }

  neighbor(name: string): Neighbor {
    const neighbor = this.neighbors.get(name);
    if (neighbor) return neighbor;
    const help = this.neighbors.size > 0 ? `did you mean \`${nearest(name, this.neighbors.keys())}\`?` : undefined;
    throw new TrustplexError('not-found', 'unknown-neighbor', `no neighbor is named \`${name}\``, help);
  }

  neighborAt(address: Prefix): Neighbor | undefined {
    return [...this.neighbors.values()].find(({ settings }) => settings.address.equals(address));
  }

  /** Ends a session and begins again at once, also after a prefix limit. */
  reset(name: string): void {
    const neighbor = this.neighbor(name);
    neighbor.stop(new BgpError('administrative reset'), this.world.now());
    if (neighbor.settings.enabled) neighbor.session.start(this.world.now());
    this.world.wake();
  }

  /** RFC 2918. */
  askForRoutes(name: string): void {
    const { session } = this.neighbor(name);
    const agreement = session.established?.agreement;
    if (!agreement?.remote.routeRefresh) {
      const cause = agreement ? 'does not offer route refresh' : 'has no session';
      throw new TrustplexError('conflict', 'no-refresh', `\`${name}\` ${cause}`);
    }
    for (const family of agreement.families) session.send(encodeRouteRefresh(family), this.world.now());
  }

  addFeed(settings: FeedSettings): Feed {
    const { name, asn, address = NO_ADDRESS, routerId = NO_ADDRESS, preference = DEFAULT_PREFERENCE } = settings;
    const { now, wake } = this.world;
    this.checkChoices([settings.import]);
    if (this.feeds.has(name) || this.neighbors.has(name)) throw taken(`a neighbor or feed is named \`${name}\``);
    const kind = settings.kind ?? (asn === this.identity.asn ? 'internal' : 'external');
    const terms = { filter: this.filter(settings.import), preference };
    const source = new Source(this.rib, { name, kind, asn, address, routerId }, terms, wake, settings.audience);
    const feed = new Feed(
      { scanner: this.scanner, now, wake, closed: () => this.feeds.delete(name) },
      settings,
      source,
    );
    this.feeds.set(name, feed);
    return feed;
  }

  /** The observer first hears of the sessions that are up already. The result ends it. */
  observe(observer: Observer): () => void {
    this.observers.push(observer);
    for (const { facts } of this.neighbors.values()) if (facts) observer.peerUp?.(facts);
    return () => {
      if (this.observers.includes(observer)) this.observers.splice(this.observers.indexOf(observer), 1);
    };
  }

  /**
   * A stream of the best routes, or with `from`, of one neighbour's or feed's accepted routes.
   * `onReady` is called when there is something to take, and not again before the next `take`.
   */
  watch(onReady: () => void, from?: string): Pick<RouteChangeStream, 'ready' | 'take' | 'close'> {
    const watch = new RouteChangeStream(this.rib, from);
    const reader = { onReady, told: false };
    const { wake } = this.world;
    this.watches.set(watch, reader);
    wake();
    return {
      get ready() {
        return watch.ready;
      },
      take: (most) => {
        reader.told = false;
        wake();
        return watch.take(most);
      },
      close: () => {
        this.watches.delete(watch);
        watch.close();
      },
    };
  }

  /** Gives routes their `validity`. When its answers change, call `reevaluate`. */
  setValidator(validator: OriginValidator | undefined): void {
    this.rib.validator = validator;
    this.reevaluate();
  }

  /** Asks the import and export policies again about the routes at or under some prefixes, or about all. */
  reevaluate(prefixes?: Iterable<Prefix>): void {
    this.scanner.invalidate(prefixes);
    this.world.wake();
  }

  tick(now: number): void {
    for (const neighbor of this.neighbors.values()) neighbor.tick(now);
  }

  /** Works by turns until nothing is left or `pause` says so. Returns whether more may be left. */
  work(pause: () => boolean): boolean {
    // A round resumed from an earlier call has already skipped some that may have work now, so another must follow.
    let busy = this.turns !== undefined;
    for (;;) {
      this.turns ??= this.round();
      const turn = this.turns.next();
      if (turn.done) {
        this.turns = undefined;
        if (!busy) return false;
        busy = false;
      } else if (pause()) return true;
      else busy = true;
    }
  }

  private *round(): Generator<boolean> {
    const { sources } = this.rib;
    let importing = false;
    for (const [index, source] of sources.entries()) {
      if (source?.importer.ready) {
        source.importer.work(POLICY_STEP);
        importing ||= source.importer.ready;
        yield true;
      } else if (source?.closed && source.received === 0) sources[index] = undefined;
    }
    if (this.scanner.ready) {
      this.scanner.work(SCANNER_STEP);
      yield true;
    }
    for (const neighbor of this.neighbors.values()) {
      if (!neighbor.ready) continue;
      neighbor.work(this.world.now(), importing);
      yield true;
    }
    for (const [watch, reader] of this.watches) {
      if (reader.told || !watch.ready) continue;
      reader.told = true;
      reader.onReady();
      yield true;
    }
  }

  private filter(choice: PolicyChoice = 'none'): Filter {
    const filter = typeof choice !== 'string' || choice === 'all' ? choice : (this.policies.get(choice) ?? 'none');
    return this.stage && filter !== 'none' ? this.stage(filter) : filter;
  }

  private filters(settings: NeighborSettings): Filters {
    return { import: this.filter(settings.import), export: this.filter(settings.export) };
  }

  private checkChoices(
    choices: (PolicyChoice | undefined)[],
    names: readonly string[] = [...this.policies.keys()],
  ): void {
    for (const choice of choices)
      if (typeof choice === 'string' && !['all', 'none', ...names].includes(choice))
        throw new TrustplexError('not-found', 'unknown-policy', `no policy is named \`${choice}\``);
  }
}

function taken(fact: string): TrustplexError {
  return new TrustplexError('conflict', 'neighbor-exists', `${fact} already`);
}
