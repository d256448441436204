import type { Prefix } from '../../../base/net/index.js';
import { TokenBucket } from '../../../base/time/index.js';
import { type Principal, readOwn, type Verdict } from '../../../trust/index.js';
import { type Layout, type Listener, NOTHING, remember, type SlotOwner, type TransitDataplane } from './dataplane.js';
import type { TransitRouter } from './edge.js';
import { type Offer, readOffer } from './listing.js';
import { Mailbox } from './mailbox.js';
import { derive, type Echo, MAX_HOPS, type Message, writeEcho } from './messages.js';
import { type Hop, NextHopMonitor, newProbe } from './next-hop-monitor.js';
import {
  admitFlow,
  bandwidthMeter,
  controlMeter,
  lengthFlows,
  listenFlow,
  onwardFlow,
  reportMeter,
} from './pipeline.js';
import { transitQuestions } from './questions.js';

/** A contract, as it is stored. */
export interface ContractRecord {
  readonly version: 1;
  readonly id: string;
  readonly name: string;
  readonly buyer: Principal;
  readonly kind: 'segment' | 'mailbox';
  readonly kilobits: number;
  readonly since: number;
  readonly until: number;
  readonly slot: number;
  /** All its authenticators are derived from this. */
  readonly secret: string;
  /** The certificates of the offer as it stood, and of the contract. */
  readonly offer: string;
  readonly certificate: string;
  /** Grows with each rotation. The authenticator before is good until `graceUntil`. */
  readonly generation: number;
  readonly graceUntil?: number | undefined;
  /** When that grace began. */
  readonly graceFrom?: number | undefined;
  readonly next?: Hop | undefined;
  /** Its chain led back to it, and it carries nothing until it is chained anew. */
  readonly cut?: boolean | undefined;
  readonly relinquished?: number | undefined;
}

export type ContractState = 'active' | 'cut' | 'suspended' | 'expired' | 'relinquished';

const ALARM_BURST_SECONDS = 5;
const MAX_LOOP_PROBES = 256;

/** One hired segment in this network's routers: it carries data and passes probes on. */
export class Contract implements SlotOwner {
  readonly offer: Offer;
  readonly mailbox: Mailbox | undefined;
  readonly alarms = { heeded: 0, ignored: 0, moves: 0 };
  private readonly bucket: TokenBucket;
  private readonly legs = new Map<TransitRouter, NextHopMonitor>();
  /** The loop probes seen, by id, with their hop counts on arrival. One that we sent to try out a chain has none. */
  private readonly loopProbes = new Map<number, number | 'trial'>();
  private verdict: Verdict | undefined = undefined;

  /** `onLoop` hears that its own chain leads back to it. */
  constructor(
    private readonly dataplane: TransitDataplane,
    public record: ContractRecord,
    private readonly onLoop: () => void,
  ) {
    const { alarmsPerSecond } = dataplane.settings.limits;
    this.offer = readOffer(readOwn(record.offer));
    this.bucket = new TokenBucket(alarmsPerSecond, ALARM_BURST_SECONDS * alarmsPerSecond);
    this.mailbox = record.kind === 'mailbox' ? new Mailbox(dataplane) : undefined;
  }

  get slot(): number {
    return this.record.slot;
  }

  get mtu(): number {
    return this.offer.mtu;
  }

  get ended(): boolean {
    return this.record.relinquished !== undefined || this.dataplane.core.now >= this.record.until;
  }

  get state(): ContractState {
    if (this.ended) return this.record.relinquished === undefined ? 'expired' : 'relinquished';
    return !this.verdict?.isYes({ atLimit: false }) ? 'suspended' : this.record.cut ? 'cut' : 'active';
  }

  get authenticator(): string {
    return this.key(this.record.generation);
  }

  /** With this, the server asks a mailbox for its packets. */
  get collector(): string {
    return this.key('collector');
  }

  get pops(): string[] {
    return [...new Set([...this.offer.ingress, this.offer.egress].map(({ pop }) => pop))];
  }

  get egresses(): TransitRouter[] {
    return this.dataplane.edgesOf(this.offer.egress.pop);
  }

  /** Takes its place in the tables. */
  open(): void {
    const { dataplane, record } = this;
    const question = transitQuestions.mayHire(record.buyer, this.offer, record.kilobits);
    this.verdict = dataplane.core.guard.watch(question, () => {
      dataplane.core.decide(
        record.buyer,
        'contract',
        record.id,
        this.verdict?.isYes({ atLimit: false }) ? undefined : dataplane.core.reason(question),
      );
      dataplane.touch(this);
    });
    for (const edge of this.pops.flatMap((pop) => dataplane.edgesOf(pop)))
      this.legs.set(
        edge,
        new NextHopMonitor(dataplane, edge, this.key('reply'), (from, to) => this.moved(edge, from, to)),
      );
    dataplane.takeSlot(this);
    this.update(record);
  }

  update(record: ContractRecord): void {
    this.record = record;
    const across = {
      addresses: this.egresses.map(({ address }) => address.address),
      authenticator: this.key('across'),
    };
    for (const [edge, leg] of this.legs) leg.aim(this.isEgress(edge) ? record.next : across);
    this.dataplane.touch(this);
  }

  close(): void {
    this.dataplane.core.guard.release(this.verdict);
    this.dataplane.releaseSlot(this);
    this.legs.clear();
  }

