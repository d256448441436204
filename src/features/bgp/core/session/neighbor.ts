import { messageOf } from '../../../../base/errors/index.js';
import { type Family, Prefix } from '../../../../base/net/index.js';
import { LastFailure } from '../../../../base/retry/index.js';
import { TokenBucket } from '../../../../base/time/index.js';
import type { Filter, Peer } from '../policy/policy.js';
import { AdjRibOut } from '../table/adj-rib-out.js';
import type { ExportSettings } from '../table/exporter.js';
import type { ImportSettings } from '../table/importer.js';
import type { BgpRib } from '../table/rib.js';
import type { TableScanner } from '../table/scanner.js';
import { Source } from '../table/source.js';
import { uint32 } from '../wire/attributes.js';
import { encodeEndOfRib, type UpdateEncoding } from '../wire/message.js';
import { afiOf, FAMILIES, UNICAST } from '../wire/nlri.js';
import { BgpError } from '../wire/notification.js';
import type { GracefulRestart } from '../wire/open.js';
import { UpdateWriter } from '../wire/update-writer.js';
import type { BgpConnection } from './connection.js';
import { Refreshes } from './refreshes.js';
import { BgpSession, type CloseReason, type SessionEffects } from './session.js';
import { type NeighborSettings, openFor } from './settings.js';

/** An established session. */
export interface SessionFacts {
  readonly peer: Peer;
  /** In milliseconds. */
  readonly since: number;
  readonly localAddress: Prefix;
  readonly localPort: number;
  readonly remotePort: number;
  /** Whole messages. */
  readonly sentOpen: Buffer;
  readonly receivedOpen: Buffer;
  readonly families: readonly Family[];
  /** How the neighbour's UPDATEs are encoded. */
  readonly updateEncoding: UpdateEncoding;
}

/** Is told of sessions' events, for monitoring. It is called while they work, so it must not change them. */
export interface Observer {
  peerUp?(session: SessionFacts): void;
  peerDown?(session: SessionFacts, ending: CloseReason): void;
  /** A whole UPDATE as it came, before it is judged. */
  update?(session: SessionFacts, message: Buffer): void;
}

export interface NeighborHost {
  readonly rib: BgpRib<Source>;
  readonly scanner: TableScanner;
  readonly observers: readonly Observer[];
  dial(neighbor: Neighbor): () => void;
  random(): number;
  /** There is work to do. */
  wake(): void;
  inform(message: string): void;
  warn(message: string): void;
}

/** The policies that a neighbour's settings name. */
export interface Filters {
  readonly import: Filter;
  readonly export: Filter;
}

const NEVER = Number.POSITIVE_INFINITY;
/** How many routes are looked at in one step, with and without a policy. */
export const POLICY_STEP = 32;
const COPY_STEP = 4096;
/** How many steps' routes are gathered before they are written, so that messages are full. */
const GATHERED_STEPS = 32;
const writer = new UpdateWriter();

/** A configured neighbour: its session, the routes that it sent, and those that it is sent. */
export class Neighbor implements SessionEffects {
  readonly session: BgpSession;
  readonly source: Source;
  readonly outboxes = new Map<Family, AdjRibOut>();
  readonly counts = { established: 0, updatesReceived: 0, updatesSent: 0, malformedUpdates: 0 };
  facts: SessionFacts | undefined = undefined;
  readonly failure = new LastFailure((reason) => this.warn(reason));
  /** When the session last came up or went down. */
  since: number;
  private readonly owedEndOfRib = new Set<Family>();
  /** When the stale routes of a neighbour that is restarting are given up. */
  private staleAt = NEVER;
  /** RFC 4271, section 9.2.1.1. Zero when routes may be sent. */
  private quietUntil = 0;
  private steps = 0;
  /** What the neighbour's last OPEN said of restarts. */
  private restart: GracefulRestart | undefined = undefined;
  /** Our end of the last session. Stale routes are still judged by it. */
  private localAddress: Prefix | undefined = undefined;
  private now: number;
  private readonly warnings = new TokenBucket(0.1, 10);
  private readonly refreshes = new Refreshes((family) => this.outboxes.get(family)?.refresh());

  constructor(
    private readonly host: NeighborHost,
    public settings: NeighborSettings,
    private filters: Filters,
    now: number,
  ) {
    const { rib } = host;
    const { name, asn, address } = settings;
    const kind = asn === rib.identity.asn ? 'internal' : 'external';
    const peer: Peer = { name, kind, asn, address, routerId: new Prefix(4, 32, 0) };
    this.since = this.now = now;
    this.session = new BgpSession(openFor(rib.identity, settings), settings, this);
    this.source = new Source(rib, peer, this.importSettings(), () => host.wake());
    if (settings.enabled) this.session.start(now);
  }

