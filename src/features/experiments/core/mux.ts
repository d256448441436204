import { TrustplexError } from '../../../base/errors/index.js';
import { type Prefix, parsePrefix } from '../../../base/net/index.js';
import { TimerQueue } from '../../../base/time/index.js';
import type { Change, Decision, Writes } from '../../../routing/index.js';
import type { Guard, Principal } from '../../../trust/index.js';
import type { Attributes } from '../../bgp/core/index.js';
import {
  type AllowedAnnouncement,
  AnnouncementChecker,
  bestFor,
  type CheckResult,
  isPermit,
  type RequestedAnnouncement,
} from './announcement-checker.js';
import { AnnouncementLog } from './announcement-log.js';
import { type Account, type Charge, NO_ACCOUNT, overBudget, owes, recent, timesToKeep } from './budget.js';
import { type Experiment, Experiments } from './experiments.js';
import type { GrantRecord } from './grant-precedence.js';
import { type Exit, type Platform, type Pop, peersOf, popNamed, STAND_IN_AS } from './platform.js';
import { PostedAnnouncements } from './posted-announcements.js';
import { PrefixState } from './prefix-state.js';
import { MUX_RECORDS, readRecord, writeRecord } from './records.js';
import type { Variants } from './requests.js';
import { ownerMark, steer } from './steering.js';

