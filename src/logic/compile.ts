import { SourceError } from '../base/errors/index.js';
import { orderRule } from './order.js';
import { bitOf, type Clause, isValue, type Literal, type Operator, type Term, type Variable } from './syntax.js';
import type { Value } from './value.js';

/**
 * A term, compiled for a point where it is known which variables are bound. All have the same fields, which V8 runs
 * faster.
 */
export interface Operand {
  /** The place among the terms of its literal. */
  readonly at: number;
  /** A `fresh` variable gets its value here. */
  readonly kind: 'value' | 'bound' | 'fresh' | 'pattern';
  readonly value: Value | undefined;
  readonly slot: number;
  readonly items: readonly Operand[];
  readonly rest: Operand | undefined;
}

/** Some terms, parted into those that have values and those that are to be matched with values. */
export interface Operands {
  readonly inputs: readonly Operand[];
  readonly outputs: readonly Operand[];
}

/** What a program has for a predicate, in that program's own terms. */
export interface Callee {
  readonly program: object;
}

/** One condition of a rule, ready to run. */
export interface Step extends Operands {
  readonly literal: Literal;
  /** `each` is `member` with an unknown item, the one built-in that can hold in several ways. */
  readonly kind: 'atom' | 'negation' | 'each' | 'test';
  readonly operator: Operator | undefined;
  readonly predicate: string;
  readonly bit: number;
  /** Bit n is set when term n is an input. */
  readonly known: number;
  readonly next: Step | undefined;
  /** From the last program that ran this step. */
  callee: Callee | undefined;
}

/** A rule, compiled for one pattern of bound arguments. It is data: no rule is ever turned into JavaScript. */
export interface Routine {
  /** Matched with the caller's values, before the body. */
  readonly entry: readonly Operand[];
  readonly first: Step | undefined;
  /** The head's other places, which are built after the body. */
  readonly exit: readonly Operand[];
  /** Why it cannot run so. */
  readonly fault: SourceError | undefined;
}

const NO_ITEMS: readonly Operand[] = [];

/** Compiles terms in the order in which they will be met. */
class Compiler {
  private readonly bound = new Set<number>();

  /** The terms at the places in `mask`. */
  operands(terms: readonly Term[], mask: number): Operand[] {
    return terms.flatMap((term, at) => (mask & (1 << at) ? [this.operand(term, at)] : []));
  }

  private operand(term: Term, at: number): Operand {
    const items = term.kind === 'pattern' ? term.items.map((item) => this.operand(item, at)) : NO_ITEMS;
    const rest = term.kind === 'pattern' && term.rest ? this.operand(term.rest, at) : undefined;
    const value = isValue(term) ? term : undefined;
    const { slot = -1 } = term as Variable;
    const kind = value ? 'value' : term.kind === 'pattern' ? 'pattern' : this.bound.has(slot) ? 'bound' : 'fresh';
    this.bound.add(slot);
    return { at, kind, value, slot, items, rest };
  }
}

function stepOf(literal: Literal, known: number, { inputs, outputs }: Operands, next: Step | undefined): Step {
  const [operator, predicate] = literal.kind === 'atom' ? [undefined, literal.predicate] : [literal.operator, ''];
  let kind: Step['kind'] = operator === 'member' && outputs.length > 0 ? 'each' : 'test';
  if (literal.kind === 'atom') kind = literal.negated ? 'negation' : 'atom';
  const bit = bitOf(predicate);
  return { literal, kind, operator, predicate, bit, known, inputs, outputs, next, callee: undefined };
}

/** `given` has a bit for each place of the head that the caller gives. `recursive` is as for `orderRule`. */
export function compile(clause: Clause, given: number, recursive: ReadonlySet<Literal>): Routine {
  const compiler = new Compiler();
  const entry = compiler.operands(clause.head.terms, given);
  const order = orderRule(clause, given, recursive);
  if (order instanceof SourceError) return { entry, first: undefined, exit: NO_ITEMS, fault: order };
  const first = order
    .map(({ literal, known }) => ({
      literal,
      known,
      inputs: compiler.operands(literal.terms, known),
      outputs: compiler.operands(literal.terms, ~known),
    }))
    .reduceRight<Step | undefined>((next, step) => stepOf(step.literal, step.known, step, next), undefined);
  return { entry, first, exit: compiler.operands(clause.head.terms, ~given), fault: undefined };
}
