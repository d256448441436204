import { type Bindings, type Budget, type Given, isWhole, LimitReached } from './bindings.js';
import type { Operand, Routine, Step } from './compile.js';
import { type Context, contextOfNegation, type Procedure } from './context.js';
import type { Finding } from './library.js';
import type { Definition, Module, Premises, Proof, Rule } from './module.js';
import { asLemma } from './proof.js';
import type { List } from './value.js';

/** With the prover's small budget, this bounds the depth of its calls far below that of the stack. */
const CALL_STEPS = 4;
const GIVE_UP = new LimitReached('a rule that cannot run');

/**
 * Depth-first search with no tables, which is the quick way to settle a small question. What it finds is exact,
 * but it would follow a cycle for ever. So it gets a small budget, and what it cannot finish goes to the `Solver`.
 *
 * Where a method takes `all`, it adds every answer to that. Without it, it stops at the first and returns that.
 */
export class Prover {
  private consulted = 0;
  private withinLemma = false;

  constructor(
    private readonly context: Context,
    private readonly budget: Budget,
  ) {}

  /** `known` has a bit for each of the `given` values. A call with every argument bound has at most one answer. */
  solve(procedure: Procedure, given: Given, known: number): readonly Proof[] {
    if (procedure.shared && !this.withinLemma) return this.lemma(procedure, given, known).proofs;
    if (isWhole(given, known)) {
      const proof = this.search(procedure, given, known, undefined);
      return proof ? [proof] : [];
    }
    const all: Proof[] = [];
    this.search(procedure, given, known, all);
    return all;
  }

  private lemma(procedure: Procedure, given: Given, known: number): Finding {
    const { context, budget } = this;
    const kept = context.recall(procedure, given);
    if (kept) {
      budget.spend(kept.steps);
      return kept;
    }
    const before = budget.used;
    this.consulted = 0;
    this.withinLemma = true;
    const proofs = this.solve(procedure, given, known).map(asLemma);
    this.withinLemma = false;
    const finding = { proofs, steps: budget.used - before, consulted: this.consulted };
    context.remember(procedure, given, finding);
    return finding;
  }

  private search(procedure: Procedure, given: Given, known: number, all: Proof[] | undefined): Proof | undefined {
    const { budget } = this;
    const definitions = this.context.definitions(procedure);
    this.consulted |= procedure.bit;
    budget.spend(CALL_STEPS);
    for (let at = 0; at < definitions.length; at++) {
      const definition = definitions[at] as Definition;
      const facts = definition.candidates(given);
      budget.spend(1 + facts.length);
      for (let next = 0; next < facts.length; next++) {
        const fact = facts[next] as Proof;
        if (budget.agrees(given, fact.values) && this.offer(fact, all)) return fact;
      }
      const { rules } = definition;
      for (let next = 0; next < rules.length; next++) {
        const rule = rules[next] as Rule;
        const routine = rule.routine(known);
        const bindings = budget.enter(rule, routine, given);
        if (bindings === undefined) continue;
        if (routine.fault) throw GIVE_UP;
        const proof = this.run(rule, routine, routine.first, given, bindings, undefined, all);
        if (proof !== undefined) return proof;
      }
    }
    return undefined;
  }

  /** Runs a rule's body from one step on. It calls itself only where a step may hold in several ways. */
  private run(
    rule: Rule,
    routine: Routine,
    from: Step | undefined,
    asked: Given,
    bindings: Bindings,
    earlier: Premises | undefined,
    all: Proof[] | undefined,
  ): Proof | undefined {
    const { budget } = this;
    let premises = earlier;
    for (let step = from; step !== undefined; step = step.next) {
      budget.spend(1);
      if (step.kind === 'test') {
        if (budget.passes(step, bindings)) continue;
        return undefined;
      }
      if (step.kind === 'each') {
        budget.spend(CALL_STEPS);
        for (let rest = budget.choices(step, bindings); rest.head; rest = rest.tail as List) {
          if (!budget.match(step.outputs[0] as Operand, rest.head, bindings)) continue;
          const found = this.run(rule, routine, step.next, asked, bindings, premises, all);
          if (found !== undefined) return found;
        }
        return undefined;
      }
      const given = budget.given(step, bindings);
      if (given === undefined) return undefined;
      if (step.kind === 'negation') {
        if (this.refutes(rule.module, step, given, bindings)) continue;
        return undefined;
      }
      const procedure = this.context.program.calledBy(step);
      if (step.outputs.length === 0 && !procedure.shared) {
        const proof = this.search(procedure, given, step.known, undefined);
        if (proof === undefined) return undefined;
        premises = { proof, earlier: premises };
        continue;
      }
      const proofs = this.solve(procedure, given, step.known);
      for (let at = 0; at < proofs.length; at++) {
        const proof = proofs[at] as Proof;
        budget.spend(1);
        if (!budget.take(step.outputs, proof.values, bindings)) continue;
        const found = this.run(rule, routine, step.next, asked, bindings, { proof, earlier: premises }, all);
        if (found !== undefined) return found;
      }
      return undefined;
    }
    const values = budget.conclusion(routine, asked, bindings);
    if (values === undefined) return undefined;
    const proof = { module: rule.module, clause: rule.clause, values, premises };
    return this.offer(proof, all) ? proof : undefined;
  }

  /** Says whether the search is over. */
  private offer(proof: Proof, all: Proof[] | undefined): boolean {
    if (all === undefined) return true;
    this.budget.spend(all.length);
    for (const { values } of all) if (this.budget.agrees(proof.values, values)) return false;
    all.push(proof);
    return false;
  }

  private refutes(module: Module, step: Step, given: Given, bindings: Bindings): boolean {
    const context = contextOfNegation(module);
    const answers = new Prover(context, this.budget).solve(context.program.calledBy(step), given, step.known);
    return !answers.some(({ values }) => this.budget.take(step.outputs, values, bindings));
  }
}