  get due(): number {
    return Math.min(this.session.due, this.staleAt, this.quietUntil || NEVER, this.refreshes.due);
  }

  /** How many routes it holds from us. */
  get sent(): number {
    return [...this.outboxes.values()].reduce((sum, { count }) => sum + count, 0);
  }

  /** Whether `work` has something to do now. */
  get ready(): boolean {
    if (this.quietUntil > 0 || this.session.established?.wire.congested !== false) return false;
    for (const [family, outbox] of this.outboxes)
      if (outbox.ready || (outbox.settled && this.owedEndOfRib.has(family))) return true;
    return false;
  }

  /** Takes settings that need no new session. */
  configure(settings: NeighborSettings, filters: Filters, now: number): void {
    const differ = (terms: (one: NeighborSettings) => unknown[]): boolean =>
      JSON.stringify(terms(settings)) !== JSON.stringify(terms(this.settings));
    const imports = filters.import !== this.filters.import || differ((one) => [one.preference, one.checkFirstAs]);
    const exports = filters.export !== this.filters.export || differ((one) => [one.nextHop, one.transparent]);
    const toggled = settings.enabled !== this.settings.enabled;
    this.settings = this.session.settings = settings;
    this.filters = filters;
    if (imports) {
      this.source.configure(this.source.peer, this.importSettings());
      this.host.scanner.review(this.source);
    }
    if (exports) for (const [family, outbox] of this.outboxes) outbox.configure(this.exportSettings(family));
    if (toggled && settings.enabled) this.session.start(now);
    else if (toggled) this.stop(new BgpError('administrative shutdown'), now);
    this.enforceLimit(now);
  }

  /** Ends the session, and gives up the routes that were kept for a restart too. */
  stop(error: BgpError, now: number): void {
    this.session.stop(error, now);
    this.host.scanner.clear(this.source);
    this.staleAt = NEVER;
  }

  tick(now: number): void {
    this.now = now;
    this.session.tick(now);
    if (this.quietUntil <= now) this.quietUntil = 0;
    this.refreshes.tick(now);
    if (this.staleAt > now) return;
    this.staleAt = NEVER;
    this.host.scanner.expire(this.source);
  }

  /** Takes one small step in telling the neighbour what has changed. `coming` says that more changes are near. */
  work(now: number, coming: boolean): void {
    this.now = now;
    try {
      this.tell(now, coming);
    } catch (error) {
      // What it holds is no longer known, and what is half written must not go to the next neighbour.
      writer.take();
      const { established } = this.session;
      if (established) this.session.lost(established, `an internal error: ${messageOf(error)}`, now);
      throw error;
    }
  }

  private tell(now: number, coming: boolean): void {
    const gathering = ++this.steps % GATHERED_STEPS !== 0;
    for (const [family, outbox] of this.outboxes) {
      outbox.work(outbox.hasPolicy ? POLICY_STEP : COPY_STEP);
      if (gathering && (outbox.hasBacklog ? outbox.hasPolicy : coming && !outbox.full)) continue;
      outbox.write(writer);
      const { messages } = writer;
      const bytes = writer.take();
      this.counts.updatesSent += messages;
      if (bytes.length > 0) this.session.send(bytes, now);
      if (outbox.settled && this.owedEndOfRib.delete(family)) this.session.send(encodeEndOfRib(family), now);
    }
    const interval = this.settings.advertisementInterval;
    if (interval > 0 && [...this.outboxes.values()].every(({ settled }) => settled)) this.quietUntil = now + interval;
  }

  dial(): () => void {
    return this.host.dial(this);
  }

  random(): number {
    return this.host.random();
  }

