import { nearest, SourceError } from '../base/errors/index.js';
import { type Atom, type Clause, isValue, type Literal, type Term } from './syntax.js';
import { list, type Value } from './value.js';

/** Values by parameter name. `later` leaves that parameter for a later binding. */
export type Parameters = ReadonlyMap<string, Value | 'later'>;

function isOpen(term: Term): boolean {
  return term.kind === 'parameter' || term.kind === 'pattern';
}

/** Replaces each parameter by its value, in the syntax tree, where no value can be taken for logic. */
export function bindParameters(clause: Clause, parameters: Parameters): Clause {
  if (clause.body.length === 0 && !clause.head.terms.some(isOpen)) return clause;
  const bind = (term: Term): Term => {
    if (term.kind === 'parameter') {
      const value = parameters.get(term.name);
      if (value) return value === 'later' ? term : value;
      const help = `did you mean \`$${nearest(term.name, parameters.keys())}\`?`;
      throw new SourceError('bad-logic', `\`$${term.name}\` has no value`, clause.source, term.start, term.end, help);
    }
    if (term.kind !== 'pattern') return term;
    const items = term.items.map(bind);
    const rest = term.rest && bind(term.rest);
    if (rest && isValue(rest) && rest.kind !== 'list') {
      throw new SourceError('bad-logic', 'what follows `|` must be a list', clause.source, term.start, term.end);
    }
    return items.every(isValue) && (!rest || rest.kind === 'list') ? list(items, rest) : { ...term, items, rest };
  };
  const bindAtom = (atom: Atom): Atom => ({ ...atom, terms: atom.terms.map(bind) });
  const bindLiteral = (literal: Literal): Literal =>
    literal.kind === 'atom'
      ? bindAtom(literal)
      : { ...literal, terms: [bind(literal.terms[0]), bind(literal.terms[1])] };
  return { ...clause, head: bindAtom(clause.head), body: clause.body.map(bindLiteral) };
}
