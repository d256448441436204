import { TrustplexError } from '../../../base/errors/index.js';
import { type Prefix, parsePrefix } from '../../../base/net/index.js';
import { Agenda, Allowances } from '../../../base/time/index.js';
import type { Change, Decision, Writes } from '../../../routing/index.js';
import type { Guard, Principal } from '../../../trust/index.js';
import type { Attributes } from '../../bgp/core/index.js';
import { Airing } from './airing.js';
import { type Account, type Charge, NO_ACCOUNT, overBudget, owes, recent, timesToKeep } from './budget.js';
import { type Experiment, Experiments } from './experiments.js';
import { type Exit, type Platform, type Pop, peersOf, popNamed, STAND_IN_AS } from './platform.js';
import { MUX_RECORDS, readRecord, writeRecord } from './records.js';
import { type Request, RequestReader, type Variants, wishOf } from './requests.js';
import { Bench, bestFor, isPermit, type Permit, type Ruling, type Wish } from './ruling.js';
import type { Tenure } from './seniority.js';
import { ownerMark, steer } from './steering.js';

/** What the world outside must now do. */
export interface MuxEffects {
  /** The prefixes whose announcements to neighbours or to other PoPs may have changed. */
  readonly aired: Airing[];
  /** Answer each with `pay` or `defer`. */
  readonly charges: Charge[];
  /** The experiments, and so the sessions and links, may have changed. */
  readonly regranted: boolean;
  readonly decisions: Decision[];
  readonly notes: Writes;
}

/** A request by REST that has been judged, and has changed nothing yet. */
export interface Trial {
  readonly prefixes: readonly {
    readonly prefix: Prefix;
    /** The results for the request's own announcements, and for all of its experiment's announcements of the prefix. */
    readonly own: readonly Ruling[];
    readonly all: readonly Ruling[];
    readonly overBudget: string | undefined;
  }[];
  readonly charges: readonly Charge[];
  /** Throws if any part is refused. */
  change(): Change;
}

const RETRY_AFTER = 5000;
const BUDGET_RETRY_AFTER = 60_000;
/** How long a prefix's budget must have looked idle before it is deleted, in case the clock is wrong. */
const FORGET_AFTER_MS = 3_600_000;

/**
 * One point of presence as a state machine: it takes experiments' requests, and says what each neighbour is to hear.
 */
export class Mux {
  readonly experiments: Experiments;
  readonly airings = new Map<string, Airing>();
  bench: Bench;
  private readonly posted = new Map<string, Variants>();
  private readonly dirty = new Set<Airing>();
  private readonly retries = new Agenda<Airing>();
  /** Limits the logging of refusals, which an experiment's router can cause at any rate. */
  private readonly complaints = new Allowances(20, 200);
  private rulings = new WeakMap<Wish, Ruling>();
  private decisions: Decision[] = [];
  private notes: Writes = new Map();
  private reconfigured = true;
  private lastTurn = 0;
  private storedSeniority = writeRecord({ tenures: [] });

  constructor(
    private readonly guard: Guard,
    private readonly self: Principal,
    platform: Platform,
    name: string,
  ) {
    this.bench = new Bench(guard, platform, popNamed(platform, name) as Pop);
    this.experiments = new Experiments(guard, ({ holder, name, blocks }, ended) =>
      this.decide(holder, 'experiment', [name, ...blocks].join(' '), ended),
    );
  }

  get nextTurn(): number {
    return this.retries.next;
  }

  private get now(): number {
    return this.guard.catalog.now;
  }

  /** Call also when the rules have changed. */
  configure(platform: Platform): void {
    this.bench = new Bench(this.guard, platform, popNamed(platform, this.bench.here.name) as Pop);
    this.reconfigured = true;
  }

  /** Logs the end of the announcements that were active when the PoP last stopped. */
  silence(logged: readonly Decision[]): void {
    const latest = new Map(logged.map((entry) => [entry.subject.split(' ')[0], entry]));
    for (const { actor, action, subject } of latest.values())
      if (action === 'on-air') this.decide(actor, 'off-air', subject.replace(/: .*/, ''));
  }

