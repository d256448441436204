import { TrustplexError } from '../../../base/errors/index.js';
import { type Prefix, parsePrefix } from '../../../base/net/index.js';
import type { Change, Writes } from '../../../routing/index.js';
import type { Guard, Principal } from '../../../trust/index.js';
import {
  type AllowedAnnouncement,
  type AnnouncementChecker,
  type CheckResult,
  isPermit,
  type RequestedAnnouncement,
} from './announcement-checker.js';
import { type Charge, overBudget } from './budget.js';
import type { Experiment, Experiments } from './experiments.js';
import type { Exit } from './platform.js';
import { PrefixState } from './prefix-state.js';
import { MUX_RECORDS, writeRecord } from './records.js';
import { type Request, RequestReader, toRequested, type Variants } from './requests.js';

/** A request by REST that has been judged, and has changed nothing yet. */
export interface CheckedRequest {
  readonly prefixes: readonly {
    readonly prefix: Prefix;
    /** The results for the request's own announcements, and for all of its experiment's announcements of the prefix. */
    readonly own: readonly CheckResult[];
    readonly all: readonly CheckResult[];
    readonly overBudget: string | undefined;
  }[];
  readonly charges: readonly Charge[];
  /** Throws if any part is refused. */
  change(): Change;
}

interface MuxAccess {
  readonly experiments: Experiments;
  readonly checker: AnnouncementChecker;
  readonly prefixStates: ReadonlyMap<string, PrefixState>;
  experimentOf(holder: Principal): Experiment;
  touch(prefix: Prefix): PrefixState;
  check(requested: RequestedAnnouncement): CheckResult;
  wanted(checkResults: readonly CheckResult[]): Map<Exit, AllowedAnnouncement | undefined>;
  pay(charge: Charge): Change;
}

/** The announcements that experiments have made by REST. Unlike a router's, they are judged in advance and stored. */
export class PostedAnnouncements {
  /** By the key of their record. */
  private readonly variants = new Map<string, Variants>();

  constructor(
    private readonly guard: Guard,
    private readonly self: Principal,
    private readonly mux: MuxAccess,
  ) {}

  /** Judges a request as a whole. A withdrawal needs no budget, and its grant may have ended. */
  try(holder: Principal, request: Request): CheckedRequest {
    const held = (prefix: Prefix): Variants => this.variants.get(MUX_RECORDS.posted(holder, prefix)) ?? {};
    const stands = request.withdraw?.some(({ prefix }) => Object.keys(held(parsePrefix(prefix))).length > 0);
    if (!stands && this.mux.experiments.grantsOf(holder).length === 0) this.mux.experimentOf(holder);
    const after = new RequestReader(this.guard, this.self, this.mux.checker).read(
      request,
      () => this.mux.experimentOf(holder),
      held,
    );
    const announced = new Set(request.announce?.map(({ prefix }) => String(parsePrefix(prefix))));
    const charges: Charge[] = [];
    const prefixes = Array.from(after, ([text, variants]) => {
      const prefix = parsePrefix(text);
      const prefixState = this.mux.prefixStates.get(text) ?? new PrefixState(prefix);
      const { requestedAnnouncements, account } = prefixState;
      const posted = this.requestedOf(holder, prefix, variants).map((requested) => this.mux.check(requested));
      const own = posted.filter(({ requested: { pop = '' } }) => variants[pop] !== held(prefix)[pop]);
      const others = [...requestedAnnouncements.values()].filter(({ by, owner }) => by !== 'rest' || owner !== holder);
      const all = [...posted, ...others.map((requested) => this.mux.check(requested))];
      const charge = announced.has(text) ? prefixState.chargeFor(this.mux.wanted(all)) : undefined;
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
        for (const checkResult of own)
          if (!isPermit(checkResult))
            throw new TrustplexError('denied', 'announcement-refused', `${prefix}: ${checkResult.refusal}`);
        if (over) throw new TrustplexError('limit', 'limit-reached', over);
      }
      const payments = charges.map((charge) => this.mux.pay(charge));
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

  post(holder: Principal, prefix: Prefix, variants: Variants): void {
    const key = MUX_RECORDS.posted(holder, prefix);
    const requestedAnnouncements = this.requestedOf(holder, prefix, variants);
    if (requestedAnnouncements.length > 0) this.variants.set(key, variants);
    else this.variants.delete(key);
    const prefixState = this.mux.touch(prefix);
    for (const old of [...prefixState.requestedAnnouncements.keys()])
      if (old.startsWith(`${key} `)) prefixState.put(old, undefined);
    for (const [at, requested] of requestedAnnouncements.entries())
      prefixState.put(
        `${key} ${requested.pop} ${at - requestedAnnouncements.findIndex(({ pop }) => pop === requested.pop)}`,
        requested,
      );
  }

  /** What was posted under a grant that is now revoked must not come back with a later one. Returns the keys dropped. */
  dropRevoked(): string[] {
    const dropped: string[] = [];
    for (const key of this.variants.keys()) {
      const [, , holder, ...prefix] = key.split('/') as [string, string, Principal, ...string[]];
      const grants = this.mux.experiments.running.has(holder) ? [] : this.mux.experiments.grantsOf(holder);
      if (grants.length === 0 || !grants.every(({ revoked }) => revoked)) continue;
      this.post(holder, parsePrefix(prefix.join('/')), {});
      dropped.push(key);
    }
    return dropped;
  }

  private requestedOf(holder: Principal, prefix: Prefix, variants: Variants): RequestedAnnouncement[] {
    return Object.entries(variants).flatMap(([pop, list]) =>
      list.map((one) => toRequested(holder, this.self, prefix, pop, one)),
    );
  }
}
