import { Context, type Evaluation, type OracleQueries, type Proof, premisesOf } from '../logic/index.js';
import type { Catalog } from './catalog.js';
import type { DependencyGraph, DependencyNode } from './dependency-graph.js';
import type { Principal } from './key.js';
import { isHarmless, type PartialResult, type Split, searchParts } from './partial-search.js';
import { type Question, questions } from './questions.js';
import { modulesOf, type Rulebook } from './rulebook.js';
import type { Chain, StepAccounts } from './step-accounts.js';

/**
 * A question this cheap is not charged, and is answered even when its payer is over its rate limit. The standard rules
 * need fewer steps.
 */
function freeSteps(context: Context | undefined): number {
  return 5000 + 100 * (context?.size ?? 0);
}

/** The free steps of a search that reads only part of the credentials. */
const FREE_PARTIAL_STEPS = 50_000;

export interface Judgement extends Evaluation {
  /** When to try again in full, if the payer's rate limit cut the search short. */
  readonly retryAt?: number;
  /** What the search of a part of the credentials asked of the oracles. */
  readonly consultations?: readonly OracleQueries[];
}

export const POSTPONED: Evaluation = {
  outcome: 'limit',
  proofs: [],
  steps: 0,
  limit: 'the steps of one second, limits.stepsPerSecond',
  fault: undefined,
};

/** The signers of the statements that the local rules used directly, nearest first. */
function signersOf(proof: Proof): Principal[] {
  const signers = new Set<Principal>();
  const steps = new Set([proof]);
  for (const step of steps) {
    const [speaker] = step.values;
    if (step.module.local) for (const premise of premisesOf(step)) steps.add(premise);
    else if (speaker?.kind === 'text') signers.add(speaker.value as Principal);
  }
  return [...signers];
}

/** Evaluates questions within the limits, and charges the steps to whoever caused them. */
export class Judge {
  evaluations = 0;
  steps = 0;
  /**
   * Caches the chains of delegation that were costly to find. A request is charged along its caller's chain, so finding
   * that chain cannot itself be charged.
   */
  costlyChains = new WeakMap<
    DependencyNode,
    { readonly version: number; readonly chain: readonly Principal[] | undefined }
  >();

  constructor(
    private readonly catalog: Catalog,
    public rulebook: Rulebook,
    public accounts: StepAccounts,
  ) {}

  /** A payer that is over its rate limit gets "limit reached" for costly questions, so that the others are served. */
  judge(
    question: Question,
    dependencies: DependencyGraph,
    roots: readonly DependencyNode[],
    context: Context | undefined,
  ): Judgement {
    const { accounts } = this;
    const { now } = this.catalog;
    const { payer } = question;
    const debts = payer !== undefined && accounts.anyDebt(now);
    // Credentials are charged separately, so that costly rules in a grant do not use up the grantee's own steps.
    const strainedUntil = debts ? Math.max(now, ...roots.map(({ token }) => accounts.clearAt([token], now))) : now;
    const free = freeSteps(context);
    let whole = strainedUntil > now ? POSTPONED : this.evaluate(question, context, debts ? free : undefined);
    if (whole.outcome !== 'limit' && whole.steps <= 2 * free) return whole;

    const chain = payer && this.chainOf(payer, dependencies);
    const retryAt = debts ? Math.max(strainedUntil, accounts.clearAt(chain, now)) : now;
    const waits = retryAt > now;
    if (debts) whole = waits ? POSTPONED : this.evaluate(question, context);
    if (whole.outcome !== 'limit' && whole.steps <= 2 * free) return whole;

    const budget = waits || whole.outcome !== 'limit' ? FREE_PARTIAL_STEPS : this.rulebook.limits.guardSteps;
    const consultations: OracleQueries[] = [];
    const parts = this.searchParts(question, dependencies, roots, budget, consultations);
    if (payer && !waits) this.charge(chain, whole.steps + parts.steps, free, parts, dependencies, roots);
    if (whole.outcome !== 'limit') return whole;
    const { best } = parts;
    const proved = best?.outcome === 'allowed';
    const answer = best && (proved || (question.hideable && parts.suspects.length > 0)) ? best : whole;
    const final = !waits || (proved && !question.args.includes(undefined));
    return { ...answer, consultations, ...(!final && { retryAt }) };
  }

