import { messageOf, TrustplexError } from '../base/errors/index.js';
import { TokenBuckets } from '../base/time/index.js';
import type { PacketIn, PlanChange, Port } from '../forwarding/plan/index.js';
import { credentialsOf, type Key, type Principal, type Templates, type Token, trustedBy } from '../trust/index.js';
import { type RouterAccess, routerAccess, type Tenant } from './access.js';
import { CertificateCollector } from './certificates/collector.js';
import { Ledger } from './certificates/ledger.js';
import { Submissions } from './certificates/submissions.js';
import { UnusedCertificates } from './certificates/unused-certificates.js';
import { Consent } from './consent/consent.js';
import { type PairRecord, Pairs } from './consent/pairs.js';
import { Core, type Decision, type PacketOut, type Writes } from './core.js';
import { CustomerGateway } from './links/gateway.js';
import { type HostRecord, Hosts } from './links/hosts.js';
import { Links } from './links/links.js';
import { Stitching } from './links/stitching.js';
import type { Signal } from './peering/messages.js';
import { type Delivery, Peers } from './peering/peers.js';
import type { RecordKind } from './records.js';
import type { RouterSettings } from './settings.js';
import { SignedRib } from './table/rib.js';

/** What the world outside must now do. */
export interface Effects {
  /** For each switch. Call `confirm` once they hold it; until then no other is handed out. */
  readonly plan: Map<string, PlanChange> | undefined;
  /** Report each to `peers.delivered`, or to its session's `undelivered`. */
  readonly deliveries: Delivery[];
  readonly packets: PacketOut[];
  readonly decisions: Decision[];
  /** Records to store when convenient. */
  readonly notes: Writes;
}

/** The order in which stored records rest on each other. */
export const RECORD_KINDS: readonly RecordKind[] = [
  'certificate',
  'proof',
  'link',
  'invitation',
  'route',
  'pair',
  'host',
];
/** A clock that goes back by less is waited for. */
const SMALL_STEP_MS = 1000;

/**
 * One network's logical peering, as a state machine. It opens no socket and reads no clock. Its driver
 * sets the time, feeds it events, stores each `Change` before committing it, and then takes the effects.
 */
export class Router {
  readonly core: Core;
  readonly ledger: Ledger;
  readonly links: Links;
  readonly rib: SignedRib;
  readonly peers: Peers;
  readonly pairs: Pairs;
  readonly hosts: Hosts;
  readonly consent: Consent;
  readonly submissions: Submissions;
  readonly stitching: Stitching;
  readonly collector: CertificateCollector;
  /** What features are given in the router's place. */
  readonly access: RouterAccess;
  private readonly tenants: Tenant[] = [];
  private readonly gateway: CustomerGateway;
  /** Where peers reach us. Set once the switches have had their chance to connect; nothing is sent before. */
  private url: string | undefined = undefined;
  private talking = false;

  constructor(key: Key, templates: Templates, settings: RouterSettings, now: number) {
    const core = new Core(key, templates, settings, now);
    this.core = core;
    this.ledger = new Ledger(core);
    this.links = new Links(core, (party, role) => this.rib.linkChanged(party, role));
    this.rib = new SignedRib(core, this.links, {
      publish: (peer, lane, exported) => this.peers.publish(peer, lane, exported),
      offer: (policy) => this.peers.offer(policy),
      received: (prefix, origin) => this.pairs.redirect(prefix, origin),
      changed: (prefix) => {
        for (const tenant of this.tenants) tenant.routeChanged?.(prefix);
      },
    });
    this.peers = new Peers(core, this.ledger, this.links, this.rib);
    this.pairs = new Pairs(core);
    this.hosts = new Hosts(core);
    this.consent = new Consent(core, this.links, this.rib, this.peers, this.pairs);
    this.gateway = new CustomerGateway(core, this.links, this.hosts, this.consent, this.peers);
    this.submissions = new Submissions(core, this.ledger, this.links, this.rib, (prefix) =>
      this.tenants.some((tenant) => tenant.serves?.(prefix)),
    );
    this.stitching = new Stitching(this);
    const { ledger, links, rib, peers, submissions } = this;
    this.collector = new CertificateCollector({ core, ledger, rib, peers, unused: new UnusedCertificates(this) });
    const attach = (tenant: Tenant): void => void this.tenants.push(tenant);
    this.access = routerAccess(core, { ledger, links, rib, submissions, attach, settle: () => this.settle() });
  }

  /** When `advance` next has something to do. */
  get nextDue(): number {
    const { timers, catalog, guard } = this.core;
    return Math.min(timers.next, catalog.nextDue, guard.nextDue);
  }

  /** When our credentials are half spent, and `submissions.takeUp` should issue them again. */
  get renewalDue(): number {
    const { catalog, self, now } = this.core;
    const own = catalog.get(credentialsOf(self));
    if (!own || own.revoked) return Number.POSITIVE_INFINITY;
    // They were signed while our clock was ahead.
    if (catalog.standing(own) === 'early') return now;
    return Math.floor((own.notBefore + own.notAfter) / 2);
  }

  get warnings(): string[] {
    return [...this.peers.warnings, ...this.rib.warnings];
  }

  /** No verdict waits, the switches hold the plan, and every live peer has all that we have to say, as we have of it. */
  get settled(): boolean {
    const { planSettled, guard } = this.core;
    return (
      this.talking &&
      planSettled &&
      guard.nextDue === Number.POSITIVE_INFINITY &&
      [...this.peers.sessions.values()].every((session) => session.settled)
    );
  }

