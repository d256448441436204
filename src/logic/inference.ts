// Follows types from the predicates that have a signature, through variables, lists and the rules' own predicates, to
// the constants. A predicate is looked at anew for each kind of call, so one helper may serve several types.
import { type Signatures, speakerOf } from './argument-types.js';
import type { PlacedClause, PlacedLiteral } from './placed.js';
import { type Conflict, mayMatch, noteUse, RuleShapes } from './rule-shapes.js';
import { ANY, isTyped, join, joinTyped, keyOf, listShape, type Shape, shapeOfType, UNUSED } from './shape.js';
import type { Atom } from './syntax.js';

const MAX_CALL_DEPTH = 100;
const MAX_ROUNDS = 8;
const EMPTY_LIST = listShape([], UNUSED);

export class TooComplex extends Error {}

/** The shapes of a call's arguments once it has held. `pending` is a recursive call of which nothing is known yet. */
type Outcome = readonly Shape[] | 'conflict' | 'pending';

interface OpenCall {
  readonly depth: number;
  outcome: Outcome;
  recursive: boolean;
}

function callKey(atom: Atom, args: readonly Shape[]): string {
  return `${atom.predicate} ${speakerOf(atom)} ${args.map(keyOf).join('\n')}`;
}

function isNegative({ literal }: PlacedLiteral): boolean {
  return literal.kind === 'atom' ? literal.negated : literal.operator === '!=';
}

/** A rule that walks a list by recursion asks of every item what it asks of the first. */
function everyItem(shape: Shape): Shape {
  const items = shape.flatMap((option) => (option.kind === 'list' ? [...option.first, option.others] : []));
  if (!items.flat().some(isTyped)) return shape;
  return join([shape.filter(({ kind }) => kind !== 'list'), listShape([], joinTyped(items), true)]);
}

export class Inference {
  private readonly definitions = new Map<string, PlacedClause[]>();
  private readonly outcomes = new Map<string, Outcome>();
  private readonly open = new Map<string, OpenCall>();
  /** The least depth of an open call that the work in hand has leant on. */
  private leansOn = Number.POSITIVE_INFINITY;
  private readonly followed = new Set<string>();
  private readonly reached = new Set<PlacedClause>();
  private readonly queue: [PlacedClause, readonly Shape[]][] = [];

  /** Unless `followCalls`, each rule is taken by itself. */
  constructor(
    private readonly clauses: readonly PlacedClause[],
    private readonly signatures: Signatures,
    private steps: number,
    followCalls: boolean,
  ) {
    for (const placed of followCalls ? clauses : []) {
      const { predicate } = placed.clause.head;
      if (!this.definitions.get(predicate)?.push(placed)) this.definitions.set(predicate, [placed]);
    }
  }

  /** Fills in the `uses` of every constant, and returns the rules in which a term would have two types. */
  run(): Map<PlacedClause, Conflict> {
    const conflicts = new Map<PlacedClause, Conflict>();
    const declared = ({ clause: { head } }: PlacedClause): Shape[] | undefined => this.declared(head);
    const alone = (placed: PlacedClause): Shape[] => declared(placed) ?? placed.head.args.map(() => UNUSED);
    for (const placed of this.clauses) {
      const result = this.solve(placed, alone(placed), true);
      if (typeof result === 'object' && 'term' in result) conflicts.set(placed, result);
    }
    // A helper is taken as its callers use it, and by itself only if they never reach it.
    const called = new Set(
      this.clauses.flatMap(({ clause }) => clause.body.map((one) => one.kind === 'atom' && one.predicate)),
    );
    const roots = this.clauses.filter((placed) => declared(placed) ?? !called.has(placed.clause.head.predicate));
    for (const placed of roots) this.follow(placed, alone(placed));
    for (const placed of this.clauses) if (!this.reached.has(placed)) this.follow(placed, alone(placed));
    return conflicts;
  }

  private declared(atom: Atom): Shape[] | undefined {
    return this.signatures(atom)?.map(shapeOfType);
  }

  private readonly spend = (steps: number): void => {
    this.steps -= steps;
    if (this.steps < 0 || this.open.size > MAX_CALL_DEPTH) throw new TooComplex();
  };

  private candidates(atom: Atom, args: readonly Shape[]): PlacedClause[] {
    const all = this.definitions.get(atom.predicate) ?? [];
    const speaker = atom.terms[0]?.kind === 'variable' ? undefined : speakerOf(atom);
    this.spend((all.length * (1 + args.length)) / 20);
    return all.filter(
      ({ clause, head }) =>
        head.args.every((term, at) => mayMatch(term, args[at] as Shape)) &&
        (speaker ?? speakerOf(clause.head)) === speakerOf(clause.head),
    );
  }

  /** Notes the uses of the constants of one rule as it is called, and of all that it calls. */
  private follow(root: PlacedClause, rootArgs: readonly Shape[]): void {
    this.queue.push([root, rootArgs]);
    for (let next = this.queue.pop(); next; next = this.queue.pop()) {
      const [placed, given] = next;
      const shapes = this.solve(placed, given, false);
      if (!(shapes instanceof RuleShapes)) continue;
      this.reached.add(placed);
      for (const [at, term] of placed.head.args.entries()) noteUse(term, given[at] as Shape, this.spend);
      for (const condition of placed.body) {
        const { literal, args } = condition;
        const wanted = this.wanted(condition, shapes);
        for (const [at, term] of args.entries())
          noteUse(term, typeof wanted === 'string' ? ANY : (wanted[at] as Shape), this.spend);
        if (literal.kind !== 'atom' || this.declared(literal)) continue;
        const passed = args.map((term) => shapes.of(term));
        if (this.followed.size === this.followed.add(callKey(literal, passed)).size) continue;
        for (const callee of this.candidates(literal, passed)) this.queue.push([callee, passed]);
      }
    }
  }

