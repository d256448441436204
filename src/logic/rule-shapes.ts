// The shapes of one rule's variables, and what its built-ins ask of their terms.
import { INTEGER, PREFIX, TEXT } from './argument-types.js';
import { type Placed, type PlacedClause, slotsOf } from './placed.js';
import {
  ANY,
  constantShape,
  isTyped,
  join,
  joinTyped,
  keyOf,
  type ListOption,
  listShape,
  listsIn,
  meet,
  type Shape,
  UNUSED,
} from './shape.js';
import type { Operator } from './syntax.js';
import { equal } from './value.js';

/** A term that would have to be of two types. */
export interface Conflict {
  readonly term: Placed;
  readonly is: Shape;
  readonly wanted: Shape;
}

/** Counts steps of work, and throws when there have been too many. */
export type Spend = (steps: number) => void;

function weightOf(shape: Shape): number {
  return shape.length === 1 && shape[0]?.kind !== 'list' ? 1 : 1 + keyOf(shape).length / 8;
}

/** Whether a term can match a shape, going by the constants that both have. */
export function mayMatch(term: Placed, shape: Shape): boolean {
  return shape.some((option) => {
    if (option.kind === 'constant' && term.kind === 'scalar') return equal(option.value, term.value);
    if (option.kind !== 'list' || term.kind !== 'list') return true;
    return option.first.every((shape, at) => !term.items[at] || mayMatch(term.items[at], shape));
  });
}

function itemAt(lists: readonly ListOption[], at: number): Shape {
  return join(lists.map(({ first, others }) => first[at] ?? others));
}

function tailFrom(lists: readonly ListOption[], at: number): Shape {
  return join(lists.map(({ first, others, searched }) => listShape(first.slice(at), others, searched)));
}

/** Notes of each constant in a term what it is compared with. */
export function noteUse(term: Placed, shape: Shape, spend: Spend): void {
  if (term.kind !== 'scalar' && term.kind !== 'list') return;
  for (const option of shape) {
    spend(1);
    if (!mayMatch(term, [option])) continue;
    // Options are made anew for each call, and a long table may be called in many ways.
    term.uses.set(option.kind === 'constant' ? 'any' : keyOf([option]), option);
    if (term.kind !== 'list') continue;
    const lists = listsIn([option]);
    if (lists.length === 0) continue;
    const { first, others } = lists[0] as ListOption;
    for (const [at, item] of term.items.entries()) noteUse(item, first[at] ?? others, spend);
    if (term.rest) noteUse(term.rest, tailFrom(lists, term.items.length), spend);
  }
}

export class RuleShapes {
  /** Rises whenever a variable's shape narrows. */
  changes = 0;
  private readonly shapes: Shape[];

  /** `given` is what the caller has for each argument of the head. */
  constructor(
    { clause, head, body }: PlacedClause,
    given: readonly Shape[],
    private readonly spend: Spend,
  ) {
    const counts = new Array<number>(clause.slots).fill(0);
    const wanted = head.args.filter((_, at) => given[at]?.some(({ kind }) => kind !== 'unused'));
    for (const slot of [...wanted, ...body.flatMap(({ args }) => args)].flatMap(slotsOf))
      counts[slot] = (counts[slot] as number) + 1;
    this.shapes = counts.map((count) => (count > 1 ? ANY : UNUSED));
  }

  of(term: Placed): Shape {
    this.spend(
      term.kind === 'variable'
        ? weightOf(this.shapes[term.slot] as Shape)
        : term.kind === 'scalar'
          ? term.value.size
          : 1,
    );
    if (term.kind === 'variable') return this.shapes[term.slot] as Shape;
    if (term.kind === 'scalar') return constantShape(term.value);
    if (term.kind === 'unbound') return ANY;
    if (term.ground) return listShape([], ANY);
    const tails = term.rest ? listsIn(this.of(term.rest)) : [];
    const others = tails.flatMap(({ first, others }) => [...first, others]);
    return listShape(
      term.items.map((item) => this.of(item)),
      others.length > 0 ? joinTyped(others) : UNUSED,
    );
  }

  /** Constants are left to be read later, and so are never in conflict. */
  narrow(term: Placed, wanted: Shape): Conflict | undefined {
    if (term.kind === 'variable') {
      const is = this.of(term);
      this.spend(weightOf(is) * weightOf(wanted));
      const narrower = meet(is, wanted);
      if (narrower.length === 0) return { term, is, wanted };
      if (keyOf(narrower) !== keyOf(is)) this.changes++;
      this.shapes[term.slot] = narrower;
    }
    if (term.kind !== 'list' || term.ground) return undefined;
    this.spend((1 + term.items.length) * weightOf(wanted));
    const lists = listsIn(wanted);
    if (lists.length === 0) return { term, is: listShape([], ANY), wanted };
    for (const [at, item] of term.items.entries()) {
      const conflict = this.narrow(item, itemAt(lists, at));
      if (conflict) return conflict;
    }
    return term.rest && this.narrow(term.rest, tailFrom(lists, term.items.length));
  }

  /** What a built-in asks of its two terms. */
  wantedBy(operator: Operator, [left, right]: readonly Placed[]): Shape[] {
    const [a, b] = [this.of(left as Placed), this.of(right as Placed)];
    switch (operator) {
      case '=':
        return [b, a];
      case '!=':
        return [b, a].map((shape) => (shape.some(({ kind }) => kind === 'constant') ? ANY : shape));
      case 'member': {
        const items = listsIn(b).flatMap(({ first, others, searched }) => (searched ? [ANY] : [...first, others]));
        const found = items
          .flat()
          .flatMap((option) => (isTyped(option) ? option : option.kind === 'unused' ? [] : ANY));
        return [found.length > 0 ? join([found]) : ANY, listShape([], a, true)];
      }
      case 'length':
        return [listShape([], UNUSED), [INTEGER]];
      case 'rootPrincipal':
        return [[TEXT], [TEXT]];
      case '<:':
        return [[PREFIX], [PREFIX]];
      default:
        return [[INTEGER], [INTEGER]];
    }
  }
}
