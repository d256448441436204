import { parseAddress, Region } from '../../base/net/index.js';
import { type Principal, questions } from '../../trust/index.js';
import type { Core } from '../core.js';
import type { Link, Links } from '../links/links.js';
import { type Pair, papersFor, type Signal } from '../peering/messages.js';
import type { Peers } from '../peering/peers.js';
import { consentFlow } from '../pipeline.js';
import type { SignedRib } from '../table/rib.js';
import { describePair, type OpenPair, type PairRecord, type Pairs, pairKey, pairRegion } from './pairs.js';
import { PendingPackets, type Waiter } from './pending-packets.js';

type Relayed = Extract<Signal, { route: unknown }>;
type Upstream = Extract<Signal, { hopsLeft: number }>;

const LOG_AGAIN_AFTER = 1000;
const MAX_REFUSALS = 1000;

/**
 * Opens traffic between a sender and a receiver once each accepts the other. Both providers prove that for themselves
 * from the customers' certificates, so a network that relays the messages cannot forge consent.
 */
export class Consent {
  private readonly asking: PendingPackets<undefined>;
  private readonly askingBack: PendingPackets<Region>;
  /** The latest refusals, oldest first. */
  private readonly refusals = new Map<string, { reason: string; loggedAt: number }>();

  constructor(
    private readonly core: Core,
    private readonly links: Links,
    private readonly rib: SignedRib,
    private readonly peers: Peers,
    private readonly pairs: Pairs,
  ) {
    this.asking = new PendingPackets(core);
    this.askingBack = new PendingPackets(core);
  }

  /** A customer wants to send `packet`, or packets like it. */
  request(link: Link, packet: Region, waiter: Waiter): void {
    const block = link.blockOf(packet.src);
    const announcement = this.rib.longest(packet.dst);
    const route = announcement?.laneOf(packet)?.chosen?.route;
    if (!block || !announcement || !route) {
      waiter(
        block
          ? `there is no route from ${packet.src} to ${packet.dst} that the policies allow`
          : `${link.principal} does not hold ${packet.src}`,
      );
      return;
    }
    const pair = {
      sender: block.holder,
      source: String(block.prefix),
      receiver: announcement.origin,
      prefix: String(announcement.prefix),
    };
    const record: PairRecord = { side: 'sending', link: link.id, pair };
    const key = pairKey(record);
    const tell: Waiter = (refusal) => waiter(refusal ?? this.noRoom(link, record));
    this.asking.wait(key, undefined, tell, () => {
      const own = questions.accepts(pair.sender, pair.receiver);
      if (this.pairs.has(record) || route.networks.length === 0) this.conclude(record);
      else if (!this.core.guard.ask(own).isYes({ atLimit: false })) this.conclude(record, this.core.reason(own));
      else this.relay({ type: 'request', pair, route: [this.core.self, ...route.networks] });
    });
  }

  /** Why the last request for a pair was refused, if it was. */
  lastRefusal(pair: Pair): string | undefined {
    return this.refusals.get(pair.sender + describePair(pair))?.reason;
  }

  /** Asks the sender's provider to request consent, when a packet for our customer arrives and no pair is open. */
  askBack(link: Link, packet: Region, waiter: Waiter): void {
    const announced = this.rib.longest(packet.dst)?.prefix;
    if (!announced) return;
    const tell: Waiter = (refusal) => {
      const lacking = this.pairs.covering('receiving', announced, packet.src).map((open) => this.noRoom(link, open));
      waiter(refusal ?? (lacking.every(Boolean) ? lacking[0] : undefined));
    };
    this.askingBack.wait(packet.key, packet, tell, () => {
      const { src, dst } = packet;
      if (this.pairs.covering('receiving', announced, src).length > 0) this.askingBack.end(packet.key);
      else
        this.peers.signal(link.principal, {
          type: 'query',
          src: src.address,
          dst: dst.address,
          hopsLeft: this.core.limits.pathNetworks,
        });
    });
  }

