import { randomBytes } from 'node:crypto';
import { nearest, TrustplexError } from '../../../base/errors/index.js';
import { formatTime } from '../../../base/time/index.js';
import type { Change } from '../../../routing/index.js';
import type { Principal } from '../../../trust/index.js';
import { Contract, type ContractRecord } from './contract.js';
import type { TransitDataplane } from './dataplane.js';
import { type Offer, signOffer, signTemplate } from './listing.js';
import { checkHop, type Hop } from './next-hop-monitor.js';
import { transitQuestions } from './questions.js';
import { idOf, recordKey, storing, unchanged, unknown } from './records.js';
import { CLOCK_GRACE_MS, formatBandwidth, overTransitLimit } from './settings.js';
import { ContractUsage } from './usage.js';

export interface Order {
  /** The buyer's own name for the contract. */
  readonly name: string;
  readonly offer: string;
  readonly kilobits: number;
  readonly kind?: ContractRecord['kind'] | undefined;
  /** By default, the longest term of the offer. */
  readonly until?: number | undefined;
  /** Refuses if the price has risen above this. */
  readonly maxPrice?: number | undefined;
  readonly support?: readonly string[] | undefined;
}

/** How many ended contracts are kept for each live one that a buyer may have. */
const ENDED_FACTOR = 10;

export function loopError(): TrustplexError {
  return new TrustplexError('conflict', 'chain-loop', 'that chain leads back to a segment that it has passed');
}

/** Sells this network's segments, and keeps the contracts. */
export class Portal {
  readonly contracts = new Map<string, Contract>();
  readonly usage: ContractUsage;
  private signed: Offer[] = [];
  private readonly timers = new Map<Contract, () => void>();
  /** When each contract was first seen to be due for its next step: closing, or being forgotten. */
  private readonly dueSince = new Map<Contract, number>();

  /** `onChange` hears that a contract has begun or ended. */
  constructor(
    private readonly dataplane: TransitDataplane,
    private readonly onChange: () => void,
  ) {
    this.usage = new ContractUsage(dataplane);
  }

  get offers(): readonly Offer[] {
    const { notBefore = 0, notAfter = 0 } = this.signed[0]?.certificate ?? {};
    const { now } = this.dataplane.core;
    if (now < notBefore || now >= (notBefore + notAfter) / 2) this.signOffers();
    return this.signed;
  }

  get live(): Contract[] {
    return [...this.contracts.values()].filter(({ ended }) => !ended);
  }

  signOffers(): void {
    const { core, settings } = this.dataplane;
    this.signed = settings.offers.map((offer) => signOffer(core, settings, offer));
  }

  /** A backup PoP must have room too, or it could not take over. */
  spare(offer: Offer): number {
    const { live } = this;
    const sold = (uses: (contract: Contract) => boolean): number =>
      live.filter(uses).reduce((sum, { record }) => sum + record.kilobits, 0);
    const rooms = this.dataplane.settings.pops.flatMap(({ name, capacity }) =>
      capacity !== undefined && [...offer.ingress, offer.egress].some(({ pop }) => pop === name)
        ? capacity - sold(({ pops }) => pops.includes(name))
        : [],
    );
    return Math.max(0, Math.min(offer.kilobits - sold((contract) => contract.offer.name === offer.name), ...rooms));
  }

  /** Others learn nothing of a contract, not even that it exists. */
  own(buyer: Principal, id: string): Contract {
    const contract = this.contracts.get(id);
    if (contract?.record.buyer !== buyer) throw unknown('contract', id);
    if (contract.ended)
      throw new TrustplexError(
        'conflict',
        'contract-ended',
        `the contract \`${contract.record.name}\` is ${contract.state}`,
      );
    return contract;
  }

