import { SourceError, type SourceText } from '../base/errors/index.js';
import { compile, type Routine } from './compile.js';
import { analyse, definitionKey } from './dependencies.js';
import { orderRule } from './order.js';
import { bindParameters, type Parameters } from './parameters.js';
import { parse } from './parser.js';
import { type Atom, bitOf, type Clause, isValue, type Literal, nameOf } from './syntax.js';
import type { Value } from './value.js';

/** A conclusion, with the statement that gave it and the proofs of that statement's atoms. */
export interface Proof {
  readonly module: Module;
  readonly clause: Clause;
  /** The speaker, and then the arguments. */
  readonly values: readonly Value[];
  readonly premises: Premises | undefined;
  /** Only a lemma has it. */
  readonly support?: Support | undefined;
}

/** Some modules, as a list whose end others may share. */
export interface Support {
  readonly module: Module;
  readonly rest: Support | undefined;
}

/** Last first, so that the branches of a search share what they have in common. */
export interface Premises {
  readonly proof: Proof;
  readonly earlier: Premises | undefined;
}

const MAX_ROUTINES = 16;

export class Rule {
  private readonly routines: { readonly given: number; readonly routine: Routine }[] = [];

  constructor(
    readonly module: Module,
    readonly clause: Clause,
    private readonly recursive: ReadonlySet<Literal>,
  ) {}

  /** `given` has a bit for each place of the head that the caller gives. */
  routine(given: number): Routine {
    const { routines } = this;
    for (let at = 0; at < routines.length; at++) {
      const known = routines[at];
      if (known?.given === given) return known.routine;
    }
    const routine = compile(this.clause, given, this.recursive);
    // Callers choose the patterns of bound arguments, so this cache must be bounded.
    if (routines.unshift({ given, routine }) > MAX_ROUTINES) routines.pop();
    return routine;
  }
}

const SCAN_UP_TO = 8;
const NONE: readonly never[] = [];

/** What one module says of one predicate. */
export class Definition {
  private columns: Map<number, Proof | Proof[]>[] | undefined = undefined;

  constructor(
    readonly facts: Proof[],
    public rules: readonly Rule[],
  ) {}

  /** A superset of the facts that agree with the given values: the smallest that one column's index offers. */
  candidates(given: readonly (Value | undefined)[]): readonly Proof[] {
    let best: readonly Proof[] = this.facts;
    // The speaker comes last, as it seldom tells facts apart.
    for (let turn = 1; turn <= given.length && best.length > SCAN_UP_TO; turn++) {
      const at = turn % given.length;
      const value = given[at];
      if (!value) continue;
      const found = this.column(at).get(value.hash) ?? NONE;
      const bucket = 'clause' in found ? [found] : found;
      if (bucket.length < best.length) best = bucket;
    }
    return best;
  }

  private column(at: number): Map<number, Proof | Proof[]> {
    this.columns ??= [];
    let index = this.columns[at];
    if (index) return index;
    index = this.columns[at] = new Map();
    for (const fact of this.facts) {
      const { hash } = fact.values[at] as Value;
      const known = index.get(hash);
      if (Array.isArray(known)) known.push(fact);
      else index.set(hash, known ? [known, fact] : fact);
    }
    return index;
  }
}

export function signatureOf(parts: readonly { readonly signature: number }[]): number {
  let signature = 0;
  for (let at = 0; at < parts.length; at++) signature |= (parts[at] as Module).signature;
  return signature;
}

function isFact({ head, body }: Clause): boolean {
  return body.length === 0 && head.terms.every(isValue);
}

/** The checked statements of one file or one certificate. */
export class Module {
  /** The bit mask of the predicates that it defines. */
  readonly signature: number;
  /** Most certificates define one predicate, and a map would be a large part of their memory. */
  private readonly firstPredicate: string | undefined;
  private first: Definition | undefined = undefined;
  private all: Map<string, Definition> | undefined = undefined;
  private readonly closed: ReadonlyMap<string, Atom> | undefined;

  /** `clauses` hold no parameter. `name` is a certificate's token, or if it is `local`, a file's name. */
  constructor(
    readonly name: string,
    readonly clauses: readonly Clause[],
    readonly local = false,
  ) {
    const rules = clauses.filter((clause) => !isFact(clause));
    const dependencies = rules.length > 0 ? analyse(clauses, rules) : undefined;
    this.closed = dependencies?.closed;
    this.firstPredicate = clauses[0]?.head.predicate;
    let signature = 0;
    for (const clause of clauses) {
      const { predicate, terms } = clause.head;
      const known = this.definition(predicate);
      if (!known) signature |= bitOf(predicate);
      if (!dependencies || isFact(clause)) {
        const fact: Proof = { module: this, clause, values: terms as Value[], premises: undefined };
        if (known) known.facts.push(fact);
        else this.define(predicate, new Definition([fact], NONE));
        continue;
      }
      const rule = new Rule(this, clause, dependencies.recursive);
      // A rule that cannot run when its caller binds everything can never run.
      const order = orderRule(clause, 2 ** terms.length - 1, dependencies.recursive);
      if (order instanceof SourceError) throw order;
      if (!known) this.define(predicate, new Definition([], [rule]));
      else if (known.rules === NONE) known.rules = [rule];
      else (known.rules as Rule[]).push(rule);
    }
    this.signature = signature;
  }

  get definitions(): Map<string, Definition> {
    this.all ??= new Map(this.first && [[this.firstPredicate as string, this.first]]);
    return this.all;
  }

  definition(predicate: string): Definition | undefined {
    return this.all ? this.all.get(predicate) : predicate === this.firstPredicate ? this.first : undefined;
  }

  private define(predicate: string, definition: Definition): void {
    if (this.first) this.definitions.set(predicate, definition);
    else this.first = definition;
  }

  /** Reads a local file. `parameters` must hold `Self`. */
  static read(source: SourceText, parameters: Parameters, listNesting?: number): Module {
    const clauses = parse(source, { speaker: parameters.get('Self') as Value, listNesting });
    return new Module(
      source.name,
      clauses.map((clause) => bindParameters(clause, parameters)),
      true,
    );
  }

  /** A negation sees its own file alone, so another local file that adds to it would be ignored in silence. */
  refuseAdditionsFrom(other: Module): void {
    for (const { head, source } of this.closed?.size ? other.clauses : []) {
      if (!this.closed?.has(definitionKey(head))) continue;
      const message = `\`${nameOf(head.predicate)}\` is under a negation in ${this.name}, so only that file may define it`;
      throw new SourceError('bad-logic', message, source, head.start, head.end, 'move this statement there');
    }
  }
}