  /** Loads one stored record. Give all of them, in the order of RECORD_KINDS, before `begin`. */
  restore(key: string, value: string): void {
    const [kind, name] = key.split('/') as [RecordKind, string];
    const record = JSON.parse(value);
    const link =
      kind === 'pair' || kind === 'host' ? this.links.get((record as PairRecord | HostRecord).link) : undefined;
    let kept = true;
    if (kind === 'certificate') this.ledger.restore(name as Token, record);
    else if (kind === 'proof') this.core.restrictions.restore(name, record);
    else if (kind === 'link') this.stitching.install(record);
    else if (kind === 'invitation') this.stitching.restoreInvitation(name, record);
    else if (kind === 'route') kept = this.peers.restore(name as Principal, record);
    else if (link?.record.role !== 'customer') kept = false;
    else if (kind === 'host') this.hosts.restore(link, record);
    else {
      const { side, pair } = record as PairRecord;
      kept = link.parties.has(side === 'sending' ? pair.sender : pair.receiver) && !this.pairs.open(record);
    }
    if (kept) this.core.notes.delete(key);
    else this.core.notes.set(key, undefined);
    // These were logged when they were made.
    this.core.decisions.length = 0;
  }

  /** Runs `load`, which gives a feature one of its stored records, without storing or logging anything anew. */
  restoreForFeature(key: string, load: () => void): void {
    load();
    this.core.notes.delete(key);
    this.core.decisions.length = 0;
  }

  /** Peers are told nothing until the first plan is confirmed, or they would hear that we have no routes. */
  begin(url: string): void {
    this.url = url;
    this.settle();
    this.core.whenConfirmed(() => {
      this.talking = true;
    });
  }

  advance(now: number): void {
    const { catalog, timers, guard } = this.core;
    if (now < catalog.now - SMALL_STEP_MS) this.rewind(now);
    catalog.advance(now);
    for (const timer of timers.take(catalog.now)) timer();
    guard.settle();
  }

  /** Changes the settings, but for the switches and the clock skew. Throws, with nothing changed, if the rules are bad. */
  configure(settings: RouterSettings): void {
    const { core } = this;
    const rulebook = trustedBy(core.self, settings.trust, settings.limits, settings.oracles);
    const same =
      JSON.stringify([settings.trust, settings.limits]) === JSON.stringify([core.settings.trust, core.limits]);
    core.settings = settings;
    this.links.rewire();
    if (same) return;
    core.guard.adopt(rulebook, new TokenBuckets(settings.limits.stepsPerSecond));
    this.gateway.readLimits();
    this.rib.reconsider();
    for (const tenant of this.tenants) tenant.rulesChanged?.();
  }

  /** `ports` is undefined when the switch is away. */
  switchChanged(name: string, ports: readonly Port[] | undefined): void {
    for (const tenant of this.tenants) tenant.switchChanged?.(name, ports);
    this.links.fabric.report(name, ports);
    this.links.rewire();
  }

  packetIn(name: string, packet: PacketIn): void {
    if (this.url === undefined) return;
    this.settle();
    // The last to attach is asked first.
    if (!this.tenants.findLast((tenant) => tenant.packetIn(name, packet))) this.gateway.receive(name, packet);
  }

  /** With `held` false, a switch failed: report it as away first. What waited then waits for the next plan. */
  confirm(held = true): void {
    this.core.confirmPlan(held);
  }

  /** Brings the tables up to date with every event so far. */
  settle(): void {
    this.core.guard.settle();
    this.links.settle();
    this.rib.settle();
    for (const tenant of this.tenants) tenant.settle();
    for (const [from, signal] of this.peers.signals.splice(0)) this.onSignal(from, signal);
  }

  takeEffects(): Effects {
    const { core, url } = this;
    if (url !== undefined) this.settle();
    const plan = url === undefined ? undefined : core.takePlan();
    const deliveries = url !== undefined && this.talking ? this.peers.take(url) : [];
    const { packets, decisions, notes } = core;
    [core.packets, core.decisions, core.notes] = [[], [], new Map()];
    return { plan, deliveries, packets, decisions, notes };
  }

  /** Undoes what a clock that was ahead has done. A timer keeps its delay, so one for a fixed time must check it. */
  private rewind(now: number): void {
    const { core } = this;
    const step = core.now - now;
    core.timers.shift(-step);
    core.guard.rewind(step);
    core.confirmedTime = Number.NEGATIVE_INFINITY;
    core.catalog.rewind(now);
    for (const { routes } of this.rib.announcements()) for (const route of routes) route.rewind();
    // We may have refused their routes as expired, and they ours as not yet valid.
    for (const session of this.peers.sessions.values()) session.startOver();
    core.decide(core.self, 'clock', `set back by ${Math.round(step / 1000)} seconds`);
  }

  private onSignal(from: Principal, signal: Signal): void {
    if (!this.links.serving(from, 'peer')) return;
    try {
      if (signal.type === 'query') this.consent.onQuery(from, signal);
      else if (signal.type === 'expired') this.gateway.onExpired(from, signal);
      else this.consent.onRelayed(from, signal);
    } catch (error) {
      if (!(error instanceof TrustplexError)) throw error;
      this.core.decide(from, 'peer-message', `a ${signal.type} signal`, messageOf(error));
    }
  }
}