  /** An order with the name of a live contract is that contract again, and may make its term longer. */
  hire(buyer: Principal, order: Order): Change<Contract> {
    const { core, router, settings } = this.dataplane;
    const { name, kilobits, kind = 'segment', support = [] } = order;
    const id = idOf(buyer, name);
    const held = this.contracts.has(id) ? this.own(buyer, id) : undefined;
    if (held && (held.offer.name !== order.offer || held.record.kilobits !== kilobits || held.record.kind !== kind))
      throw new TrustplexError(
        'conflict',
        'name-taken',
        `your contract \`${name}\` has other terms`,
        'choose another name',
      );
    if (held && (order.until ?? 0) <= held.record.until) return unchanged(held);
    const offer = this.offerNamed(order.offer);
    const intake = router.submissions.stage(
      buyer,
      support.map((encoded) => router.ledger.read(encoded)),
    );
    if (kilobits > offer.kilobits) throw this.full(offer);
    router.submissions.require(transitQuestions.mayHire(buyer, offer, kilobits), 'not-a-buyer', intake.view);
    if (kind === 'mailbox' && kilobits > settings.limits.mailboxKilobits)
      throw overTransitLimit(settings.limits, 'mailboxKilobits', 'that is too much for one mailbox');
    const longest = core.now + 1000 * offer.seconds;
    const { until = longest } = order;
    if (until <= core.now || until > longest + core.catalog.skew)
      throw new TrustplexError(
        'invalid',
        'bad-term',
        `a contract for \`${offer.name}\` ends between now and ${formatTime(longest)}`,
      );
    if (offer.price > (order.maxPrice ?? offer.price))
      throw new TrustplexError('conflict', 'price-changed', `the price of \`${offer.name}\` is now ${offer.price}`);
    if (held && offer.certificate.logic !== held.offer.certificate.logic)
      throw new TrustplexError('conflict', 'offer-changed', `the offer \`${offer.name}\` has changed`, 'hire it anew');
    if (!held) {
      if (this.spare(offer) < kilobits) throw this.full(offer);
      const own = [...this.contracts.values()].filter(({ record }) => record.buyer === buyer);
      const most = settings.limits.contractsPerBuyer;
      if (own.filter(({ ended }) => !ended).length >= most || own.length >= ENDED_FACTOR * most)
        throw overTransitLimit(settings.limits, 'contractsPerBuyer', `${buyer} has too many contracts`);
    }
    const { price: Price, latency: Latency, loss: Loss } = offer;
    const values = { Id: id, Buyer: buyer, Offer: offer.name, Kind: kind, Kilobits: kilobits, Price, Latency, Loss };
    const { encoded } = signTemplate(core, `transit-contract/${id}`, 'transit-contract', values, until, [
      offer.certificate.token,
    ]);
    const start = held?.record ?? {
      since: core.now,
      slot: this.dataplane.freeSlot(),
      secret: randomBytes(32).toString('hex'),
      generation: 0,
    };
    const change = this.put({
      ...start,
      version: 1,
      id,
      name,
      buyer,
      kind,
      kilobits,
      until,
      offer: offer.certificate.encoded,
      certificate: encoded,
    });
    const commit = (): Contract => {
      intake.commit();
      return change.commit();
    };
    return { writes: new Map([...intake.writes(), ...change.writes]), commit };
  }

  /** Checks a next hop, as far as this network's own contracts can tell. */
  checkChain(contract: Contract, given: Hop): Hop {
    if (contract.mailbox) throw new TrustplexError('invalid', 'bad-hop', 'a mailbox has no next hop');
    const hop = checkHop(given);
    const byKey = new Map(this.live.map((each) => [each.authenticator, each]));
    const passed = new Set([contract]);
    for (let next = byKey.get(hop.authenticator); next; next = byKey.get(next.record.next?.authenticator ?? '')) {
      if (passed.has(next)) throw loopError();
      passed.add(next);
    }
    if (contract.egresses.some(({ address }) => hop.addresses.includes(address.address)))
      throw new TrustplexError('invalid', 'bad-hop', 'a router cannot send an envelope to itself');
    return hop;
  }

  /** Without a hop, the segment is the last, and unwraps. */
  chain(buyer: Principal, id: string, hop: Hop | undefined): Change<Contract> {
    const contract = this.own(buyer, id);
    return this.put({ ...contract.record, next: hop && this.checkChain(contract, hop), cut: undefined });
  }

  /** Moves to the next generation. Asking for the present one can only shorten the grace of the one before. */
  rotate(buyer: Principal, id: string, generation: number, grace: number): Change<Contract> {
    const { record } = this.own(buyer, id);
    const graceUntil = this.dataplane.core.now + grace;
    const rotated = { ...record, generation, graceUntil, graceFrom: this.dataplane.core.now };
    if (generation === record.generation) return this.put(graceUntil < (record.graceUntil ?? 0) ? rotated : record);
    if (generation === record.generation + 1) return this.put(rotated);
    throw new TrustplexError('conflict', 'stale-generation', `the contract is at generation ${record.generation}`);
  }

  relinquish(contract: Contract): Change<Contract> {
    return contract.ended
      ? unchanged(contract)
      : this.put({ ...contract.record, relinquished: this.dataplane.core.now });
  }

