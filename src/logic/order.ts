import { SourceError } from '../base/errors/index.js';
import { type Clause, formatTerm, type Literal, type Span, type Term, type Variable, variablesOf } from './syntax.js';

export interface Condition {
  readonly literal: Literal;
  /** Bit n is set when term n is wholly known before this condition runs. */
  readonly known: number;
}

/** The body of a rule in the order in which it runs, or why it cannot run. */
export type Order = readonly Condition[] | SourceError;

/**
 * Orders a rule for a caller that binds the head's positions in `given`. Atoms keep their written
 * order. A built-in or a negation runs as soon as its inputs are known. `recursive` holds the
 * conditions of its module that can lead back to their own rule.
 */
export function orderRule(clause: Clause, given: number, recursive: ReadonlySet<Literal>): Order {
  const recurs = clause.body.some((literal) => recursive.has(literal));
  const bound = new Set<number>();
  const takenApart = new Set<string>();
  const isKnown = (term: Term): boolean => variablesOf([term]).every(({ slot }) => bound.has(slot));
  const fault = (message: string, { start, end }: Span, help: string): SourceError =>
    new SourceError('bad-logic', message, clause.source, start, end, help);

  const match = (term: Term): void => {
    if (term.kind === 'variable') bound.add(term.slot);
    if (term.kind !== 'pattern') return;
    for (const [at, item] of term.items.entries()) {
      if (recurs) takenApart.add(formatTerm({ ...term, items: term.items.slice(at) }));
      match(item);
    }
    if (term.rest) match(term.rest);
  };
  // Putting together again what this rule took apart makes nothing new.
  const growth = (terms: readonly Term[]): SourceError | undefined => {
    const made = recurs && terms.find((term) => term.kind === 'pattern' && !takenApart.has(formatTerm(term)));
    if (!made) return undefined;
    return fault(
      'this list would grow by recursion',
      made as Span,
      'a recursive rule may only take apart a list that its caller gives it',
    );
  };
  const waitsFor = (literal: Literal): Variable | undefined => {
    const [left, right] = literal.terms as [Term, Term];
    let inputs = variablesOf(literal.terms);
    if (literal.kind === 'atom') inputs = literal.negated ? inputs.filter(({ name }) => name !== '_') : [];
    else if (literal.operator === 'member') inputs = variablesOf([right]);
    else if (literal.operator === 'length' || literal.operator === 'rootPrincipal') inputs = variablesOf([left]);
    else if (literal.operator === '=' && (isKnown(left) || isKnown(right))) inputs = [];
    return inputs.find(({ slot }) => !bound.has(slot));
  };
  const isTest = (literal: Literal): boolean => literal.kind === 'built-in' || literal.negated;

  for (const [at, term] of clause.head.terms.entries()) if (given & (1 << at)) match(term);
  const waiting = [...clause.body];
  const conditions: Condition[] = [];
  while (waiting.length > 0) {
    const literal = waiting.find((next) => isTest(next) && !waitsFor(next)) ?? waiting.find((next) => !isTest(next));
    if (!literal) {
      const variable = waitsFor(waiting[0] as Literal) as Variable;
      const help = 'add an atom that binds it, or bind it before this rule is called';
      return fault(`\`${formatTerm(variable)}\` has no value when it is needed`, variable, help);
    }
    waiting.splice(waiting.indexOf(literal), 1);
    const known = literal.terms.reduce((mask, term, at) => (isKnown(term) ? mask | (1 << at) : mask), 0);
    const assigns = literal.kind === 'built-in' && literal.operator === '=' && !literal.terms.every(isKnown);
    const grown = assigns || recursive.has(literal) ? growth(literal.terms.filter(isKnown)) : undefined;
    if (grown) return grown;
    conditions.push({ literal, known });
    if (literal.kind === 'built-in' || !literal.negated) {
      for (const [at, term] of literal.terms.entries()) if (!(known & (1 << at))) match(term);
    }
  }
  const open = variablesOf(clause.head.terms).find(({ slot }) => !bound.has(slot));
  if (open) {
    const help = 'add an atom that binds it, or ask with a value in its place';
    return fault(`neither the caller nor the body gives \`${formatTerm(open)}\` a value`, open, help);
  }
  return growth(clause.head.terms) ?? conditions;
}
