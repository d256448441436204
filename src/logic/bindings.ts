import type { Operand, Routine, Step } from './compile.js';
import type { Rule } from './module.js';
import { DEFAULT_LIST_NESTING } from './parser.js';
import { EMPTY, equal, integer, type List, mixHash, prepend, text, type Value } from './value.js';

/** The values of one rule's variables, by slot. */
export type Bindings = (Value | undefined)[];

/** The speaker and then the arguments of a call. An undefined one is unbound, and matches any value. */
export type Given = readonly (Value | undefined)[];

/** A bit mask of the arguments that are bound. */
export function givenMask(given: Given): number {
  let mask = 0;
  for (let at = 0; at < given.length; at++) if (given[at]) mask |= 1 << at;
  return mask;
}

export function hashOf(seed: number, values: Given): number {
  let hash = seed;
  for (let at = 0; at < values.length; at++) hash = mixHash(hash, values[at]?.hash ?? 0);
  return hash;
}

export function isWhole(given: Given, mask: number): boolean {
  return mask === -1 >>> (32 - given.length);
}

/** Unwinds an evaluation. It never leaves this folder, so it carries no stack. */
export class LimitReached {
  constructor(readonly limit: string) {}
}

/** Matches and builds terms, and counts the steps that one question takes. */
export class Budget {
  used = 0;

  constructor(
    private readonly steps: number,
    private readonly listNesting: number = DEFAULT_LIST_NESTING,
  ) {}

  spend(steps: number): void {
    this.used += steps;
    if (this.used > this.steps) this.overspent();
  }

  /** The charge is the same whether or not the two are one object. */
  same(a: Value, b: Value): boolean {
    if (a.hash !== b.hash) return false;
    if (a.size > 3) this.spend(a.size >> 2);
    return a === b || equal(a, b);
  }

  /** Whether `values` has each of the values that `given` has. */
  agrees(given: Given, values: Given): boolean {
    for (let at = 0; at < given.length; at++) {
      const value = given[at];
      if (value !== undefined && !this.same(value, values[at] as Value)) return false;
    }
    return true;
  }

  /** Matches a rule's head with a call. */
  enter({ clause }: Rule, routine: Routine, given: Given): Bindings | undefined {
    this.spend(1 + (clause.slots >> 3));
    const bindings: Bindings = new Array(clause.slots);
    if (!this.take(routine.entry, given, bindings)) return undefined;
    this.spend(clause.body.length);
    return bindings;
  }

  /** Matches each operand with the value at its place. */
  take(operands: readonly Operand[], values: Given, bindings: Bindings): boolean {
    for (let at = 0; at < operands.length; at++) {
      const operand = operands[at] as Operand;
      if (!this.match(operand, values[operand.at] as Value, bindings)) return false;
    }
    return true;
  }

  /** What a step calls with. Undefined when the rest of a list is no list. */
  given({ inputs, outputs }: Step, bindings: Bindings): Given | undefined {
    return this.fill(inputs, bindings, new Array(inputs.length + outputs.length));
  }

  /** The whole head of a rule whose body has held. */
  conclusion({ exit }: Routine, given: Given, bindings: Bindings): readonly Value[] | undefined {
    return (exit.length === 0 ? given : this.fill(exit, bindings, given.slice())) as readonly Value[] | undefined;
  }

  /** What a step of the kind `each` goes through. */
  choices({ inputs }: Step, bindings: Bindings): List {
    const list = this.build(inputs[0] as Operand, bindings);
    if (list?.kind !== 'list') return EMPTY;
    this.spend(list.length);
    return list;
  }

  /** Runs a step of the kind `test`. */
  passes({ operator, inputs, outputs }: Step, bindings: Bindings): boolean {
    const left = this.build(inputs[0] as Operand, bindings);
    if (left === undefined) return false;
    const right = inputs[1] ?? (outputs[0] as Operand);
    if (operator === '=') return this.match(right, left, bindings);
    if (operator === 'length') return left.kind === 'list' && this.match(right, integer(left.length), bindings);
    if (operator === 'rootPrincipal') {
      if (left.kind !== 'text') return false;
      this.spend(left.value.length >> 4);
      const colon = left.value.indexOf(':');
      return colon > 0 && this.match(right, text(left.value.slice(0, colon)), bindings);
    }
    const other = this.build(right, bindings);
    return other !== undefined && this.relates(operator as string, left, other);
  }

  match(operand: Operand, value: Value, bindings: Bindings): boolean {
    const { kind } = operand;
    if (kind === 'fresh') {
      bindings[operand.slot] = value;
      return true;
    }
    if (kind === 'pattern') return this.takeApart(operand, value, bindings);
    return this.same((kind === 'value' ? operand.value : bindings[operand.slot]) as Value, value);
  }

  private takeApart({ items, rest }: Operand, value: Value, bindings: Bindings): boolean {
    if (value.kind !== 'list' || value.length < items.length) return false;
    this.spend(items.length);
    let left = value;
    for (let at = 0; at < items.length; at++, left = left.tail as List)
      if (!this.match(items[at] as Operand, left.head as Value, bindings)) return false;
    return rest === undefined ? left.length === 0 : this.match(rest, left, bindings);
  }

  private relates(operator: string, a: Value, b: Value): boolean {
    if (operator === '!=') return !this.same(a, b);
    if (operator === '<:') return a.kind === 'prefix' && b.kind === 'prefix' && b.value.contains(a.value);
    if (operator === 'member') {
      if (b.kind !== 'list') return false;
      this.spend(b.length);
      for (let rest = b; rest.head; rest = rest.tail as List) if (this.same(a, rest.head)) return true;
      return false;
    }
    if (a.kind !== 'integer' || b.kind !== 'integer') return false;
    return a.value === b.value ? operator.endsWith('=') : a.value < b.value === operator.startsWith('<');
  }

  private fill(operands: readonly Operand[], bindings: Bindings, values: Bindings): Given | undefined {
    for (let at = 0; at < operands.length; at++) {
      const operand = operands[at] as Operand;
      const value = this.build(operand, bindings);
      if (value === undefined) return undefined;
      values[operand.at] = value;
    }
    return values;
  }

  private build(operand: Operand, bindings: Bindings): Value | undefined {
    const { kind } = operand;
    return kind === 'bound' ? bindings[operand.slot] : kind === 'value' ? operand.value : this.join(operand, bindings);
  }

  private join({ items, rest }: Operand, bindings: Bindings): List | undefined {
    const tail = rest ? this.build(rest, bindings) : EMPTY;
    if (tail?.kind !== 'list') return undefined;
    let made = tail;
    for (let at = items.length - 1; at >= 0; at--) {
      const item = this.build(items[at] as Operand, bindings);
      if (item === undefined) return undefined;
      // Shared parts are charged each time, so that a few steps cannot build a value that is huge when printed.
      this.spend(6 + item.size);
      made = prepend(item, made);
    }
    if (made.depth > this.listNesting) throw new LimitReached(`${this.listNesting} nested lists`);
    return made;
  }

  private overspent(): never {
    throw new LimitReached(`${this.steps.toLocaleString('en-US')} steps`);
  }
}
