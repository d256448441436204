import { TimerQueue, type TokenBuckets } from '../base/time/index.js';
import { type Context, type Evaluation, type OracleQueries, type Support, supportOf } from '../logic/index.js';
import { Answer } from './answer.js';
import type { Catalog, CatalogView } from './catalog.js';
import type { DependencyGraph, DependencyNode, Dependent } from './dependency-graph.js';
import { Judge, POSTPONED } from './judge.js';
import type { Principal } from './key.js';
import type { Token } from './label.js';
import type { Question } from './questions.js';
import { explain } from './reason.js';
import { modulesOf, type Rulebook } from './rulebook.js';
import { StepAccounts } from './step-accounts.js';

const PROVED: Evaluation = { outcome: 'allowed', proofs: [], steps: 0, limit: undefined, fault: undefined };

/** Still a yes, but the next `settle` must prove it again. */
const NEEDS_RECHECK: Evaluation = { ...PROVED };
const NO_DEPENDENCIES: readonly DependencyNode[] = [];

function holdsAll(context: Context, support: Support | undefined): boolean {
  for (let link = support; link; link = link.rest) if (!context.has(link.module)) return false;
  return true;
}

/** A cached answer to a question. The guard keeps it up to date until it is released. */
export class Verdict extends Answer implements Dependent {
  /** The certificates that proved a yes. Only for a question with no unbound argument. */
  support: Support | undefined = undefined;
  dependencies: readonly DependencyNode[] = NO_DEPENDENCIES;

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
  private dependencies: DependencyGraph;
  private readonly consulting = new Map<Verdict, readonly OracleQueries[]>();
  private readonly postponed = new TimerQueue<Verdict>();

  constructor(
    readonly catalog: Catalog,
    rulebook: Rulebook,
    buckets: TokenBuckets,
  ) {
    this.judge = new Judge(catalog, rulebook, new StepAccounts(buckets));
    this.dependencies = rulebook.dependencies(catalog);
    catalog.subscribe((token) => this.dependencies.change(token));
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

  get nextDue(): number {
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
    const dependencies = this.dependenciesOf(view);
    dependencies.tidy();
    return (principal) => this.judge.chainOf(principal, dependencies);
  }

  /** Why the answer is no, in words. Finding out means asking again, so the payer pays for that too. */
  explain(question: Question, view: CatalogView = this.catalog): string {
    const { payer } = question;
    const { accounts } = this.judge;
    const { now } = this.catalog;
    if (payer && accounts.anyDebt(now) && accounts.clearAt([payer], now) > now)
      return `limit reached: the rules of ${payer} have used up limits.stepsPerSecond (${accounts.buckets.perSecond})`;
    return explain(question, this.evaluate(question, view), this.rulebook, view);
  }

  /** `onChange` is called from `settle`, whenever the answer has changed. */
  watch(question: Question, onChange: () => void): Verdict {
    const verdict = new Verdict(question, onChange);
    this.attach(verdict);
    this.reevaluate(verdict);
    return verdict;
  }

  release(verdict: Verdict | undefined): void {
    if (!verdict) return;
    this.postponed.delete(verdict);
    this.consulting.delete(verdict);
    this.dependencies.release(verdict);
  }

  /** Brings every verdict up to date with the catalog. */
  settle(): void {
    const stale = new Set(this.postponed.take(this.catalog.now));
    this.dependencies.takeInvalidated(stale);
    // Listeners run last, so that none of them sees a verdict that is out of date.
    const changed = [...stale].filter((verdict) => this.reevaluate(verdict));
    for (const verdict of changed) if (verdict.dependencies.length > 0) verdict.onChange();
  }

  /** Changes the local rules. The next `settle` evaluates every verdict again. */
  adopt(rulebook: Rulebook, buckets: TokenBuckets = this.judge.accounts.buckets): void {
    const verdicts = this.dependencies.everything() as Set<Verdict>;
    [this.judge.rulebook, this.judge.accounts] = [rulebook, new StepAccounts(buckets)];
    this.dependencies = rulebook.dependencies(this.catalog);
    for (const verdict of verdicts) {
      this.attach(verdict);
      this.invalidate(verdict);
    }
  }

  /** Call when an oracle's facts have changed. The next `settle` evaluates the verdicts that read those facts. */
  consultAgain(): void {
    this.judge.costlyChains = new WeakMap();
    for (const [verdict, consultations] of this.consulting)
      if (consultations.some(({ outdated }) => outdated)) this.invalidate(verdict);
  }

  /** Makes the next `settle` evaluate a verdict again, even if none of its certificates has changed. */
  invalidate(verdict: Verdict): void {
    if (verdict.proved) verdict.update(NEEDS_RECHECK);
    this.postponed.set(verdict, 0);
  }

  /** Whether a cached verdict depends on this token. */
  reads(token: Token): boolean {
    return this.dependencies.inUse().has(token);
  }

  /** The same, but at no cost, and so it may also be true of a token that was looked up lately. */
  mayRead(token: Token): boolean {
    return this.dependencies.has(token);
  }

  tokensRead(): ReadonlyMap<Token, unknown> {
    return this.dependencies.inUse();
  }

  /** The tokens that cached verdicts looked up and that the catalog lacks. */
  wanted(): Token[] {
    return [...this.dependencies.inUse().keys()].filter((token) => !this.catalog.entry(token));
  }

  /** Call when the clock has been set back by some milliseconds. */
  rewind(step: number): void {
    this.postponed.shift(-step);
  }

  private evaluate(question: Question, view: CatalogView): Evaluation {
    const { rulebook } = this;
    const dependencies = this.dependenciesOf(view);
    const roots = dependencies.of(rulebook.roots(question));
    return this.judge.judge(
      question,
      dependencies,
      roots,
      dependencies.context(rulebook.program, roots, modulesOf(question)),
    );
  }

  private dependenciesOf(view: CatalogView): DependencyGraph {
    return view === this.catalog ? this.dependencies : this.rulebook.dependencies(view);
  }

  private attach(verdict: Verdict): void {
    this.dependencies.addDependent(verdict, this.dependencies.of(this.rulebook.roots(verdict.question)));
  }

  /** Says whether the answer may have changed. */
  private reevaluate(verdict: Verdict): boolean {
    const { question, dependencies } = verdict;
    const { program } = this.rulebook;
    const held = verdict.proved && this.dependencies.context(program, dependencies);
    if (held && holdsAll(held, verdict.support)) return false;
    const extra = modulesOf(question);
    const context = this.dependencies.context(program, dependencies, extra);
    const evaluation = this.judge.judge(question, this.dependencies, dependencies, context);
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
