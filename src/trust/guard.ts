import { type Consultation, type Context, type Evaluation, type Support, supportOf } from '../logic/index.js';
import { Agenda, type Allowances } from '../schedule/index.js';
import type { Catalog, CatalogView } from './catalog.js';
import type { Ground, Grounds, Resting } from './grounds.js';
import type { Principal } from './key.js';
import type { Token } from './label.js';
import { type Question, questions } from './questions.js';
import { explain } from './reason.js';
import { modulesOf, type Rulebook } from './rulebook.js';

/** A question this cheap is free, and is answered also for a payer in debt. The standard rules need less. */
function freeSteps(context: Context | undefined): number {
  return 5000 + 100 * (context?.size ?? 0);
}

/** Keys cost nothing to make, so those that no root vouches for share one allowance. */
const STRANGERS = 'strangers';
const POSTPONED: Evaluation = {
  outcome: 'limit',
  proofs: [],
  steps: 0,
  limit: 'the steps of one second, limits.stepsPerSecond',
  fault: undefined,
};

const PROVED: Evaluation = { outcome: 'allowed', proofs: [], steps: 0, limit: undefined, fault: undefined };

/** A yes that stands only until the next `settle`. */
const DOUBTED: Evaluation = { ...PROVED };
const NO_GROUNDS: readonly Ground[] = [];

function holdsAll(context: Context, support: Support | undefined): boolean {
  for (let link = support; link; link = link.rest) if (!context.has(link.module)) return false;
  return true;
}

/** The answer to a question, kept true until it is released. */
export class Verdict implements Resting {
  /** It keeps its proofs only if the question has a gap. There may be a verdict for each of a million routes. */
  evaluation: Evaluation = POSTPONED;
  /** For a yes to a question without a gap, the catalog's certificates that proved it. */
  support: Support | undefined = undefined;
  grounds: readonly Ground[] = NO_GROUNDS;

  constructor(
    readonly question: Question,
    readonly onChange: () => void,
  ) {}

  get allowed(): boolean {
    return this.evaluation.outcome === 'allowed';
  }
}

/** Answers questions from the local rules and the catalog, and draws a conclusion again when its grounds change. */
export class Guard {
  /** How many conclusions have been drawn. */
  evaluations = 0;
  /** How many steps they have taken. */
  steps = 0;
  private grounds: Grounds;
  /** From then on, no payer is in debt. */
  private solventAt = Number.NEGATIVE_INFINITY;
  private readonly consulting = new Map<Verdict, readonly Consultation[]>();
  private readonly postponed = new Agenda<Verdict>();

  constructor(
    readonly catalog: Catalog,
    public rulebook: Rulebook,
    public allowances: Allowances,
  ) {
    this.grounds = rulebook.grounds(catalog);
    catalog.subscribe((token) => this.grounds.change(token));
  }

  get nextTurn(): number {
    return this.postponed.next;
  }

  /** Answers once, within the payer's allowance. */
  ask(question: Question, view: CatalogView = this.catalog): Evaluation {
    const grounds = view === this.catalog ? this.grounds : this.rulebook.grounds(view);
    return this.judge(question, this.rulebook.contextOf(question, grounds), view);
  }

  allows(question: Question): boolean {
    return this.ask(question).outcome === 'allowed';
  }