  restore(key: string, value: string): void {
    const [, kind, ...rest] = key.split('/');
    if (kind === 'seniority') {
      this.experiments.seniority.tenures = readRecord<{ tenures: Tenure[] }>(key, value).tenures;
      this.storedSeniority = value;
    }
    if (kind === 'budget') this.airing(parsePrefix(rest.join('/'))).account = readRecord<Account>(key, value);
    if (kind === 'posted')
      this.post(
        rest[0] as Principal,
        parsePrefix(rest.slice(1).join('/')),
        readRecord<{ pops: Variants }>(key, value).pops,
      );
  }

  /**
   * Records a route from a router or another PoP, or with `undefined`, its withdrawal. `key` tells it from others of
   * its prefix.
   */
  wish(prefix: Prefix, key: string, wish: Wish | undefined): void {
    const airing = this.airing(prefix);
    airing.put(key, wish);
    this.dirty.add(airing);
  }

  /** Logs a verdict on one route. With a reason it is a refusal. */
  report(actor: string, subject: string, reason: string | undefined): void {
    if (this.complaints.of(actor, this.now).take(this.now)) this.decide(actor, 'announce', subject, reason);
  }

  experimentOf(holder: Principal): Experiment {
    const experiment = this.experiments.running.get(holder);
    if (experiment) return experiment;
    throw new TrustplexError('denied', 'no-experiment', this.experiments.whyNot(holder));
  }

  /** Judges a request as a whole. A withdrawal needs no budget, and its grant may have ended. */
  try(holder: Principal, request: Request): Trial {
    const held = (prefix: Prefix): Variants => this.posted.get(MUX_RECORDS.posted(holder, prefix)) ?? {};
    const stands = request.withdraw?.some(({ prefix }) => Object.keys(held(parsePrefix(prefix))).length > 0);
    if (!stands && this.experiments.grantsOf(holder).length === 0) this.experimentOf(holder);
    const after = new RequestReader(this.guard, this.self, this.bench).read(
      request,
      () => this.experimentOf(holder),
      held,
    );
    const announced = new Set(request.announce?.map(({ prefix }) => String(parsePrefix(prefix))));
    const charges: Charge[] = [];
    const prefixes = Array.from(after, ([text, variants]) => {
      const prefix = parsePrefix(text);
      const airing = this.airings.get(text) ?? new Airing(prefix);
      const { wishes, account } = airing;
      const posted = this.wishesOf(holder, prefix, variants).map((wish) => this.rule(wish));
      const own = posted.filter(({ wish: { pop = '' } }) => variants[pop] !== held(prefix)[pop]);
      const others = [...wishes.values()].filter(({ by, owner }) => by !== 'rest' || owner !== holder);
      const all = [...posted, ...others.map((wish) => this.rule(wish))];
      const charge = announced.has(text) ? airing.chargeFor(this.wanted(all)) : undefined;
      if (charge) charges.push(charge);
      return {
        prefix,
        own,
        all: all.filter(({ experiment }) => experiment?.holder === holder),
        overBudget: charge && overBudget(this.guard, this.self, 'pop', prefix, account.times),
      };
    });
    const change = (): Change => {
      for (const { prefix, own, overBudget: over } of prefixes) {
        for (const ruling of own)
          if (!isPermit(ruling))
            throw new TrustplexError('denied', 'announcement-refused', `${prefix}: ${ruling.refusal}`);
        if (over) throw new TrustplexError('limit', 'limit-reached', over);
      }
      const payments = charges.map((charge) => this.pay(charge));
      const writes: Writes = new Map(payments.flatMap((payment) => [...payment.writes]));
      for (const [text, pops] of after)
        writes.set(MUX_RECORDS.posted(holder, text), Object.keys(pops).length > 0 ? writeRecord({ pops }) : undefined);
      const commit = (): void => {
        for (const payment of payments) payment.commit();
        for (const [text, pops] of after) this.post(holder, parsePrefix(text), pops);
      };
      return { writes, commit };
    };
    return { prefixes, charges, change };
  }

