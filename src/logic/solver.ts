import type { SourceError } from '../base/errors/index.js';
import { AnswerIndex } from './answers.js';
import { type Bindings, type Budget, type Given, givenMask, hashOf, isWhole } from './bindings.js';
import type { Operand, Routine, Step } from './compile.js';
import { type Context, contextOfNegation, type Procedure } from './context.js';
import type { Definition, Module, Premises, Proof, Rule } from './module.js';
import { type List, mixHash } from './value.js';

/** An atom to prove. `values` holds the speaker and then the arguments; an undefined one matches any value. */
export interface Goal {
  readonly predicate: string;
  readonly values: Given;
}

// What allocates costs more than a comparison, so that a budget in steps bounds memory too.
const TABLE_STEPS = 20;
const READER_STEPS = 10;
const ANSWER_STEPS = 10;
const SCAN_UP_TO = 4;

/** The answers to one goal, and the rules that wait for them. */
interface Table {
  readonly procedure: Procedure;
  readonly values: Given;
  readonly given: number;
  readonly ground: boolean;
  answers: Proof[];
  index: AnswerIndex | undefined;
  readers: Reader | undefined;
}

/** One rule at work for one table. */
interface Job {
  readonly table: Table;
  readonly rule: Rule;
  readonly routine: Routine;
}

/** A job, paused at a condition until `from` has answers that it has not read. */
interface Reader {
  readonly job: Job;
  readonly step: Step;
  readonly bindings: Bindings;
  readonly premises: Premises | undefined;
  readonly from: Table;
  readonly next: Reader | undefined;
  read: number;
  queued: boolean;
}

function hasRules(definition: Definition): boolean {
  return definition.rules.length > 0;
}

/**
 * Goal-directed evaluation with tabling. Each distinct call is evaluated once, and a call that meets
 * itself reads its own table, so recursion of any shape ends. Work waits in a queue, never on the call
 * stack, and is taken breadth first, so that no endless branch hides a short proof.
 */
export class Solver {
  /** The first rule that could not run as it was called. Such a rule proves nothing. */
  fault: SourceError | undefined = undefined;
  private readonly tables = new Map<number, Table>();
  private queue: (Table | Reader)[] = [];
  private lower: Map<Module, Solver> | undefined = undefined;

  /** With `bare`, an answer keeps no premises, which are a quarter of its memory. */
  constructor(
    readonly context: Context,
    private readonly budget: Budget,
    private readonly bare = false,
  ) {}

  /**
   * All answers to a goal. With `early`, a fully bound goal stops at its proof, and the solver cannot be used again.
   */
  solve(goal: Goal, early = false): readonly Proof[] {
    const table = this.tableFor(this.context.program.procedure(goal.predicate), goal.values, givenMask(goal.values));
    while (this.queue.length > 0) {
      const round = this.queue;
      this.queue = [];
      for (const task of round) {
        if (early && table.ground && table.answers.length > 0) return table.answers;
        if ('job' in task) this.resume(task);
        else this.start(task);
      }
    }
    return table.answers;
  }

  /** Whether a negation in `module` holds. */
  refutes(module: Module, step: Step, given: Given, bindings: Bindings): boolean {
    this.lower ??= new Map();
    const solver = this.lower.get(module) ?? new Solver(contextOfNegation(module), this.budget);
    this.lower.set(module, solver);
    const answers = solver.solve({ predicate: step.predicate, values: given });
    this.fault ??= solver.fault;
    if (solver.fault) return false;
    return !answers.some((answer) => {
      this.budget.spend(1);
      return this.budget.take(step.outputs, answer.values, bindings);
    });
  }

  private tableFor(procedure: Procedure, values: Given, given: number): Table {
    const { predicate } = procedure;
    let slot = hashOf(mixHash(predicate.length, procedure.bit), values);
    for (let table = this.tables.get(slot); table; table = this.tables.get(++slot)) {
      this.budget.spend(1);
      if (table.procedure.predicate === predicate && table.given === given && this.budget.agrees(values, table.values))
        return table;
    }
    this.budget.spend(TABLE_STEPS + values.length);
    const ground = isWhole(values, given);
    const table: Table = { procedure, values, given, ground, answers: [], index: undefined, readers: undefined };
    this.tables.set(slot, table);
    this.queue.push(table);
    return table;
  }