  /**
   * Passes a signal toward the senders of `packet`, and returns our own pairs that admit that packet. It is accepted
   * only from our next hop, so it spreads along a tree and reaches nobody twice.
   */
  upstream(from: Principal, packet: Region, signal: Upstream): OpenPair[] {
    const announcement = this.rib.longest(packet.dst);
    const lane = announcement?.laneOf(packet);
    if (!announcement || !lane || lane.chosen?.route.neighbour !== from) return [];
    const hopsLeft = Math.min(signal.hopsLeft, this.core.limits.pathNetworks) - 1;
    for (const peer of hopsLeft > 0 ? lane.exports.keys() : []) this.peers.signal(peer, { ...signal, hopsLeft });
    return this.pairs.covering('sending', announcement.prefix, packet.src);
  }

  onQuery(from: Principal, signal: Extract<Signal, { type: 'query' }>): void {
    const packet = new Region(parseAddress(signal.src), parseAddress(signal.dst));
    const networks = this.rib.longest(packet.dst)?.laneOf(packet)?.chosen?.route.networks ?? [];
    for (const { pair } of this.upstream(from, packet, signal))
      this.relay({ type: 'request', pair, route: [this.core.self, ...networks] });
  }

  onRelayed(from: Principal, signal: Relayed): void {
    const { route, pair } = signal;
    const at = route.indexOf(this.core.self);
    const forward = signal.type === 'request';
    if (at < 0 || route[forward ? at - 1 : at + 1] !== from || new Set(route).size < route.length) return;
    if (at !== (forward ? route.length - 1 : 0)) this.relay(signal);
    else if (signal.type === 'request') this.answer(pair, route);
    else {
      const record: PairRecord = { side: 'sending', link: this.links.of(pair.sender, 'customer')?.id ?? 0, pair };
      if (this.asking.has(pairKey(record))) this.conclude(record, signal.refusal);
    }
  }

  private relay(signal: Relayed): void {
    const forward = signal.type === 'request';
    const next = signal.route[signal.route.indexOf(this.core.self) + (forward ? 1 : -1)] as Principal;
    this.peers.signal(next, signal, papersFor(signal));
  }

  private answer(pair: Pair, route: Principal[]): void {
    const region = pairRegion(pair);
    const link = this.links.serving(pair.receiver, 'customer');
    const announced =
      this.rib.find(region.dst, pair.receiver)?.local?.route.genuine && region.src.family === region.dst.family;
    const record: PairRecord = { side: 'receiving', link: link?.id ?? 0, pair };
    const refusal =
      link && announced
        ? this.pairs.open(record)
        : `${pair.receiver} does not announce ${pair.prefix} at ${this.core.self}`;
    if (refusal) {
      this.refuse(record, refusal);
      this.relay({ type: 'answer', pair, route, refusal: refusal.slice(0, 2000) });
      return;
    }
    this.askingBack.admit((packet) => region.contains(packet));
    this.core.whenConfirmed(() => {
      const ingress = this.links.of(route.at(-2) as Principal);
      const refusal = ingress && this.noRoom(ingress, record);
      this.relay({ type: 'answer', pair, route, ...(refusal && { refusal }) });
    });
  }

  /** Refuses if the switch had no room for the pair's flow. A packet released without it would come straight back. */
  private noRoom(ingress: Link, { side, link, pair }: PairRecord): string | undefined {
    const lacking = this.core.flowPlan
      .fitter(ingress.record.end.switch)
      .lacks(consentFlow(side, link, pairRegion(pair)));
    return lacking ? `a switch of ${this.core.self} has no room for another connection` : undefined;
  }

  private conclude(record: PairRecord, refused?: string): void {
    // The prefix may have passed to another holder while the question was out.
    const current = this.rib.find(pairRegion(record.pair).dst, record.pair.receiver)?.wins;
    const refusal =
      refused ??
      (current ? this.pairs.open(record) : `${record.pair.prefix} no longer leads to ${record.pair.receiver}`);
    if (refusal) this.refuse(record, refusal);
    this.asking.end(pairKey(record), refusal);
  }

  /** Refusals are not cached, so a new grant works at once. They are remembered only to log each once a second. */
  private refuse({ pair }: PairRecord, reason: string): void {
    const { now } = this.core;
    const key = pair.sender + describePair(pair);
    const last = this.refusals.get(key);
    if (last?.reason === reason && now < last.loggedAt + LOG_AGAIN_AFTER) return;
    this.refusals.delete(key);
    this.refusals.set(key, { reason, loggedAt: now });
    if (this.refusals.size > MAX_REFUSALS) this.refusals.delete(this.refusals.keys().next().value as string);
    this.core.decide(pair.sender, 'consent', describePair(pair), reason);
  }
}