  pay({ prefix, paid }: Charge): Change {
    const { times } = this.airings.get(String(prefix))?.account ?? NO_ACCOUNT;
    const over = overBudget(this.guard, this.self, 'pop', prefix, times);
    if (over) throw new TrustplexError('limit', 'limit-reached', over);
    const after = (before: readonly number[]): Account => ({ times: this.keep([...before, this.now]), paid });
    const commit = (): void => {
      const airing = this.airing(prefix);
      // A withdrawal may have been counted while this was written.
      this.book(airing, after(airing.account.times));
      [airing.charging, airing.notBefore] = [false, 0];
      this.dirty.add(airing);
    };
    return { writes: new Map([[MUX_RECORDS.budget(prefix), writeRecord(after(times))]]), commit };
  }

  /** A charge could not be made. The current announcements stay, and the change is tried again later. */
  defer({ prefix }: Charge, reason: string): void {
    const airing = this.airing(prefix);
    [airing.charging, airing.notBefore] = [false, this.now + RETRY_AFTER];
    this.hold(airing, reason);
    this.dirty.add(airing);
  }

  /** What another PoP is told of a prefix: every permitted announcement made here, so that it knows the way back. */
  carried({ rulings }: Airing, to: Pop): Attributes[] {
    const { asn } = this.bench.platform;
    const permits = rulings.filter(isPermit).filter(({ wish }) => wish.by !== 'backbone');
    return permits.map((permit) => {
      const exits = to.exits.filter((exit) => bestFor(exit, permits) === permit);
      const steering = [ownerMark(asn, permit.experiment.number), ...exits.map(({ id }) => steer(asn, 'to', id))];
      // With our own AS in it, the other PoP would take the path for a loop.
      const asns = permit.path.map((one) => (one === asn ? STAND_IN_AS : one));
      const { attributes } = permit;
      return {
        ...attributes,
        asPath: [{ kind: 'sequence', asns }],
        communities: [...attributes.communities, ...steering],
      };
    });
  }

  takeEffects(): MuxEffects {
    const regranted = this.experiments.settle() || this.reconfigured;
    this.reconfigured = false;
    if (regranted) this.regrant();
    const setBack = this.now < this.lastTurn;
    this.lastTurn = this.now;
    for (const airing of regranted || setBack ? this.airings.values() : this.retries.take(this.now))
      this.dirty.add(airing);
    const aired = [...this.dirty];
    this.dirty.clear();
    const charges = aired.flatMap((airing) => this.review(airing) ?? []);
    const { decisions, notes } = this;
    [this.decisions, this.notes] = [[], new Map()];
    return { aired, charges, regranted, decisions, notes };
  }

  /** What was posted under a grant that is now revoked must not come back with a later one. */
  private regrant(): void {
    this.rulings = new WeakMap();
    const seniority = writeRecord({ tenures: this.experiments.seniority.tenures });
    if (seniority !== this.storedSeniority) this.notes.set(MUX_RECORDS.seniority, seniority);
    this.storedSeniority = seniority;
    for (const key of this.posted.keys()) {
      const [, , holder, ...prefix] = key.split('/') as [string, string, Principal, ...string[]];
      const grants = this.experiments.running.has(holder) ? [] : this.experiments.grantsOf(holder);
      if (grants.length === 0 || !grants.every(({ revoked }) => revoked)) continue;
      this.post(holder, parsePrefix(prefix.join('/')), {});
      this.notes.set(key, undefined);
    }
  }

  private airing(prefix: Prefix): Airing {
    const airing = this.airings.get(String(prefix)) ?? new Airing(prefix);
    this.airings.set(String(prefix), airing);
    return airing;
  }

  private wishesOf(holder: Principal, prefix: Prefix, variants: Variants): Wish[] {
    return Object.entries(variants).flatMap(([pop, list]) =>
      list.map((one) => wishOf(holder, this.self, prefix, pop, one)),
    );
  }