  private start(table: Table): void {
    const { budget } = this;
    for (const definition of this.context.definitions(table.procedure)) {
      budget.spend(1);
      for (const fact of definition.candidates(table.values)) {
        budget.spend(1);
        if (budget.agrees(table.values, fact.values)) this.answer(table, fact);
      }
      for (const rule of definition.rules) {
        if (table.ground && table.answers.length > 0) return;
        const routine = rule.routine(table.given);
        const bindings = budget.enter(rule, routine, table.values);
        if (!bindings) continue;
        if (routine.fault) this.fault ??= routine.fault;
        else this.run({ table, rule, routine }, routine.first, bindings, undefined);
      }
    }
  }

  private run(job: Job, step: Step | undefined, bindings: Bindings, premises: Premises | undefined): void {
    const { budget } = this;
    const { module, clause } = job.rule;
    budget.spend(1);
    if (!step) {
      const values = budget.conclusion(job.routine, job.table.values, bindings);
      if (values) this.answer(job.table, { module, clause, values, premises: this.bare ? undefined : premises });
    } else if (step.kind === 'test') {
      if (budget.passes(step, bindings)) this.run(job, step.next, bindings, premises);
    } else if (step.kind === 'each') {
      for (let rest = budget.choices(step, bindings); rest.head; rest = rest.tail as List)
        if (budget.match(step.outputs[0] as Operand, rest.head, bindings)) this.run(job, step.next, bindings, premises);
    } else {
      const given = budget.given(step, bindings);
      if (!given) return;
      if (step.kind === 'atom') this.call(job, step, given, bindings, premises);
      else if (this.refutes(module, step, given, bindings)) this.run(job, step.next, bindings, premises);
    }
  }

  private call(job: Job, step: Step, given: Given, bindings: Bindings, premises: Premises | undefined): void {
    const { budget } = this;
    const procedure = this.context.program.calledBy(step);
    const definitions = this.context.definitions(procedure);
    budget.spend(definitions.length);
    if (definitions.some(hasRules)) {
      const from = this.tableFor(procedure, given, step.known);
      budget.spend(READER_STEPS + (bindings.length >> 1));
      const queued = from.answers.length > 0;
      from.readers = { job, step, bindings: bindings.slice(), premises, from, next: from.readers, read: 0, queued };
      if (queued) this.queue.push(from.readers);
      return;
    }
    for (const definition of definitions) {
      for (const proof of definition.candidates(given)) {
        budget.spend(1);
        if (!budget.agrees(given, proof.values) || !budget.take(step.outputs, proof.values, bindings)) continue;
        this.run(job, step.next, bindings, { proof, earlier: premises });
        if (job.table.ground && job.table.answers.length > 0) return;
      }
    }
  }

  private resume(reader: Reader): void {
    const { job, step, bindings, from } = reader;
    // Answers that this very reader adds wait for the next round.
    const end = from.answers.length;
    reader.queued = false;
    while (reader.read < end && !(job.table.ground && job.table.answers.length > 0)) {
      const proof = from.answers[reader.read++] as Proof;
      this.budget.spend(1);
      if (!this.budget.take(step.outputs, proof.values, bindings)) continue;
      this.run(job, step.next, bindings, { proof, earlier: reader.premises });
    }
  }

  private answer(table: Table, proof: Proof): void {
    if (!this.isNew(table, proof)) return;
    this.budget.spend(ANSWER_STEPS + proof.values.length + 2 * proof.clause.body.length);
    // A first push would reserve room for 17, and most tables get one answer.
    if (table.answers.length === 0) table.answers = [proof];
    else table.answers.push(proof);
    for (let reader = table.readers; reader; reader = reader.next) {
      this.budget.spend(1);
      if (!reader.queued) this.queue.push(reader);
      reader.queued = true;
    }
  }

  private isNew(table: Table, proof: Proof): boolean {
    const { answers } = table;
    if (answers.length <= SCAN_UP_TO) return !answers.some((known) => this.budget.agrees(proof.values, known.values));
    table.index ??= new AnswerIndex(answers);
    return table.index.admits(proof, this.budget);
  }
}