  /** Looks for a loop down the chain. With `trial`, down a chain that it does not have yet. */
  probeForLoop(trial?: Hop, onEcho: (echo: Echo) => void = () => undefined): void {
    for (const edge of this.egresses) {
      const probe = newProbe('scout');
      remember(this.loopProbes, probe.id, trial ? 'trial' : -1, MAX_LOOP_PROBES);
      this.legs.get(edge)?.probe(probe, onEcho, trial);
    }
  }

  layOut(edge: TransitRouter): Layout {
    const { slot, mtu, record } = this;
    const leg = this.legs.get(edge);
    if (!leg) return NOTHING;
    const bandwidth = bandwidthMeter(slot, 'entering', record.kilobits);
    // The meter holds the count, so it stays for longer than the flows.
    if (this.ended || !this.verdict?.isYes({ atLimit: false })) return { flows: [], meters: [bandwidth] };
    const again = bandwidthMeter(slot, 'across', record.kilobits);
    const control = controlMeter(slot, this.dataplane.settings.limits.probesPerSecond);
    const report = reportMeter(slot, this.dataplane.core.limits.firstPacketsPerSecond);
    const meters = [bandwidth, again, control, report];
    const keys = this.offer.ingress.some(({ pop }) => pop === edge.pop.name) ? this.authenticators : [];
    if (this.mailbox)
      return { meters, flows: [...keys.map((key) => listenFlow(key, bandwidth)), listenFlow(this.collector, control)] };
    const across = this.isEgress(edge) ? [this.key('across')] : [];
    const { next } = leg;
    const onward = next ? onwardFlow(slot, edge.wrap(next.remote, next.authenticator, true)) : onwardFlow(slot);
    const flows = [
      ...keys.map((key) => admitFlow(key, slot, bandwidth)),
      ...across.map((key) => admitFlow(key, slot, again)),
      ...[...keys, ...across, this.key('reply')].map((key) => listenFlow(key, control)),
      ...lengthFlows(slot, mtu, report),
      ...(record.cut || !(next || this.isEgress(edge)) ? [] : [onward]),
    ];
    return { flows, meters };
  }

  listeners(): Map<string, Listener> {
    const { mailbox } = this;
    if (this.ended) return new Map();
    const entering: Listener = mailbox ? mailbox.deposit : (...heard) => this.relay(...heard, true);
    const listeners = new Map(this.authenticators.map((key) => [key, entering]));
    if (mailbox) return listeners.set(this.collector, mailbox.request);
    return listeners
      .set(this.key('across'), (...heard) => this.relay(...heard, false))
      .set(this.key('reply'), (edge, from, message) => this.legs.get(edge)?.hear(from, message));
  }

  private get authenticators(): string[] {
    const { generation, graceUntil = 0 } = this.record;
    return [this.key(generation), ...(this.dataplane.core.now < graceUntil ? [this.key(generation - 1)] : [])];
  }

  private key(purpose: string | number): string {
    return derive(this.record.secret, purpose);
  }

  private isEgress(edge: TransitRouter): boolean {
    return edge.pop.name === this.offer.egress.pop;
  }

  private moved(edge: TransitRouter, from: Prefix, to: Prefix): void {
    this.alarms.moves++;
    this.dataplane.core.decide(
      this.record.buyer,
      'failover',
      `${this.record.id} at ${edge.name}: ${from.address} to ${to.address}`,
    );
    this.dataplane.touch(this);
  }

  private relay(
    edge: TransitRouter,
    from: Prefix,
    { kind, id, hops, replyKey }: Required<Message>,
    entering: boolean,
  ): void {
    // Acknowledge even an alarm that is ignored, or the previous hop would take us for dead.
    if (kind === 'hello' || kind === 'alarm') edge.tell(from, replyKey, { kind: 'ack', id });
    if (kind !== 'heartbeat' && kind !== 'alarm' && kind !== 'scout') return;
    const back = (echo: Echo): void => edge.tell(from, replyKey, { kind: 'echo', id, body: writeEcho(echo) });
    const end = (ending: Echo['ending']): void => back({ ending, stops: [{ address: edge.address, roundTrip: 0 }] });
    const leg = this.legs.get(edge);
    if (kind === 'scout' && entering && this.seenBefore(id, hops)) end('loop');
    else if (this.record.cut) end('cut');
    else if (hops >= MAX_HOPS) end('loop');
    else if (leg?.next) {
      const ignored = kind === 'alarm' && entering && !this.heed();
      leg.probe({ kind: ignored ? 'heartbeat' : kind, id, hops: hops + 1 }, back);
    } else if (this.isEgress(edge)) end('arrived');
  }

  private heed(): boolean {
    const heeded = this.bucket.take(this.dataplane.core.now);
    this.alarms[heeded ? 'heeded' : 'ignored']++;
    return heeded;
  }

  /** Whether a probe has looped. A duplicate made by the network has the same hop count, and is no loop. */
  private seenBefore(id: number, hops: number): boolean {
    const first = this.loopProbes.get(id);
    if (first === undefined) remember(this.loopProbes, id, hops, MAX_LOOP_PROBES);
    if (first === undefined || first === hops) return false;
    if (first !== 'trial' && this.record.next) this.onLoop();
    return true;
  }
}
