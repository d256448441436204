// Rules in which each term knows its place in the text. The parser's values have none, since equal ones are shared.
import { Lexer } from './lexer.js';
import type { Option } from './shape.js';
import type { Clause, Literal, Span, Term } from './syntax.js';
import { itemsOf, type Value } from './value.js';

interface Place extends Span {
  /** The parameter whose value this is, or is a part of. The span is then the parameter's. */
  readonly parameter: string | undefined;
}

export interface PlacedScalar extends Place {
  readonly kind: 'scalar';
  readonly value: Value;
  /** All that it may be compared with, by `keyOf`. */
  readonly uses: Map<string, Option>;
}

export interface PlacedList extends Place {
  readonly kind: 'list';
  readonly items: readonly Placed[];
  readonly rest: Placed | undefined;
  /** It holds no variable. */
  readonly ground: boolean;
  readonly uses: Map<string, Option>;
}

export type Placed =
  | PlacedScalar
  | PlacedList
  | (Place & { readonly kind: 'variable'; readonly slot: number; readonly name: string })
  /** A parameter that has no value yet. */
  | (Place & { readonly kind: 'unbound' });

export interface PlacedLiteral {
  readonly literal: Literal;
  /** Without an atom's speaker. */
  readonly args: readonly Placed[];
}

export interface PlacedClause {
  readonly clause: Clause;
  readonly head: PlacedLiteral;
  readonly body: readonly PlacedLiteral[];
}

function isList(term: Term): boolean {
  return term.kind === 'list' || term.kind === 'pattern';
}

/** `[a|[b|?Rest]]` as `[a, b|?Rest]`. */
function partsOf(term: Term): { items: readonly Term[]; rest: Term | undefined } {
  if (term.kind === 'list') return { items: itemsOf(term), rest: undefined };
  if (term.kind !== 'pattern') return { items: [], rest: term };
  const tail = term.rest && partsOf(term.rest);
  return { items: [...term.items, ...(tail?.items ?? [])], rest: tail?.rest };
}

/** The span of each word, value and list of a literal, in the order in which they begin. */
function spansOf({ source }: Clause, { start, end }: Literal): Span[] {
  const spans: Span[] = [];
  const open: { start: number; end: number }[] = [];
  const lexer = new Lexer({ name: source.name, text: source.text.slice(start, end) });
  for (let afterBar = false; lexer.kind !== 'end'; lexer.advance()) {
    const span = { start: start + lexer.start, end: start + lexer.end };
    const symbol = lexer.kind === 'symbol' ? lexer.value : undefined;
    if (symbol === undefined || (symbol === '[' && !afterBar)) spans.push(span);
    if (symbol === '[') open.push(span);
    if (symbol === ']') (open.pop() ?? span).end = span.end;
    afterBar = symbol === '|';
  }
  return spans;
}

function placeLiteral(clause: Clause, literal: Literal, parameters: ReadonlyMap<string, Value>): PlacedLiteral {
  // The arguments end a literal, so taking spans from the back passes over `not`, the speaker and the name.
  const spans = spansOf(clause, literal);
  const place = (term: Term, within?: Place): Placed => {
    const next = (): Place => within ?? { ...(spans.pop() as Span), parameter: undefined };
    if (term.kind === 'variable') return { ...next(), kind: 'variable', slot: term.slot, name: term.name };
    if (term.kind === 'parameter') {
      const value = parameters.get(term.name);
      return value ? place(value, { ...next(), parameter: term.name }) : { ...next(), kind: 'unbound' };
    }
    if (!isList(term)) return { ...next(), kind: 'scalar', value: term as Value, uses: new Map() };
    const parts = partsOf(term);
    const rest = parts.rest && place(parts.rest, within);
    const items = placeAll(parts.items, within);
    const ground = [...items, ...(rest ? [rest] : [])].every((part) =>
      part.kind === 'list' ? part.ground : part.kind !== 'variable',
    );
    return { ...next(), kind: 'list', items, rest, ground, uses: new Map() };
  };
  const placeAll = (terms: readonly Term[], within?: Place): Placed[] =>
    terms
      .toReversed()
      .map((term) => place(term, within))
      .reverse();
  return { literal, args: placeAll(literal.kind === 'atom' ? literal.terms.slice(1) : literal.terms) };
}

/** `clause` is as the parser gave it. */
export function placeClause(clause: Clause, parameters: ReadonlyMap<string, Value>): PlacedClause {
  return {
    clause,
    head: placeLiteral(clause, clause.head, parameters),
    body: clause.body.map((literal) => placeLiteral(clause, literal, parameters)),
  };
}

export function slotsOf(term: Placed | undefined): number[] {
  if (term?.kind === 'variable') return [term.slot];
  return term?.kind === 'list' && !term.ground ? [...term.items, term.rest].flatMap(slotsOf) : [];
}