  private post(holder: Principal, prefix: Prefix, variants: Variants): void {
    const key = MUX_RECORDS.posted(holder, prefix);
    const wishes = this.wishesOf(holder, prefix, variants);
    if (wishes.length > 0) this.posted.set(key, variants);
    else this.posted.delete(key);
    for (const old of [...this.airing(prefix).wishes.keys()])
      if (old.startsWith(`${key} `)) this.wish(prefix, old, undefined);
    for (const [at, wish] of wishes.entries())
      this.wish(prefix, `${key} ${wish.pop} ${at - wishes.findIndex(({ pop }) => pop === wish.pop)}`, wish);
    this.dirty.add(this.airing(prefix));
  }

  private rule(wish: Wish): Ruling {
    const { experiments, bench } = this;
    const { owner } = wish;
    let ruling = this.rulings.get(wish);
    if (ruling) return ruling;
    const experiment = typeof owner === 'number' ? experiments.numbered(owner) : experiments.running.get(owner);
    const why = (): string =>
      typeof owner === 'number' ? `no experiment here has the number ${owner}` : experiments.whyNot(owner);
    const cutOff = wish.by === 'backbone' && !peersOf(bench.platform, bench.here).some(({ name }) => name === wish.pop);
    if (cutOff) ruling = { wish, experiment, refusal: `${wish.pop} is not on the backbone` };
    else ruling = experiment ? bench.rule(wish, experiment) : { wish, experiment, refusal: why() };
    if (!('forNow' in ruling)) this.rulings.set(wish, ruling);
    return ruling;
  }

  private wanted(rulings: readonly Ruling[]): Map<Exit, Permit | undefined> {
    const permits = rulings.filter(isPermit);
    return new Map(this.bench.here.exits.map((exit) => [exit, bestFor(exit, permits)]));
  }

  private keep(times: readonly number[]): number[] {
    return timesToKeep(times, this.now, this.bench.platform.limits.updatesPerDay);
  }

  /** Resets the times that lie in the future, which were noted while the clock was ahead. */
  private correctTimes(airing: Airing): void {
    const { account, notBefore, idleSince } = airing;
    const { now, skew } = this.guard.catalog;
    if (account.times.some((time) => time > now + skew))
      this.book(airing, { ...account, times: this.keep(account.times) });
    airing.notBefore = Math.min(notBefore, now + RETRY_AFTER);
    airing.idleSince = idleSince && Math.min(idleSince, now);
  }

  private review(airing: Airing): Charge | undefined {
    this.correctTimes(airing);
    const { prefix, heard: before, account } = airing;
    const earlier = airing.rulings;
    airing.rulings = Array.from(airing.wishes.values(), (wish) => this.rule(wish));
    for (const ruling of airing.rulings) this.reportRuling(ruling, earlier);
    const wanted = this.wanted(airing.rulings);
    const charge = airing.chargeFor(wanted);
    const over =
      charge && !airing.charging ? overBudget(this.guard, this.self, 'pop', prefix, account.times) : undefined;
    const blocked = over !== undefined || airing.notBefore > 0;
    const heard = new Map<number, Permit>();
    for (const [{ id }, permit] of wanted) {
      const old = before.get(id);
      const again = old && !(blocked && airing.isWithdrawn(old.wish)) && this.rule(old.wish);
      // Until a change has been charged for, the neighbour keeps its old route, provided that is still allowed.
      if (permit && !owes(account, id, permit.digest)) heard.set(id, permit);
      else if (permit && again && isPermit(again) && again.digest === old.digest) heard.set(id, again);
    }
    airing.heard = heard;
    this.record(airing, before, charge === undefined);
    this.retries.delete(airing);
    if (airing.rulings.some((ruling) => 'forNow' in ruling)) this.retries.set(airing, this.now + RETRY_AFTER);
    if (!charge) [airing.held, airing.notBefore] = [undefined, 0];
    this.forgetIfIdle(airing);
    if (!charge || airing.charging) return undefined;
    if (over) this.hold(airing, over);
    if (over || this.now < airing.notBefore) {
      this.retries.set(airing, over ? this.now + BUDGET_RETRY_AFTER : airing.notBefore);
      return undefined;
    }
    airing.charging = true;
    return charge;
  }