  /** The chain of delegation from a root to a principal, without the root. */
  chainOf(principal: Principal, dependencies: DependencyGraph): readonly Principal[] | undefined {
    const question = questions.vouched(principal);
    const roots = this.rulebook.roots(question).map((token) => dependencies.at(token));
    const context = dependencies.context(this.rulebook.program, roots);
    const [credentials, version] = [roots[0] as DependencyNode, roots.reduce((sum, root) => sum + root.version, 0)];
    const known = this.costlyChains.get(credentials);
    if (known?.version === version) return known.chain;
    const whole = this.evaluate(question, context, freeSteps(context));
    const { best } = whole.limit
      ? this.searchParts(question, dependencies, roots, FREE_PARTIAL_STEPS)
      : { best: whole };
    let proof = best?.proofs[0];
    // A grantor could slip a block into a harmless grant, and so put its grantee under its own quotas.
    if (proof && signersOf(proof).length > 1) {
      const plain = new Context(this.rulebook.program, dependencies.plainGrants(credentials));
      proof = this.evaluate(question, plain, freeSteps(plain)).proofs[0] ?? proof;
    }
    const ancestors = proof && signersOf(proof).reverse().slice(1);
    const chain = ancestors && [...ancestors.filter((ancestor) => ancestor !== principal), principal];
    if (whole.limit) this.costlyChains.set(credentials, { version, chain });
    return chain;
  }

  private charge(
    chain: Chain,
    steps: number,
    free: number,
    { best, suspects }: PartialResult,
    dependencies: DependencyGraph,
    roots: readonly DependencyNode[],
  ): void {
    if (steps <= 2 * free) return;
    const { now } = this.catalog;
    // Credentials that are not asked about were linked by the payer, which chose them.
    const asked = suspects.length > 0 && suspects.every(({ token }) => roots.some((root) => root.token === token));
    const own = best && asked ? best.steps : steps;
    if (own > 2 * free) this.accounts.charge(chain, own, now);
    for (const { issuer, token } of own < steps ? suspects : []) {
      const ancestors = this.chainOf(issuer, dependencies)?.slice(0, -1);
      this.accounts.charge(ancestors && [...ancestors, token], steps - own, now);
      if (!ancestors) this.accounts.charge([token], steps - own, now);
    }
  }

  private searchParts(
    question: Question,
    dependencies: DependencyGraph,
    roots: readonly DependencyNode[],
    steps: number,
    consultations: OracleQueries[] = [],
  ): PartialResult {
    const { program, limits } = this.rulebook;
    const extra = modulesOf(question);
    const sample = dependencies.split(roots, extra);
    if (!sample || isHarmless(sample, limits.contextCertificates)) return { best: undefined, steps: 0, suspects: [] };
    return searchParts(dependencies.split(roots, extra) as Split, {
      steps: Math.min(steps, limits.guardSteps),
      certificates: limits.contextCertificates,
      allAnswers: question.args.includes(undefined),
      evaluate: (modules, budget) => {
        const context = new Context(program, modules);
        const evaluation = this.evaluate(question, context, Math.floor(budget));
        consultations.push(...context.consultations);
        return evaluation;
      },
    });
  }

  private evaluate(question: Question, context: Context | undefined, steps = Number.POSITIVE_INFINITY): Evaluation {
    const evaluation = this.rulebook.judge(question, context, Math.min(steps, this.rulebook.limits.guardSteps));
    this.evaluations++;
    this.steps += evaluation.steps;
    return evaluation;
  }
}
