import { type Prefix, parseRegion, type Region } from '../../../base/net/index.js';
import type { Restriction } from '../../../routing/index.js';
import { type Principal, type Question, sha256 } from '../../../trust/index.js';
import { Compliance } from './compliance.js';
import { type Layout, type Listener, NOTHING, type SlotOwner, type TransitDataplane } from './dataplane.js';
import type { TransitRouter } from './edge.js';
import { MailCollector, MailSender, type MailTerms } from './mail.js';
import { derive } from './messages.js';
import type { Hop } from './next-hop-monitor.js';
import { PathMonitor } from './path-monitor.js';
import { controlMeter, lengthFlows, listenFlow, onwardFlow, reportMeter, steerFlows } from './pipeline.js';
import { transitQuestions } from './questions.js';

/** The start of a hired path, and what it crosses. */
export interface Way {
  readonly hop: Hop;
  readonly crosses: readonly (Principal | 'legacy')[];
  readonly mtu: number;
}

export interface SteeringTerms {
  readonly name: string;
  readonly src: string;
  readonly dst: string;
  /** The backups after the first. With `mail`, one for each mailbox. */
  readonly ways: readonly Way[];
  readonly mail?: Pick<MailTerms, 'role' | 'secret'> | undefined;
}

export interface SteeringRecord extends SteeringTerms {
  readonly version: 1;
  readonly id: string;
  readonly owner: Principal;
  readonly slot: number;
  readonly secret: string;
}

/** Packets that go by mailboxes pass through the controller. */
const MAIL_PER_SECOND = 5000;

/** The prefix at this end. */
export function nearEnd(region: Region, { mail }: Pick<SteeringTerms, 'mail'>): Prefix {
  return mail?.role === 'collect' ? region.dst : region.src;
}

/** Sends a region's traffic into hired paths, or through mailboxes. It never falls back to ordinary routing. */
export class Steering implements SlotOwner {
  readonly region: Region;
  readonly watches = new Map<TransitRouter, PathMonitor>();
  /** For each way, why the policies refuse it. */
  objections: (string | undefined)[] = [];
  moves = 0;
  private readonly edges: TransitRouter[];
  private readonly question: Question;
  /**
   * Whether the owner may steer this region. It is a restriction, since without it traffic takes the ordinary route.
   */
  private readonly entitlement: Restriction;
  private readonly sender: MailSender;
  private readonly collector: MailCollector | undefined;

  constructor(
    private readonly dataplane: TransitDataplane,
    public record: SteeringRecord,
  ) {
    this.region = parseRegion(record.src, record.dst);
    const near = nearEnd(this.region, record);
    this.edges = dataplane.edgesServing(near);
    this.question = transitQuestions.maySteer(record.owner, near);
    this.entitlement = dataplane.core.restrictions.watch(sha256(`steering ${record.id}`), this.question, () =>
      dataplane.touch(this),
    );
    this.sender = new MailSender(dataplane);
    const { mail } = this;
    this.collector =
      mail?.role === 'collect' ? new MailCollector(dataplane, this.region, this.replyKey, mail) : undefined;
    for (const edge of mail ? [] : this.edges)
      this.watches.set(
        edge,
        new PathMonitor(dataplane, edge, this.replyKey, record.ways.length, (what) => this.moved(edge, what)),
      );
    dataplane.takeSlot(this);
    dataplane.core.whenConfirmed(
      () => dataplane.slotOwner(this.slot) === this && dataplane.after(0, this.collector?.renew ?? this.beat),
    );
  }

  get slot(): number {
    return this.record.slot;
  }

  /** The least of all its ways, so that a move to a backup changes nothing for the hosts. */
  get mtu(): number {
    return Math.min(...this.record.ways.map(({ mtu }) => mtu));
  }

  /** Why its owner has no say any more, if that is so. */
  get suspended(): string | undefined {
    return this.entitlement.state === 'stands' ? undefined : this.dataplane.core.reason(this.question);
  }

  /** Call when the record, a policy or a tag may have changed. */
  review(): void {
    const { ways } = this.record;
    const compliance = new Compliance(this.dataplane.router, this.region);
    this.objections = ways.map(({ crosses }) => crosses.map((each) => compliance.objection(each)).find(Boolean));
    const allowed = this.objections.map((objection) => !objection);
    for (const watch of this.watches.values())
      watch.aim(
        ways.map(({ hop }) => hop),
        allowed,
      );
    if (this.collector) this.collector.terms = this.mail as MailTerms;
    this.dataplane.touch(this);
  }

  close(): void {
    this.entitlement.release();
    this.dataplane.cancel(this.collector?.renew ?? this.beat);
    this.dataplane.releaseSlot(this);
  }

  layOut(edge: TransitRouter): Layout {
    if (!this.edges.includes(edge) || this.entitlement.state !== 'stands') return NOTHING;
    const { slot, record } = this;
    const meter = controlMeter(slot, record.mail ? MAIL_PER_SECOND : this.dataplane.settings.limits.probesPerSecond);
    const flows = [listenFlow(this.replyKey, meter)];
    if (this.collector) return { flows, meters: [meter] };
    const inPort = edge.inside?.port;
    const report = reportMeter(slot, this.dataplane.core.limits.firstPacketsPerSecond);
    flows.push(
      ...steerFlows(this.region, slot, inPort === undefined ? undefined : { inPort, ethDst: edge.mac }),
      ...lengthFlows(slot, this.mtu, report),
    );
    const watch = this.watches.get(edge);
    const next = watch?.lines[watch.active ?? -1]?.leg.next;
    if (next) flows.push(onwardFlow(slot, edge.wrap(next.remote, next.authenticator, false)));
    else if (record.mail && !this.objections.some(Boolean))
      flows.push(onwardFlow(slot, [{ type: 'output', port: 'controller' }], meter));
    return { flows, meters: [meter, report] };
  }

  listeners(): Map<string, Listener> {
    const hear: Listener = (edge, from, message) => {
      for (const { leg } of this.watches.get(edge)?.lines ?? []) leg.hear(from, message);
    };
    return new Map([[this.replyKey, this.collector?.hear ?? hear]]);
  }

  take(edge: TransitRouter, packet: Buffer): void {
    const { mail } = this;
    if (mail) this.sender.send(mail, edge, packet);
  }

  private get mail(): MailTerms | undefined {
    const { mail, ways } = this.record;
    return mail && { ...mail, mailboxes: ways.map(({ hop }) => hop) };
  }

  private get replyKey(): string {
    return derive(this.record.secret, 'reply');
  }

  private readonly beat = (): void => {
    if (this.watches.size === 0) return;
    for (const [edge, watch] of this.watches) if (edge.connected && this.entitlement.state === 'stands') watch.beat();
    this.dataplane.after(this.dataplane.settings.timing.probeEvery, this.beat);
  };

  private moved(edge: TransitRouter, what: string): void {
    this.moves++;
    this.dataplane.core.decide(this.record.owner, 'failover', `${this.record.name} at ${edge.name}: ${what}`);
    this.dataplane.touch(this);
  }
}
