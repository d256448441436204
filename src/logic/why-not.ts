import { type Bindings, Budget, type Given, givenMask, LimitReached } from './bindings.js';
import type { Operand, Step } from './compile.js';
import type { Context } from './context.js';
import type { Rule } from './module.js';
import { type Goal, Solver } from './solver.js';
import type { Literal } from './syntax.js';
import { equal, itemsOf, type Value } from './value.js';

/** A condition that failed, with each set of values for which it was tried. */
export interface Gap {
  readonly literal: Literal;
  readonly tries: readonly Goal['values'][];
}

const MAX_TRIES = 32;
const MAX_GAPS = 100;

class Search {
  private readonly solver: Solver;

  constructor(
    context: Context,
    private readonly budget: Budget,
  ) {
    this.solver = new Solver(context, budget);
  }

  /** Where the rule that came nearest to proving `goal` stopped. */
  nearestGap(goal: Goal): Gap | undefined {
    let best: { gap: Gap; score: number } | undefined;
    const { context } = this.solver;
    for (const { rules } of context.definitions(context.program.procedure(goal.predicate))) {
      for (const rule of rules) {
        const attempt = this.attempt(rule, goal);
        if (attempt && (!best || attempt.score > best.score)) best = attempt;
      }
    }
    return best?.gap;
  }

  private attempt(rule: Rule, goal: Goal): { gap: Gap; score: number } | undefined {
    const routine = rule.routine(givenMask(goal.values));
    const first = this.budget.enter(rule, routine, goal.values);
    if (!first) return undefined;
    let alive = [first];
    for (let step = routine.first, passed = 0; step; step = step.next, passed++) {
      const tries: Given[] = [];
      const next: Bindings[] = [];
      for (const bindings of alive) {
        const given = this.budget.given(step, bindings);
        if (!given) continue;
        tries.push(given);
        this.advance(rule, step, given, bindings, next);
      }
      alive = next;
      if (alive.length > 0) continue;
      // Between equals, a statement that someone else could make is the more useful thing to name.
      const speaker = tries[0]?.[0];
      const foreign = step.literal.kind === 'atom' && !(speaker && equal(speaker, rule.clause.head.terms[0] as Value));
      return tries.length > 0
        ? { gap: { literal: step.literal, tries }, score: 2 * passed + (foreign ? 1 : 0) }
        : undefined;
    }
    return undefined;
  }

  private advance(rule: Rule, step: Step, given: Given, bindings: Bindings, next: Bindings[]): void {
    const { budget, solver } = this;
    const each = <T>(ways: readonly T[], holds: (way: T) => boolean): void => {
      for (const way of ways) {
        budget.spend(1);
        if (holds(way) && next.push(bindings.slice()) >= MAX_TRIES) return;
      }
    };
    if (step.kind === 'atom')
      each(solver.solve({ predicate: step.predicate, values: given }), ({ values }) =>
        budget.take(step.outputs, values, bindings),
      );
    else if (step.kind === 'each')
      each(itemsOf(budget.choices(step, bindings)), (item) => budget.match(step.outputs[0] as Operand, item, bindings));
    else if (step.kind === 'test' ? budget.passes(step, bindings) : solver.refutes(rule.module, step, given, bindings))
      next.push(bindings);
  }
}

/** For a goal with no proof, the chain of failed conditions from the goal down to the nearest thing that is missing. */
export function whyNot(goal: Goal, context: Context, steps: number): Gap[] {
  const search = new Search(context, new Budget(steps));
  const gaps: Gap[] = [];
  const seen = new Set<string>();
  try {
    for (let next = goal; gaps.length < MAX_GAPS; ) {
      const key = `${next.predicate} ${Array.from(next.values, (value) => value?.hash)}`;
      const gap = seen.has(key) ? undefined : search.nearestGap(next);
      if (!gap) break;
      seen.add(key);
      gaps.push(gap);
      if (gap.literal.kind !== 'atom' || gap.literal.negated) break;
      next = { predicate: gap.literal.predicate, values: gap.tries[0] as Goal['values'] };
    }
  } catch (error) {
    if (!(error instanceof LimitReached)) throw error;
  }
  return gaps;
}