  /** Why the answer is no, in words. Finding out means asking again, so the payer pays for that too. */
  explain(question: Question, view: CatalogView = this.catalog): string {
    const { payer } = question;
    if (payer && this.owes(payer)) {
      return `limit reached: the rules of ${payer} have used up limits.stepsPerSecond (${this.allowances.perSecond})`;
    }
    return explain(question, this.ask(question, view), this.rulebook, view);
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

  /** Changes the local rules. The next `settle` draws every conclusion again. */
  adopt(rulebook: Rulebook): void {
    const verdicts = this.grounds.everything() as Set<Verdict>;
    this.rulebook = rulebook;
    this.grounds = rulebook.grounds(this.catalog);
    for (const verdict of verdicts) {
      this.attach(verdict);
      this.doubt(verdict);
    }
  }

  /** Call when an oracle's facts have changed. The next `settle` draws the conclusions that it would now answer otherwise. */
  consultAgain(): void {
    for (const [verdict, consultations] of this.consulting)
      if (consultations.some(({ outdated }) => outdated)) this.doubt(verdict);
  }

  /** Whether a standing verdict has looked this token up. */
  reads(token: Token): boolean {
    return this.grounds.inUse().has(token);
  }

  /** The tokens that standing verdicts have looked up in vain. */
  wanted(): Token[] {
    return [...this.grounds.inUse().keys()].filter((token) => !this.catalog.entry(token));
  }

  private attach(verdict: Verdict): void {
    this.grounds.rest(verdict, this.grounds.of(this.rulebook.roots(verdict.question)));
  }

  /** Has the next `settle` draw a verdict again, even if its certificates are all still there. */
  private doubt(verdict: Verdict): void {
    if (verdict.evaluation === PROVED) verdict.evaluation = DOUBTED;
    this.postponed.set(verdict, 0);
  }

  /** Says whether the answer may have changed. */
  private draw(verdict: Verdict): boolean {
    const { question, evaluation: before, grounds } = verdict;
    const { program } = this.rulebook;
    const held = before === PROVED && this.grounds.context(program, grounds);
    if (held && holdsAll(held, verdict.support)) return false;
    const extra = modulesOf(question);
    const context = this.grounds.context(program, grounds, extra);
    const evaluation = this.judge(question, context, this.catalog);
    const enumerates = question.args.includes(undefined);
    const proof = enumerates ? undefined : evaluation.proofs[0];
    verdict.evaluation = proof ? PROVED : evaluation;
    verdict.support = proof && supportOf(proof, extra);
    if (context?.consultations.length) this.consulting.set(verdict, context.consultations);
    else if (this.consulting.size > 0) this.consulting.delete(verdict);
    const { payer } = question;
    if (payer && verdict.evaluation === POSTPONED)
      this.postponed.set(verdict, this.clearAt(this.owes(payer) ? payer : STRANGERS));
    return enumerates || verdict.evaluation.outcome !== before.outcome;
  }

  /** A principal whose rules have used up its allowance waits, denied, so that the others are served. */
  private judge(question: Question, context: Context | undefined, view: CatalogView): Evaluation {
    const { payer } = question;
    if (payer && context && (this.owes(payer) || this.owes(STRANGERS))) {
      const cheap = this.evaluate(question, context, freeSteps(context));
      if (cheap.outcome !== 'limit') return cheap;
      if (this.owes(payer) || !this.isVouched(payer, view)) return POSTPONED;
    }
    const evaluation = this.evaluate(question, context);
    if (payer && evaluation.steps > 2 * freeSteps(context)) {
      const { now } = this.catalog;
      const allowance = this.allowances.of(this.isVouched(payer, view) ? payer : STRANGERS, now);
      allowance.charge(evaluation.steps, now);
      this.solventAt = Math.max(this.solventAt, allowance.clearAt(now));
    }
    return evaluation;
  }

  private evaluate(question: Question, context: Context | undefined, steps = Number.POSITIVE_INFINITY): Evaluation {
    const evaluation = this.rulebook.judge(question, context, Math.min(steps, this.rulebook.limits.guardSteps));
    this.evaluations++;
    this.steps += evaluation.steps;
    return evaluation;
  }

  private isVouched(principal: Principal, view: CatalogView): boolean {
    const question = questions.vouched(principal);
    const context = this.rulebook.contextOf(question, this.rulebook.grounds(view));
    return this.evaluate(question, context, freeSteps(context)).outcome === 'allowed';
  }

  private clearAt(account: string): number {
    const { now } = this.catalog;
    return this.allowances.of(account, now).clearAt(now);
  }

  private owes(account: string): boolean {
    const { now } = this.catalog;
    return now < this.solventAt && this.clearAt(account) > now;
  }
}
