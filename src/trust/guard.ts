import { Agenda, type Allowances } from '../base/time/index.js';
import { type Consultation, type Context, type Evaluation, type Support, supportOf } from '../logic/index.js';
import { Answer } from './answer.js';
import type { Catalog, CatalogView } from './catalog.js';
import type { Ground, Grounds, Resting } from './grounds.js';
import { Judge, POSTPONED } from './judge.js';
import type { Principal } from './key.js';
import type { Token } from './label.js';
import type { Question } from './questions.js';
import { explain } from './reason.js';
import { modulesOf, type Rulebook } from './rulebook.js';
import { StepAccounts } from './step-accounts.js';

const PROVED: Evaluation = { outcome: 'allowed', proofs: [], steps: 0, limit: undefined, fault: undefined };

/** Still a yes, but the next `settle` must prove it again. */
const DOUBTED: Evaluation = { ...PROVED };
const NO_GROUNDS: readonly Ground[] = [];

function holdsAll(context: Context, support: Support | undefined): boolean {
  for (let link = support; link; link = link.rest) if (!context.has(link.module)) return false;
  return true;
}

/** A cached answer to a question. The guard keeps it up to date until it is released. */
export class Verdict extends Answer implements Resting {
  /** The certificates that proved a yes. Only for a question with no unbound argument. */
  support: Support | undefined = undefined;
  grounds: readonly Ground[] = NO_GROUNDS;

  constructor(
    readonly question: Question,
    readonly onChange: () => void,
  ) {
    super(POSTPONED);
  }

  /** Whether it is a yes that `support` proves under the current rules. */
  get proved(): boolean {
    return this.evaluation === PROVED;
  }

  /**
   * Returns whether the outcome changed. There may be a million verdicts, so the guard passes proofs only for questions
   * with unbound arguments.
   */
  update(evaluation: Evaluation): boolean {
    const { outcome } = this.evaluation;
    this.evaluation = evaluation;
    return evaluation.outcome !== outcome;
  }
}

/**
 * Answers questions from the local rules and the catalog. It evaluates a cached verdict again when a certificate that
 * it depends on changes.
 */
export class Guard {
  readonly judge: Judge;
  private grounds: Grounds;
  private readonly consulting = new Map<Verdict, readonly Consultation[]>();
  private readonly postponed = new Agenda<Verdict>();

  constructor(
    readonly catalog: Catalog,
    rulebook: Rulebook,
    allowances: Allowances,
  ) {
    this.judge = new Judge(catalog, rulebook, new StepAccounts(allowances));
    this.grounds = rulebook.grounds(catalog);
    catalog.subscribe((token) => this.grounds.change(token));
  }

  get rulebook(): Rulebook {
    return this.judge.rulebook;
  }

  /** How many evaluations have run. */
  get evaluations(): number {
    return this.judge.evaluations;
  }

  /** How many steps they have taken. */
  get steps(): number {
    return this.judge.steps;
  }

  get nextTurn(): number {
    return this.postponed.next;
  }

  /** Answers once, without caching. The steps count against the rate limit of the question's payer. */
  ask(question: Question, view: CatalogView = this.catalog): Answer {
    return new Answer(this.evaluate(question, view));
  }

  /**
   * The chain of delegation from a root to a principal, without the root. Undefined if no root vouches for it. Quotas
   * are charged along this chain, or a holder could multiply its quota by delegating to new keys of its own.
   */
  chainOf(principal: Principal, view: CatalogView = this.catalog): readonly Principal[] | undefined {
    return this.chainsIn(view)(principal);
  }

  /** The same for many principals, while the view stays as it is. */
  chainsIn(view: CatalogView): (principal: Principal) => readonly Principal[] | undefined {
    const grounds = this.groundsOf(view);
    grounds.tidy();
    return (principal) => this.judge.chainOf(principal, grounds);
  }

  /** Why the answer is no, in words. Finding out means asking again, so the payer pays for that too. */
  explain(question: Question, view: CatalogView = this.catalog): string {
    const { payer } = question;
    const { accounts } = this.judge;
    const { now } = this.catalog;
    if (payer && accounts.anyDebt(now) && accounts.clearAt([payer], now) > now)
      return `limit reached: the rules of ${payer} have used up limits.stepsPerSecond (${accounts.allowances.perSecond})`;
    return explain(question, this.evaluate(question, view), this.rulebook, view);
  }