  up({ wire, agreement }: BgpConnection, now: number): void {
    const { host, source, settings } = this;
    const { remote, families, receivedOpen, inbound, outbound } = agreement;
    const { localAddress, localPort, remotePort } = wire;
    // RFC 4724, section 4.2: stale routes stay only where forwarding went on.
    const kept = remote.routerId.equals(source.peer.routerId) ? (remote.gracefulRestart?.forwarding ?? []) : [];
    host.scanner.expire(
      source,
      FAMILIES.filter((family) => !kept.includes(family) || !families.includes(family)),
    );
    this.restart = remote.gracefulRestart;
    this.localAddress = localAddress;
    this.staleAt = source.received > 0 ? now + settings.staleTime : NEVER;
    const peer = { ...source.peer, routerId: remote.routerId };
    const { sentOpen } = this.session;
    const ends = { localAddress, localPort, remotePort };
    this.facts = { peer, since: now, ...ends, sentOpen, receivedOpen, families, updateEncoding: inbound };
    source.configure(peer, this.importSettings());
    source.families = families;
    const events = { wake: () => host.wake(), warn: (message: string) => this.warn(message) };
    for (const family of families) {
      const mode = settings.sendPaths === 'all' && !outbound.addPath.includes(family) ? 'best' : settings.sendPaths;
      const channel = { peer, family, updateEncoding: outbound, localAddress };
      this.outboxes.set(family, new AdjRibOut(host.rib, channel, mode, this.exportSettings(family), events));
      this.owedEndOfRib.add(family);
    }
    this.since = now;
    this.quietUntil = 0;
    this.counts.established++;
    host.inform(`neighbor ${settings.name} is established`);
    for (const observer of host.observers) observer.peerUp?.(this.facts);
  }

  update(bytes: Buffer, start: number, end: number, now: number): void {
    const { observers, scanner } = this.host;
    const facts = this.facts as SessionFacts;
    this.now = now;
    this.counts.updatesReceived++;
    for (let at = 0; at < observers.length; at++) observers[at]?.update?.(facts, bytes.subarray(start, end));
    const { fault, endOfRib, attributes } = this.source.update(bytes, start, end, facts.updateEncoding, now);
    if (fault || attributes.discarded) {
      this.counts.malformedUpdates++;
      this.warn(
        fault ? `routes are treated as withdrawn: ${fault}` : `an attribute is left out: ${attributes.discarded}`,
      );
    }
    if (endOfRib) scanner.expire(this.source, [endOfRib]);
    this.enforceLimit(now);
  }

  refresh(family: Family, now: number): void {
    if (this.outboxes.has(family)) this.refreshes.ask(family, now);
  }

  down(ending: CloseReason, now: number): void {
    const { host, source, settings } = this;
    const facts = this.facts as SessionFacts;
    const restart = settings.gracefulRestart && !ending.notification ? this.restart : undefined;
    for (const outbox of this.outboxes.values()) outbox.close();
    this.outboxes.clear();
    this.owedEndOfRib.clear();
    this.refreshes.clear();
    // Routes that are still stale from an earlier restart are removed now.
    host.scanner.expire(source);
    source.age();
    host.scanner.expire(
      source,
      FAMILIES.filter((family) => !restart?.families.includes(family)),
    );
    this.staleAt = restart ? now + 1000 * restart.seconds : NEVER;
    this.facts = undefined;
    this.since = now;
    this.failure.remember(ending.reason);
    host.warn(`neighbor ${settings.name} is down: ${ending.reason}`);
    for (const observer of host.observers) observer.peerDown?.(facts, ending);
  }

  failed(reason: string): void {
    this.failure.report(reason);
  }

  /** RFC 4486, section 4. Rejected routes count too, since they are kept. */
  private enforceLimit(now: number): void {
    const { prefixLimit: limit, prefixLimitPause } = this.settings;
    const { fresh } = this.source;
    if (limit === undefined || (fresh[4] <= limit && fresh[6] <= limit)) return;
    const family = fresh[4] > limit ? 4 : 6;
    const data = [0, afiOf(family), UNICAST, ...uint32(limit)];
    const error = new BgpError('maximum number of prefixes reached', `over ${limit} of IPv${family}`, data);
    this.session.stop(error, now, now + prefixLimitPause);
  }

  private warn(message: string): void {
    if (this.warnings.take(this.now)) this.host.warn(`neighbor ${this.settings.name}: ${message}`);
  }

  private importSettings(): ImportSettings {
    const { preference, role, address, asn } = this.settings;
    const checkFirstAs = this.settings.checkFirstAs ?? (role !== undefined && role !== 'route-server-client');
    // A route server may leave its AS out of its own routes too.
    const needsPath = asn !== this.host.rib.identity.asn && this.settings.checkFirstAs !== false;
    const own = this.localAddress;
    const ownAddress = own?.equals(address) ? undefined : own?.bytes();
    return { filter: this.filters.import, preference, role, checkFirstAs, needsPath, ownAddress };
  }

  private exportSettings(family: Family): ExportSettings {
    const { nextHop, role, transparent } = this.settings;
    const usual = transparent || this.source.peer.kind === 'internal' ? 'keep' : 'self';
    const given = typeof nextHop === 'string' ? nextHop : nextHop?.find((address) => address.family === family);
    return { filter: this.filters.export, role, transparent, nextHop: given ?? usual };
  }
}
