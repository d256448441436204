import type { SourceText } from '../base/errors/index.js';
import { Memo } from './memo.js';
import { itemsOf, text, type Value } from './value.js';

export interface Span {
  readonly start: number;
  readonly end: number;
}

/** Each `_` is a variable of its own. `slot` numbers the variables of one clause. */
export interface Variable extends Span {
  readonly kind: 'variable';
  readonly name: string;
  readonly slot: number;
}

export interface Parameter extends Span {
  readonly kind: 'parameter';
  readonly name: string;
}

/** A list that holds a variable or a parameter. */
export interface Pattern extends Span {
  readonly kind: 'pattern';
  readonly items: readonly Term[];
  readonly rest: Term | undefined;
}

export type Term = Value | Variable | Parameter | Pattern;

export interface Atom extends Span {
  readonly kind: 'atom';
  /** The name and the number of arguments, as `holds/2`. */
  readonly predicate: string;
  /** The speaker, and then the arguments. */
  readonly terms: readonly Term[];
  readonly negated: boolean;
}

export type Operator = '=' | '!=' | '<' | '<=' | '>' | '>=' | '<:' | 'member' | 'length' | 'rootPrincipal';

export interface BuiltIn extends Span {
  readonly kind: 'built-in';
  readonly operator: Operator;
  readonly terms: readonly [Term, Term];
}

export type Literal = Atom | BuiltIn;

export interface Clause {
  readonly head: Atom;
  readonly body: readonly Literal[];
  readonly slots: number;
  readonly source: SourceText;
}

export function isValue(term: Term): term is Value {
  return term.kind !== 'variable' && term.kind !== 'parameter' && term.kind !== 'pattern';
}

export function variablesOf(terms: readonly Term[], found: Variable[] = []): Variable[] {
  for (const term of terms) {
    if (term.kind === 'variable') found.push(term);
    else if (term.kind === 'pattern') variablesOf(term.rest ? [...term.items, term.rest] : term.items, found);
  }
  return found;
}

const PREDICATES = new Memo((): string[] => []);

/** Spells a predicate. Lookups are quickest when each spelling is one object. */
export function predicateOf(name: string, arity: number): string {
  const byArity = PREDICATES.of(name);
  byArity[arity] ??= text(`${name}/${arity}`).value;
  return byArity[arity];
}

/** Hashes a predicate to one of thirty bits. A mask of such bits (a signature) quickly rules out absent predicates. */
export function bitOf(predicate: string): number {
  return 1 << (text(predicate).hash % 30);
}

export function nameOf(predicate: string): string {
  return predicate.slice(0, predicate.lastIndexOf('/'));
}

export function formatTerm(term: Term): string {
  switch (term.kind) {
    case 'text':
      return JSON.stringify(term.value);
    case 'integer':
      return String(term.value);
    case 'prefix':
      return `ipv${term.value.family}"${term.value}"`;
    case 'list':
      return `[${itemsOf(term).map(formatTerm).join(', ')}]`;
    case 'variable':
      return term.name === '_' ? '_' : `?${term.name}`;
    case 'parameter':
      return `$${term.name}`;
    case 'pattern':
      return `[${term.items.map(formatTerm).join(', ')}${term.rest ? `|${formatTerm(term.rest)}` : ''}]`;
  }
}

/** Prints a literal, and leaves out its speaker when that is spelt `implied`. */
export function formatLiteral(literal: Literal, implied?: string): string {
  const [first, ...others] = literal.terms.map(formatTerm);
  if (literal.kind === 'built-in') {
    const { operator } = literal;
    return /^\w/.test(operator) ? `${operator}(${first}, ${others[0]})` : `${first} ${operator} ${others[0]}`;
  }
  const call = `${nameOf(literal.predicate)}${others.length > 0 ? `(${others.join(', ')})` : ''}`;
  return `${literal.negated ? 'not ' : ''}${first === implied ? '' : `${first}: `}${call}`;
}

export function formatClause({ head, body }: Clause, implied?: string): string {
  const speaker = formatTerm(head.terms[0] as Term);
  const conditions = body.map((literal) => formatLiteral(literal, speaker)).join(', ');
  return `${formatLiteral(head, implied)}${body.length > 0 ? ` :- ${conditions}` : ''}.`;
}
