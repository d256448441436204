import type { SourceError } from '../base/errors/index.js';
import { Budget, givenMask, LimitReached } from './bindings.js';
import type { Context } from './context.js';
import type { Proof } from './module.js';
import { Prover } from './prover.js';
import { type Goal, Solver } from './solver.js';

/** The standard rules take about 50 steps for each network of a path. */
const QUICK_STEPS = 3000;

export interface EvaluationOptions {
  readonly steps: number;
  readonly listNesting?: number;
}

export interface Evaluation {
  readonly outcome: 'allowed' | 'denied' | 'limit';
  /** One for each answer. None unless allowed. */
  readonly proofs: readonly Proof[];
  readonly steps: number;
  /** Which limit was reached, in words. */
  readonly limit: string | undefined;
  /** A rule that could not run as it was called, and so proved nothing. */
  readonly fault: SourceError | undefined;
}

function settled(proofs: readonly Proof[], steps: number, fault: SourceError | undefined): Evaluation {
  return { outcome: proofs.length > 0 ? 'allowed' : 'denied', proofs, steps, limit: undefined, fault };
}

/** Settles any goal, with tables. With `bare`, the proofs have only their conclusions. */
export function tabulate(goal: Goal, context: Context, options: EvaluationOptions, bare = false): Evaluation {
  const budget = new Budget(options.steps, options.listNesting);
  const solver = new Solver(context, budget, bare);
  try {
    return settled(solver.solve(goal, true), budget.used, solver.fault);
  } catch (error) {
    if (!(error instanceof LimitReached)) throw error;
    return { outcome: 'limit', proofs: [], steps: budget.used, limit: error.limit, fault: solver.fault };
  }
}

/** Tries the quick way first. A try that is given up takes nothing from the budget. */
export function evaluate(goal: Goal, context: Context, options: EvaluationOptions): Evaluation {
  const budget = new Budget(Math.min(options.steps, QUICK_STEPS), options.listNesting);
  try {
    const procedure = context.program.procedure(goal.predicate);
    const proofs = new Prover(context, budget).solve(procedure, goal.values, givenMask(goal.values));
    return settled(proofs, budget.used, undefined);
  } catch (error) {
    if (!(error instanceof LimitReached)) throw error;
    return tabulate(goal, context, options);
  }
}