  /** `onChange` is called from `settle`, whenever the answer has changed. */
  watch(question: Question, onChange: () => void): Verdict {
    const verdict = new Verdict(question, onChange);
    this.attach(verdict);
    this.draw(verdict);
    return verdict;
  }

  release(verdict: Verdict | undefined): void {
    if (!verdict) return;
    this.postponed.delete(verdict);
    this.consulting.delete(verdict);
    this.grounds.release(verdict);
  }

  /** Brings every verdict up to date with the catalog. */
  settle(): void {
    const stale = new Set(this.postponed.take(this.catalog.now));
    this.grounds.takeShaken(stale);
    // Listeners run last, so that none of them sees a verdict that is out of date.
    const changed = [...stale].filter((verdict) => this.draw(verdict));
    for (const verdict of changed) if (verdict.grounds.length > 0) verdict.onChange();
  }

  /** Changes the local rules. The next `settle` evaluates every verdict again. */
  adopt(rulebook: Rulebook, allowances: Allowances = this.judge.accounts.allowances): void {
    const verdicts = this.grounds.everything() as Set<Verdict>;
    [this.judge.rulebook, this.judge.accounts] = [rulebook, new StepAccounts(allowances)];
    this.grounds = rulebook.grounds(this.catalog);
    for (const verdict of verdicts) {
      this.attach(verdict);
      this.doubt(verdict);
    }
  }

  /** Call when an oracle's facts have changed. The next `settle` evaluates the verdicts that read those facts. */
  consultAgain(): void {
    this.judge.costlyChains = new WeakMap();
    for (const [verdict, consultations] of this.consulting)
      if (consultations.some(({ outdated }) => outdated)) this.doubt(verdict);
  }

  /** Makes the next `settle` evaluate a verdict again, even if none of its certificates has changed. */
  doubt(verdict: Verdict): void {
    if (verdict.proved) verdict.update(DOUBTED);
    this.postponed.set(verdict, 0);
  }

  /** Whether a cached verdict depends on this token. */
  reads(token: Token): boolean {
    return this.grounds.inUse().has(token);
  }

  /** The same, but at no cost, and so it may also be true of a token that was looked up lately. */
  mayRead(token: Token): boolean {
    return this.grounds.has(token);
  }

  tokensRead(): ReadonlyMap<Token, unknown> {
    return this.grounds.inUse();
  }

  /** The tokens that cached verdicts looked up and that the catalog lacks. */
  wanted(): Token[] {
    return [...this.grounds.inUse().keys()].filter((token) => !this.catalog.entry(token));
  }

  /** Call when the clock has been set back by some milliseconds. */
  rewind(step: number): void {
    this.postponed.shift(-step);
  }

  private evaluate(question: Question, view: CatalogView): Evaluation {
    const { rulebook } = this;
    const grounds = this.groundsOf(view);
    const roots = grounds.of(rulebook.roots(question));
    return this.judge.judge(question, grounds, roots, grounds.context(rulebook.program, roots, modulesOf(question)));
  }

  private groundsOf(view: CatalogView): Grounds {
    return view === this.catalog ? this.grounds : this.rulebook.grounds(view);
  }

  private attach(verdict: Verdict): void {
    this.grounds.rest(verdict, this.grounds.of(this.rulebook.roots(verdict.question)));
  }

  /** Says whether the answer may have changed. */
  private draw(verdict: Verdict): boolean {
    const { question, grounds } = verdict;
    const { program } = this.rulebook;
    const held = verdict.proved && this.grounds.context(program, grounds);
    if (held && holdsAll(held, verdict.support)) return false;
    const extra = modulesOf(question);
    const context = this.grounds.context(program, grounds, extra);
    const evaluation = this.judge.judge(question, this.grounds, grounds, context);
    const enumerates = question.args.includes(undefined);
    const proof = enumerates ? undefined : evaluation.proofs[0];
    const changed = verdict.update(proof ? PROVED : evaluation);
    verdict.support = proof && supportOf(proof, extra);
    const consultations = evaluation.consultations?.concat(context?.consultations ?? []) ?? context?.consultations;
    if (consultations?.length) this.consulting.set(verdict, consultations);
    else if (this.consulting.size > 0) this.consulting.delete(verdict);
    if (evaluation.retryAt !== undefined) this.postponed.set(verdict, evaluation.retryAt);
    return enumerates || question.restricts === true || changed;
  }
}
