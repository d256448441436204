import { PeriodicTimer } from '../../base/index.js';
import type { Prefix } from '../../base/net/index.js';
import { TimerQueue } from '../../base/time/index.js';
import type { Core } from '../../routing/index.js';
import type { Guard, Key, Question, Statements, Token } from '../../trust/index.js';
import type { BgpCore } from '../bgp/core/index.js';
import type { AttestationHost } from './core/index.js';

const EVERY = 1000;
/** Bounds the tokens that are watched, since anyone can make signers. Past it, any certificate change rechecks routes. */
const MAX_TOKENS = 100_000;

/** Gives route attestation the controller's key and guard, and rechecks routes as certificates expire or change. */
export class RouteAttestation implements AttestationHost {
  readonly key: Key;
  readonly statements: Statements;
  readonly guard: Guard;
  private readonly tokens = new Set<Token>();
  private readonly visits = new Map<string, { readonly prefix: Prefix; time: number }>();
  private readonly timerQueue = new TimerQueue<string>();
  private invalidated = false;
  private readonly timer: PeriodicTimer;

  constructor(
    router: Core,
    readonly asn: number,
    private readonly reevaluate: BgpCore['reevaluate'],
  ) {
    ({ key: this.key, statements: this.statements, guard: this.guard } = router);
    this.guard.catalog.subscribe((token) => {
      this.invalidated ||= this.tokens.has(token) || this.tokens.size >= MAX_TOKENS;
    });
    this.timer = new PeriodicTimer(EVERY, () => this.tick(), { unref: true });
  }

  now(): number {
    return Date.now();
  }

  relyOn(question: Question): void {
    if (this.tokens.size >= MAX_TOKENS) return;
    for (const { tokens } of this.guard.rulebook.closures(question, this.guard.catalog))
      for (const token of tokens) this.tokens.add(token);
  }

  revisit(prefix: Prefix, time: number): void {
    const key = prefix.toString();
    if (time >= (this.visits.get(key)?.time ?? Number.POSITIVE_INFINITY)) return;
    this.visits.set(key, { prefix, time });
    this.timerQueue.set(key, time);
  }

  close(): void {
    this.timer.stop();
  }

  private tick(): void {
    const due = this.timerQueue.take(this.now()).flatMap((key) => this.visits.get(key)?.prefix ?? []);
    for (const prefix of due) this.visits.delete(prefix.toString());
    if (this.invalidated) {
      this.invalidated = false;
      this.tokens.clear();
      this.reevaluate();
    } else if (due.length > 0) this.reevaluate(due);
  }
}
