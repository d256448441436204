import type { Prefix } from '../../base/net/index.js';
import { Agenda } from '../../base/time/index.js';
import type { Router } from '../../routing/index.js';
import type { Guard, Key, Question, Statements, Token } from '../../trust/index.js';
import type { BgpCore } from '../bgp/core/index.js';
import type { Notary } from './core/index.js';

const EVERY = 1000;
/** Signers' keys cost nothing to make. Past this many tokens, every change of a certificate counts. */
const MOST_TOKENS = 100_000;

/** Lends the controller's key and guard to route attestation, and has routes judged again when time or trust moves. */
export class RouteNotary implements Notary {
  readonly key: Key;
  readonly statements: Statements;
  readonly guard: Guard;
  private readonly tokens = new Set<Token>();
  private readonly visits = new Map<string, { readonly prefix: Prefix; time: number }>();
  private readonly agenda = new Agenda<string>();
  private shaken = false;
  private readonly timer: NodeJS.Timeout;

  constructor(
    router: Router,
    readonly asn: number,
    private readonly reevaluate: BgpCore['reevaluate'],
  ) {
    ({ key: this.key, statements: this.statements, guard: this.guard } = router.core);
    this.guard.catalog.subscribe((token) => {
      this.shaken ||= this.tokens.has(token) || this.tokens.size >= MOST_TOKENS;
    });
    this.timer = setInterval(() => this.tick(), EVERY).unref();
  }

  now(): number {
    return Date.now();
  }

  relyOn(question: Question): void {
    if (this.tokens.size >= MOST_TOKENS) return;
    for (const { tokens } of this.guard.rulebook.closures(question, this.guard.catalog))
      for (const token of tokens) this.tokens.add(token);
  }

  revisit(prefix: Prefix, time: number): void {
    const key = prefix.toString();
    if (time >= (this.visits.get(key)?.time ?? Number.POSITIVE_INFINITY)) return;
    this.visits.set(key, { prefix, time });
    this.agenda.set(key, time);
  }

  close(): void {
    clearInterval(this.timer);
  }

  private tick(): void {
    const due = this.agenda.take(this.now()).flatMap((key) => this.visits.get(key)?.prefix ?? []);
    for (const prefix of due) this.visits.delete(prefix.toString());
    if (this.shaken) {
      this.shaken = false;
      this.tokens.clear();
      this.reevaluate();
    } else if (due.length > 0) this.reevaluate(due);
  }
}