  install(record: ContractRecord): Contract {
    let contract = this.contracts.get(record.id);
    if (contract) contract.update(record);
    else {
      const made: Contract = new Contract(this.dataplane, record, () => this.cut(made));
      contract = made;
      this.contracts.set(record.id, made);
      this.timers.set(made, () => this.review(made));
    }
    this.review(contract);
    return contract;
  }

  /** Call when the clock has been set back. Contracts that it ended go on, and every timer is set again. */
  reviewAll(): void {
    for (const contract of this.contracts.values()) this.review(contract);
  }

  /** Two chains that were made at once, or while a router was away, can still close a loop. */
  readonly probeAllForLoops = (): void => {
    for (const contract of this.live) if (contract.record.next) contract.probeForLoop();
    this.dataplane.after(this.dataplane.settings.timing.scoutEvery, this.probeAllForLoops);
  };

  private put(record: ContractRecord): Change<Contract> {
    return storing('contract', record.id, record, () => this.install(record));
  }

  /** Takes a contract through its life: it gets a slot, is closed once it has ended, and is forgotten later. */
  private review(contract: Contract): void {
    const { core, settings } = this.dataplane;
    const { now } = core;
    this.correctTimes(contract);
    const { id, until, graceUntil = 0, relinquished = until } = contract.record;
    const timer = this.timers.get(contract) as () => void;
    /** Says whether `delay` has passed since this was first asked, and if not, comes back when it has. */
    const hasWaited = (delay: number): boolean => {
      const since = Math.min(this.dueSince.get(contract) ?? now, now);
      this.dueSince.set(contract, since);
      if (now < since + delay) core.timers.set(timer, since + delay);
      else this.dueSince.delete(contract);
      return now >= since + delay;
    };
    this.onChange();
    this.dataplane.touch(contract);
    if (!contract.ended) {
      this.dueSince.delete(contract);
      if (!this.hasSlot(contract)) this.takeSlot(contract);
      core.timers.set(timer, graceUntil > now ? Math.min(graceUntil, until) : until);
      return;
    }
    if (this.hasSlot(contract)) {
      // It keeps its slot until its usage has been read once more.
      if (!hasWaited(2 * settings.timing.countEvery)) return;
      contract.close();
      this.usage.resetReadings(id);
    }
    const { keepEnded } = settings.timing;
    if (now < relinquished + keepEnded) {
      this.dueSince.delete(contract);
      core.timers.set(timer, relinquished + keepEnded);
    } else if (hasWaited(Math.min(keepEnded, CLOCK_GRACE_MS))) {
      this.contracts.delete(id);
      this.timers.delete(contract);
      core.timers.delete(timer);
      this.usage.forget(id);
      core.notes.set(recordKey('contract', id), undefined);
    }
  }

  private hasSlot(contract: Contract): boolean {
    return this.dataplane.slotOwner(contract.slot) === contract;
  }

  /** If a wrong clock made the contract look expired, its slot may have been given to another meanwhile. */
  private takeSlot(contract: Contract): void {
    if (this.dataplane.slotOwner(contract.slot)) this.amend(contract, { slot: this.dataplane.freeSlot() });
    contract.open();
  }

  /** Resets the times that lie in the future, which were noted while the clock was ahead. */
  private correctTimes(contract: Contract): void {
    const { now, skew } = this.dataplane.core.catalog;
    const { relinquished = 0, graceFrom = 0, graceUntil = 0 } = contract.record;
    if (relinquished > now + skew) this.amend(contract, { relinquished: now });
    if (graceFrom > now + skew) this.amend(contract, { graceFrom: now, graceUntil: now + graceUntil - graceFrom });
  }

  private amend(contract: Contract, changes: Partial<ContractRecord>): void {
    contract.update({ ...contract.record, ...changes });
    this.dataplane.core.notes.set(recordKey('contract', contract.record.id), JSON.stringify(contract.record));
  }

  private cut(contract: Contract): void {
    this.amend(contract, { next: undefined, cut: true });
    this.review(contract);
    const { record } = contract;
    this.dataplane.core.decide(record.buyer, 'chain', record.id, 'it led back to itself, and is cut');
  }

  private offerNamed(name: string): Offer {
    const offer = this.offers.find((each) => each.name === name);
    if (offer) return offer;
    const near = nearest(
      name,
      this.offers.map((each) => each.name),
    );
    throw new TrustplexError(
      'not-found',
      'unknown-offer',
      `this network has no offer \`${name}\``,
      near && `did you mean \`${near}\`?`,
    );
  }

  private full(offer: Offer): TrustplexError {
    return new TrustplexError(
      'limit',
      'no-capacity',
      `the offer \`${offer.name}\` has ${formatBandwidth(this.spare(offer))} to spare`,
    );
  }
}