  /** Logs what neighbours now hear. A withdrawal counts as an update, and is never refused. */
  private record(airing: Airing, before: ReadonlyMap<number, Permit>, counts: boolean): void {
    const { prefix, heard, account } = airing;
    const { exits } = this.bench.here;
    const lost = exits.filter(({ id }) => {
      const old = before.get(id);
      return old && !heard.has(id) && account.paid[id] === old.digest && !this.hasLapsed(old.experiment);
    });
    if (lost.length > 0 || exits.some(({ id }) => heard.has(id) && !(id in account.paid))) {
      const paid = exits.map((exit) => [
        exit.id,
        lost.includes(exit) ? '' : (account.paid[exit.id] ?? heard.get(exit.id)?.digest ?? ''),
      ]);
      const times = this.keep([...account.times, ...(counts && lost.length > 0 ? [this.now] : [])]);
      this.book(airing, { times, paid: Object.fromEntries(paid) });
    }
    if (before.size === heard.size && [...heard].every(([id, { digest }]) => before.get(id)?.digest === digest)) return;
    const [old] = before.values();
    const [first] = heard.values();
    if (old && old.experiment.holder !== first?.experiment.holder)
      this.decide(old.experiment.holder, 'off-air', `${prefix} by ${old.experiment.name}`);
    if (first)
      this.decide(
        first.experiment.holder,
        'on-air',
        `${prefix} by ${first.experiment.name}: ${airing.describe(exits)}`,
      );
  }

  /**
   * Whether the grant expired, rather than being revoked. The clock may be wrong, so the withdrawal costs no update.
   */
  private hasLapsed({ holder, grant }: Experiment): boolean {
    return !this.experiments.running.has(holder) && this.guard.catalog.get(grant.token)?.revoked !== true;
  }

  private reportRuling(ruling: Ruling, earlier: readonly Ruling[]): void {
    const { wish, experiment } = ruling;
    const reasonOf = (one: Ruling): string | undefined => (isPermit(one) ? undefined : one.refusal);
    const old = earlier.find((one) => one.wish === wish);
    // A request by REST is logged as it is answered.
    if (old ? reasonOf(old) === reasonOf(ruling) : wish.by === 'rest') return;
    const actor = experiment?.holder ?? String(wish.owner);
    const stripped = isPermit(ruling) && ruling.stripped.length > 0 ? `, without ${ruling.stripped.join(' ')}` : '';
    const how = wish.by === 'backbone' ? `from ${wish.pop}` : `by ${wish.by.toUpperCase()}`;
    this.report(actor, `${wish.prefix} ${how}${stripped}`, reasonOf(ruling));
  }

  private hold(airing: Airing, reason: string): void {
    const actor = airing.rulings.find(isPermit)?.experiment.holder;
    if (actor && reason !== airing.held)
      this.decisions.push({
        time: this.now,
        actor,
        action: 'announce',
        subject: String(airing.prefix),
        outcome: 'limit',
        reason,
      });
    airing.held = reason;
  }

  private book(airing: Airing, account: Account): void {
    airing.account = account;
    this.notes.set(MUX_RECORDS.budget(airing.prefix), writeRecord(account));
  }

  private forgetIfIdle(airing: Airing): void {
    const { prefix, wishes, charging, account } = airing;
    // What was paid for before a restart is kept, since its router may not be back yet.
    const paid = Object.values(account.paid).some((digest) => digest !== '');
    const idle = wishes.size === 0 && !charging && !paid && recent(account.times, this.now).length === 0;
    airing.idleSince = idle ? (airing.idleSince ?? this.now) : undefined;
    if (airing.idleSince === undefined) return;
    if (account !== NO_ACCOUNT && this.now < airing.idleSince + FORGET_AFTER_MS) {
      this.retries.set(airing, airing.idleSince + FORGET_AFTER_MS);
      return;
    }
    this.airings.delete(String(prefix));
    if (account !== NO_ACCOUNT) this.notes.set(MUX_RECORDS.budget(prefix), undefined);
  }

  private decide(actor: string, action: string, subject: string, reason?: string): void {
    const outcome = reason ? ({ outcome: 'denied', reason } as const) : ({ outcome: 'allowed' } as const);
    this.decisions.push({ time: this.now, actor, action, subject, ...outcome });
  }
}