/** What the world outside must now do. */
export interface MuxEffects {
  /** The prefixes whose announcements to neighbours or to other PoPs may have changed. */
  readonly changedPrefixes: PrefixState[];
  /** Answer each with `pay` or `defer`. */
  readonly charges: Charge[];
  /** The experiments, and so the sessions and links, may have changed. */
  readonly regranted: boolean;
  readonly decisions: Decision[];
  readonly notes: Writes;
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
  readonly log: AnnouncementLog;
  readonly posted: PostedAnnouncements;
  readonly prefixStates = new Map<string, PrefixState>();
  checker: AnnouncementChecker;
  private readonly dirty = new Set<PrefixState>();
  private readonly retries = new TimerQueue<PrefixState>();
  private checkResults = new WeakMap<RequestedAnnouncement, CheckResult>();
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
    this.checker = new AnnouncementChecker(guard, platform, popNamed(platform, name) as Pop);
    this.log = new AnnouncementLog(guard);
    this.posted = new PostedAnnouncements(guard, self, this);
    this.experiments = new Experiments(guard, ({ holder, name, blocks }, ended) =>
      this.log.decide(holder, 'experiment', [name, ...blocks].join(' '), ended),
    );
  }

  get nextDue(): number {
    return this.retries.next;
  }

  private get now(): number {
    return this.guard.catalog.now;
  }

  /** Call also when the rules have changed. */
  configure(platform: Platform): void {
    this.checker = new AnnouncementChecker(this.guard, platform, popNamed(platform, this.checker.here.name) as Pop);
    this.reconfigured = true;
  }

  restore(key: string, value: string): void {
    const [, kind, ...rest] = key.split('/');
    if (kind === 'seniority') {
      this.experiments.seniority.tenures = readRecord<{ tenures: GrantRecord[] }>(key, value).tenures;
      this.storedSeniority = value;
    }
    if (kind === 'budget') this.prefixState(parsePrefix(rest.join('/'))).account = readRecord<Account>(key, value);
    if (kind === 'posted')
      this.posted.post(
        rest[0] as Principal,
        parsePrefix(rest.slice(1).join('/')),
        readRecord<{ pops: Variants }>(key, value).pops,
      );
  }

  /**
   * Records a route from a router or another PoP, or with `undefined`, its withdrawal. `key` tells it from others of
   * its prefix.
   */
  setRequested(prefix: Prefix, key: string, requested: RequestedAnnouncement | undefined): void {
    this.touch(prefix).put(key, requested);
  }

  experimentOf(holder: Principal): Experiment {
    const experiment = this.experiments.running.get(holder);
    if (experiment) return experiment;
    throw new TrustplexError('denied', 'no-experiment', this.experiments.whyNot(holder));
  }

  pay({ prefix, paid }: Charge): Change {
    const { times } = this.prefixStates.get(String(prefix))?.account ?? NO_ACCOUNT;
    const over = overBudget(this.guard, this.self, 'pop', prefix, times);
    if (over) throw new TrustplexError('limit', 'limit-reached', over);
    const after = (before: readonly number[]): Account => ({ times: this.keep([...before, this.now]), paid });
    const commit = (): void => {
      const prefixState = this.prefixState(prefix);
      // A withdrawal may have been counted while this was written.
      this.setAccount(prefixState, after(prefixState.account.times));
      [prefixState.charging, prefixState.notBefore] = [false, 0];
      this.dirty.add(prefixState);
    };
    return { writes: new Map([[MUX_RECORDS.budget(prefix), writeRecord(after(times))]]), commit };
  }

  /** A charge could not be made. The current announcements stay, and the change is tried again later. */
  defer({ prefix }: Charge, reason: string): void {
    const prefixState = this.prefixState(prefix);
    [prefixState.charging, prefixState.notBefore] = [false, this.now + RETRY_AFTER];
    this.hold(prefixState, reason);
    this.dirty.add(prefixState);
  }

  /** What another PoP is told of a prefix: every permitted announcement made here, so that it knows the way back. */
  carried({ checkResults }: PrefixState, to: Pop): Attributes[] {
    const { asn } = this.checker.platform;
    const permits = checkResults.filter(isPermit).filter(({ requested }) => requested.by !== 'backbone');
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
    for (const prefixState of regranted || setBack ? this.prefixStates.values() : this.retries.take(this.now))
      this.dirty.add(prefixState);
    const changedPrefixes = [...this.dirty];
    this.dirty.clear();
    const charges = changedPrefixes.flatMap((prefixState) => this.review(prefixState) ?? []);
    const { notes } = this;
    this.notes = new Map();
    return { changedPrefixes, charges, regranted, decisions: this.log.take(), notes };
  }

  private regrant(): void {
    this.checkResults = new WeakMap();
    const seniority = writeRecord({ tenures: this.experiments.seniority.tenures });
    if (seniority !== this.storedSeniority) this.notes.set(MUX_RECORDS.seniority, seniority);
    this.storedSeniority = seniority;
    for (const key of this.posted.dropRevoked()) this.notes.set(key, undefined);
  }

  /** The state of a prefix, marked to be reviewed at the next `takeEffects`. */
  touch(prefix: Prefix): PrefixState {
    const prefixState = this.prefixState(prefix);
    this.dirty.add(prefixState);
    return prefixState;
  }

  private prefixState(prefix: Prefix): PrefixState {
    const prefixState = this.prefixStates.get(String(prefix)) ?? new PrefixState(prefix);
    this.prefixStates.set(String(prefix), prefixState);
    return prefixState;
  }

  check(requested: RequestedAnnouncement): CheckResult {
    const { experiments, checker } = this;
    const { owner } = requested;
    let checkResult = this.checkResults.get(requested);
    if (checkResult) return checkResult;
    const experiment = typeof owner === 'number' ? experiments.numbered(owner) : experiments.running.get(owner);
    const why = (): string =>
      typeof owner === 'number' ? `no experiment here has the number ${owner}` : experiments.whyNot(owner);
    const cutOff =
      requested.by === 'backbone' &&
      !peersOf(checker.platform, checker.here).some(({ name }) => name === requested.pop);
    if (cutOff) checkResult = { requested, experiment, refusal: `${requested.pop} is not on the backbone` };
    else checkResult = experiment ? checker.check(requested, experiment) : { requested, experiment, refusal: why() };
    if (!('forNow' in checkResult)) this.checkResults.set(requested, checkResult);
    return checkResult;
  }

  wanted(checkResults: readonly CheckResult[]): Map<Exit, AllowedAnnouncement | undefined> {
    const permits = checkResults.filter(isPermit);
    return new Map(this.checker.here.exits.map((exit) => [exit, bestFor(exit, permits)]));
  }

  private keep(times: readonly number[]): number[] {
    return timesToKeep(times, this.now, this.checker.platform.limits.updatesPerDay);
  }

  /** Resets the times that lie in the future, which were noted while the clock was ahead. */
  private correctTimes(prefixState: PrefixState): void {
    const { account, notBefore, idleSince } = prefixState;
    const { now, skew } = this.guard.catalog;
    if (account.times.some((time) => time > now + skew))
      this.setAccount(prefixState, { ...account, times: this.keep(account.times) });
    prefixState.notBefore = Math.min(notBefore, now + RETRY_AFTER);
    prefixState.idleSince = idleSince && Math.min(idleSince, now);
  }

  private review(prefixState: PrefixState): Charge | undefined {
    this.correctTimes(prefixState);
    const { prefix, heard: before, account } = prefixState;
    const earlier = prefixState.checkResults;
    prefixState.checkResults = Array.from(prefixState.requestedAnnouncements.values(), (requested) =>
      this.check(requested),
    );
    for (const checkResult of prefixState.checkResults) this.log.reportResult(checkResult, earlier);
    const wanted = this.wanted(prefixState.checkResults);
    const charge = prefixState.chargeFor(wanted);
    const over =
      charge && !prefixState.charging ? overBudget(this.guard, this.self, 'pop', prefix, account.times) : undefined;
    const blocked = over !== undefined || prefixState.notBefore > 0;
    const heard = new Map<number, AllowedAnnouncement>();
    for (const [{ id }, permit] of wanted) {
      const old = before.get(id);
      const again = old && !(blocked && prefixState.isWithdrawn(old.requested)) && this.check(old.requested);
      // Until a change has been charged for, the neighbour keeps its old route, provided that is still allowed.
      if (permit && !owes(account, id, permit.digest)) heard.set(id, permit);
      else if (permit && again && isPermit(again) && again.digest === old.digest) heard.set(id, again);
    }
    prefixState.heard = heard;
    this.record(prefixState, before, charge === undefined);
    this.retries.delete(prefixState);
    if (prefixState.checkResults.some((checkResult) => 'forNow' in checkResult))
      this.retries.set(prefixState, this.now + RETRY_AFTER);
    if (!charge) [prefixState.held, prefixState.notBefore] = [undefined, 0];
    this.forgetIfIdle(prefixState);
    if (!charge || prefixState.charging) return undefined;
    if (over) this.hold(prefixState, over);
    if (over || this.now < prefixState.notBefore) {
      this.retries.set(prefixState, over ? this.now + BUDGET_RETRY_AFTER : prefixState.notBefore);
      return undefined;
    }
    prefixState.charging = true;
    return charge;
  }

  /** Counts and logs what neighbours now hear. A withdrawal counts as an update, and is never refused. */
  private record(prefixState: PrefixState, before: ReadonlyMap<number, AllowedAnnouncement>, counts: boolean): void {
    const { heard, account } = prefixState;
    const { exits } = this.checker.here;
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
      this.setAccount(prefixState, { times, paid: Object.fromEntries(paid) });
    }
    this.log.reportHeard(prefixState, before, exits);
  }

  /**
   * Whether the grant expired, rather than being revoked. The clock may be wrong, so the withdrawal costs no update.
   */
  private hasLapsed({ holder, grant }: Experiment): boolean {
    return !this.experiments.running.has(holder) && this.guard.catalog.get(grant.token)?.revoked !== true;
  }

  private hold(prefixState: PrefixState, reason: string): void {
    if (reason !== prefixState.held) this.log.reportHeld(prefixState, reason);
    prefixState.held = reason;
  }

  private setAccount(prefixState: PrefixState, account: Account): void {
    prefixState.account = account;
    this.notes.set(MUX_RECORDS.budget(prefixState.prefix), writeRecord(account));
  }

  private forgetIfIdle(prefixState: PrefixState): void {
    const { prefix, requestedAnnouncements, charging, account } = prefixState;
    // What was paid for before a restart is kept, since its router may not be back yet.
    const paid = Object.values(account.paid).some((digest) => digest !== '');
    const idle =
      requestedAnnouncements.size === 0 && !charging && !paid && recent(account.times, this.now).length === 0;
    prefixState.idleSince = idle ? (prefixState.idleSince ?? this.now) : undefined;
    if (prefixState.idleSince === undefined) return;
    if (account !== NO_ACCOUNT && this.now < prefixState.idleSince + FORGET_AFTER_MS) {
      this.retries.set(prefixState, prefixState.idleSince + FORGET_AFTER_MS);
      return;
    }
    this.prefixStates.delete(String(prefix));
    if (account !== NO_ACCOUNT) this.notes.set(MUX_RECORDS.budget(prefix), undefined);
  }
}
