import { TokenBuckets } from '../../../base/time/index.js';
import type { Decision } from '../../../routing/index.js';
import type { Guard } from '../../../trust/index.js';
import { type AllowedAnnouncement, type CheckResult, isPermit } from './announcement-checker.js';
import type { Exit } from './platform.js';
import type { PrefixState } from './prefix-state.js';

/** Words what a PoP allows, refuses and announces as entries for the log of decisions. */
export class AnnouncementLog {
  /** Limits the logging of refusals, which an experiment's router can cause at any rate. */
  private readonly complaints = new TokenBuckets(20, 200);
  private decisions: Decision[] = [];

  constructor(private readonly guard: Guard) {}

  private get now(): number {
    return this.guard.catalog.now;
  }

  /** The entries since the last call. */
  take(): Decision[] {
    const { decisions } = this;
    this.decisions = [];
    return decisions;
  }

  /** Logs the end of the announcements that were active when the PoP last stopped. */
  silence(logged: readonly Decision[]): void {
    const latest = new Map(logged.map((entry) => [entry.subject.split(' ')[0], entry]));
    for (const { actor, action, subject } of latest.values())
      if (action === 'on-air') this.decide(actor, 'off-air', subject.replace(/: .*/, ''));
  }

  /** Logs a verdict on one route. With a reason it is a refusal. */
  report(actor: string, subject: string, reason: string | undefined): void {
    if (this.complaints.of(actor, this.now).take(this.now)) this.decide(actor, 'announce', subject, reason);
  }

  reportResult(checkResult: CheckResult, earlier: readonly CheckResult[]): void {
    const { requested, experiment } = checkResult;
    const reasonOf = (one: CheckResult): string | undefined => (isPermit(one) ? undefined : one.refusal);
    const old = earlier.find((one) => one.requested === requested);
    // A request by REST is logged as it is answered.
    if (old ? reasonOf(old) === reasonOf(checkResult) : requested.by === 'rest') return;
    const actor = experiment?.holder ?? String(requested.owner);
    const stripped =
      isPermit(checkResult) && checkResult.stripped.length > 0 ? `, without ${checkResult.stripped.join(' ')}` : '';
    const how = requested.by === 'backbone' ? `from ${requested.pop}` : `by ${requested.by.toUpperCase()}`;
    this.report(actor, `${requested.prefix} ${how}${stripped}`, reasonOf(checkResult));
  }

  /** Logs what neighbours now hear, if it differs from `before`. */
  reportHeard(
    prefixState: PrefixState,
    before: ReadonlyMap<number, AllowedAnnouncement>,
    exits: readonly Exit[],
  ): void {
    const { prefix, heard } = prefixState;
    if (before.size === heard.size && [...heard].every(([id, { digest }]) => before.get(id)?.digest === digest)) return;
    const [old] = before.values();
    const [first] = heard.values();
    if (old && old.experiment.holder !== first?.experiment.holder)
      this.decide(old.experiment.holder, 'off-air', `${prefix} by ${old.experiment.name}`);
    if (first)
      this.decide(
        first.experiment.holder,
        'on-air',
        `${prefix} by ${first.experiment.name}: ${prefixState.describe(exits)}`,
      );
  }

  /** Logs that a change has to wait. */
  reportHeld(prefixState: PrefixState, reason: string): void {
    const actor = prefixState.checkResults.find(isPermit)?.experiment.holder;
    if (actor)
      this.decisions.push({
        time: this.now,
        actor,
        action: 'announce',
        subject: String(prefixState.prefix),
        outcome: 'limit',
        reason,
      });
  }

  decide(actor: string, action: string, subject: string, reason?: string): void {
    const outcome = reason ? ({ outcome: 'denied', reason } as const) : ({ outcome: 'allowed' } as const);
    this.decisions.push({ time: this.now, actor, action, subject, ...outcome });
  }
}
