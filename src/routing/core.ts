import { type Family, type Prefix, parseAddress } from '../base/net/index.js';
import { TimerQueue, TokenBucket, TokenBuckets } from '../base/time/index.js';
import { type Action, FlowPlan, type PlanChange } from '../forwarding/plan/index.js';
import {
  Catalog,
  Guard,
  type Key,
  type Principal,
  type Question,
  type ReadOptions,
  Statements,
  type Templates,
  trustedBy,
} from '../trust/index.js';
import { Restrictions } from './certificates/standing-restrictions.js';
import type { Limits, RouterSettings } from './settings.js';

/** One line of the decision log. */
export interface Decision {
  time: number;
  /** Who asked, or whose state it concerns. */
  actor: string;
  action: string;
  subject: string;
  outcome: 'allowed' | 'denied' | 'limit' | 'failed';
  reason?: string;
}

export interface PacketOut {
  readonly switch: string;
  readonly frame: Buffer;
  readonly actions: readonly Action[];
  readonly inPort?: number;
}

/** Stored records by key. `undefined` removes one. */
export type Writes = Map<string, string | undefined>;

/** A change that has been judged and not yet made. Store `writes` first, and call `commit` only if that worked. */
export interface Change<T = void> {
  readonly writes: Writes;
  commit(): T;
}

/**
 * One revocation can invalidate every route, and explaining each denial takes a search, so explanations are limited.
 */
const REASONS_PER_SECOND = 200;

/** The dummy addresses of RFC 7600 and of RFC 6666's discard block, for a network that has none of its own. */
const NAMELESS = { 4: parseAddress('192.0.0.8'), 6: parseAddress('100::1') } as const;

/** What all parts of the state machine share: trust, time, the plan, and the effects that wait to be taken. */
export class Core {
  readonly self: Principal;
  readonly catalog: Catalog;
  readonly guard: Guard;
  readonly restrictions: Restrictions;
  readonly statements: Statements;
  readonly flowPlan: FlowPlan;
  readonly timers = new TimerQueue<() => void>();
  decisions: Decision[] = [];
  packets: PacketOut[] = [];
  /** Writes that may be lost. No caller waits for them, and they only save work after a restart. */
  notes: Writes = new Map();
  /** When another party's signed, timestamped request last showed that our clock is right. */
  confirmedTime = Number.NEGATIVE_INFINITY;
  private awaitingPlan: (() => void)[] = [];
  private awaitingSwitches: (() => void)[] | undefined = undefined;
  private readonly reasons = new TokenBucket(REASONS_PER_SECOND);

  constructor(
    readonly key: Key,
    templates: Templates,
    public settings: RouterSettings,
    now: number,
  ) {
    const { trust, limits, timing, switches, oracles } = settings;
    this.self = key.id;
    this.catalog = new Catalog(now, timing.clockSkew);
    this.guard = new Guard(
      this.catalog,
      trustedBy(key.id, trust, limits, oracles),
      new TokenBuckets(limits.stepsPerSecond),
    );
    this.restrictions = new Restrictions(this.guard, (key, value) => this.notes.set(key, value));
    this.statements = new Statements(key.id, templates);
    this.flowPlan = new FlowPlan(switches);
  }

  get now(): number {
    return this.catalog.now;
  }

  get limits(): Limits {
    return this.settings.limits;
  }

  get readOptions(): ReadOptions {
    return {
      verifier: this.self,
      certificateBytes: this.limits.certificateBytes,
      listNesting: this.limits.listNesting,
    };
  }

  /** How many things wait for the switches. */
  get backlog(): number {
    return this.awaitingPlan.length + (this.awaitingSwitches?.length ?? 0);
  }

  get planSettled(): boolean {
    return !this.flowPlan.touched && !this.awaitingSwitches && this.awaitingPlan.length === 0;
  }

  /** Call when a member's or a peer's request has a timestamp that agrees with our clock. */
  heardFrom(party: Principal): void {
    if (party !== this.self) this.confirmedTime = this.now;
  }

  /** Where our ICMP errors come from. */
  addressOf(family: Family): Prefix {
    return this.settings.addresses.find((address) => address.family === family) ?? NAMELESS[family];
  }

  /** Logs a decision. With a reason it is a denial. */
  decide(actor: string, action: string, subject: string, reason?: string): void {
    this.decisions.push({
      time: this.now,
      actor,
      action,
      subject,
      ...(reason ? { outcome: 'denied', reason } : { outcome: 'allowed' }),
    });
  }

  /** Why the answer to a question is no, unless too many have been explained just now. */
  reason(question: Question): string {
    return this.reasons.take(this.now) ? this.guard.explain(question) : `\`${question.name}\` does not hold`;
  }

  /** Runs `then` once the switches hold the plan as it is now. */
  whenConfirmed(then: () => void): void {
    this.awaitingPlan.push(then);
  }

  /** Hands out the next change, one at a time. */
  takePlan(): Map<string, PlanChange> | undefined {
    if (this.awaitingSwitches || this.planSettled) return undefined;
    this.awaitingSwitches = this.awaitingPlan;
    this.awaitingPlan = [];
    return this.flowPlan.takeChanges();
  }

  confirmPlan(held: boolean): void {
    const waiting = this.awaitingSwitches ?? [];
    this.awaitingSwitches = undefined;
    if (held) for (const then of waiting) then();
    else this.awaitingPlan = [...waiting, ...this.awaitingPlan];
  }
}