  private wanted({ literal, args }: PlacedLiteral, shapes: RuleShapes): Outcome {
    if (literal.kind === 'built-in') return shapes.wantedBy(literal.operator, args);
    return (
      this.declared(literal) ??
      this.call(
        literal,
        args.map((term) => shapes.of(term)),
      )
    );
  }

  /** Unless `strict`, a negation or a `!=` may compare two types, as it then simply holds. */
  private solve(placed: PlacedClause, given: readonly Shape[], strict: boolean): RuleShapes | Conflict | 'pending' {
    const { clause, head, body } = placed;
    const shapes = new RuleShapes(placed, given, this.spend);
    this.spend(1 + clause.slots + body.length);
    for (const [at, term] of head.args.entries()) {
      const conflict = shapes.narrow(term, given[at] as Shape);
      if (conflict) return conflict;
    }
    // What gives types comes before what only passes them on.
    const rank = ({ literal }: PlacedLiteral): number => {
      if (literal.kind === 'atom') return this.signatures(literal) ? 0 : 3;
      return ['=', '!=', 'member'].includes(literal.operator) ? 2 : 1;
    };
    const ordered = body.toSorted((a, b) => Number(isNegative(a)) - Number(isNegative(b)) || rank(a) - rank(b));
    for (let round = 0, seen = -1; round < MAX_ROUNDS && seen !== shapes.changes; round++) {
      seen = shapes.changes;
      for (const condition of ordered) {
        this.spend(1 + condition.args.length);
        const conflict = this.apply(condition, shapes);
        if (conflict && (!isNegative(condition) || (strict && conflict !== 'pending'))) return conflict;
      }
    }
    return shapes;
  }

  private apply(condition: PlacedLiteral, shapes: RuleShapes): Conflict | 'pending' | undefined {
    const { literal, args } = condition;
    let wanted = this.wanted(condition, shapes);
    // What the predicate takes when nothing is asked of it shows which argument is at fault.
    if (wanted === 'conflict')
      wanted = this.call(
        literal as Atom,
        args.map(() => ANY),
      );
    if (typeof wanted === 'string') return wanted === 'pending' ? wanted : undefined;
    for (const [at, term] of args.entries()) {
      const conflict = shapes.narrow(term, wanted[at] as Shape);
      if (conflict) return conflict;
    }
    return undefined;
  }

  private call(atom: Atom, args: readonly Shape[]): Outcome {
    const key = callKey(atom, args);
    const known = this.outcomes.get(key);
    if (known) return known;
    const running = this.open.get(key);
    if (running) {
      running.recursive = true;
      this.leansOn = Math.min(this.leansOn, running.depth);
      return running.outcome;
    }
    const call: OpenCall = { depth: this.open.size, outcome: 'pending', recursive: false };
    const outer = this.leansOn;
    this.leansOn = Number.POSITIVE_INFINITY;
    this.open.set(key, call);
    const candidates = this.candidates(atom, args);
    const print = (outcome: Outcome): string => (typeof outcome === 'string' ? outcome : callKey(atom, outcome));
    for (let round = 1, settled = false; !settled; round++) {
      const outcome = this.conclude(candidates, args);
      settled = !call.recursive || print(outcome) === print(call.outcome) || round === MAX_ROUNDS;
      call.outcome = round === MAX_ROUNDS ? args : outcome;
    }
    this.open.delete(key);
    const final = this.leansOn >= call.depth;
    this.leansOn = final ? outer : Math.min(outer, this.leansOn);
    if (!final) return call.outcome;
    const outcome = call.outcome === 'pending' ? args : call.outcome;
    this.outcomes.set(key, outcome);
    return outcome;
  }

  private conclude(candidates: readonly PlacedClause[], args: readonly Shape[]): Outcome {
    // Whatever these files do not define, a certificate may.
    if (candidates.length === 0) return args;
    const found = args.map(() => new Set<Shape>());
    let failure: Outcome | undefined = 'conflict';
    for (const placed of candidates) {
      const shapes = this.solve(placed, args, false);
      if (shapes === 'pending' && failure) failure = shapes;
      if (!(shapes instanceof RuleShapes)) continue;
      failure = undefined;
      for (const [at, term] of placed.head.args.entries()) {
        const constant = term.kind !== 'variable' && (term.kind !== 'list' || term.ground);
        // The end of a list says nothing of the items before it.
        const empty = term.kind === 'list' && term.items.length === 0 && !args[at]?.some(isTyped);
        found[at]?.add(empty ? EMPTY_LIST : constant ? (args[at] as Shape) : shapes.of(term));
      }
    }
    const walks = (at: number): boolean =>
      candidates.some(({ clause, head: { args } }) => {
        const term = args[at];
        const recursive = clause.body.some((one) => one.kind === 'atom' && one.predicate === clause.head.predicate);
        return recursive && term?.kind === 'list' && term.rest !== undefined;
      });
    return failure ?? found.map((shapes, at) => (walks(at) ? everyItem(join([...shapes])) : join([...shapes])));
  }
}
