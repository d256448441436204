import { messageOf, type SourceError, type SourceText } from '../base/errors/index.js';
import { type Prefix, parsePrefix } from '../base/net/index.js';
import { Lexer } from './lexer.js';
import { type Atom, type Clause, isValue, type Literal, type Operator, predicateOf, type Term } from './syntax.js';
import { block, EMPTY, integer, type List, prepend, shared, type Text, text, type Value } from './value.js';

export const DEFAULT_LIST_NESTING = 32;
/** A call's bound positions, with its speaker, fit one 31-bit mask. */
const MAX_ARGUMENTS = 30;
/** Bounds the work in one step of the budget, and the depth of the evaluator's own stack. */
const MAX_PARTS = 256;

const CALLED = new Map<string, Operator>([
  ['eq', '='],
  ['member', 'member'],
  ['length', 'length'],
  ['rootPrincipal', 'rootPrincipal'],
]);
const INFIX = new Set(['=', '!=', '<', '<=', '>', '>=', '<:']);
const NO_BODY: readonly Literal[] = [];

export interface ParseOptions {
  /** Who says a head that names no speaker. By default the parameter `$Self`. */
  readonly speaker?: Term;
  readonly listNesting?: number;
}

class Parser {
  private readonly lexer: Lexer;
  private names: string[] = [];
  /** Room for the terms of the atom at hand. */
  private readonly terms: Term[] = [];

  constructor(
    source: SourceText,
    private readonly options: ParseOptions,
  ) {
    this.lexer = new Lexer(source);
  }

  clauses(): Clause[] {
    const clauses: Clause[] = [];
    while (this.lexer.kind !== 'end') clauses.push(this.clause());
    return clauses;
  }

  goal(): Clause {
    const goal = this.literal(this.defaultSpeaker());
    this.accept('.');
    if (this.lexer.kind !== 'end')
      throw this.expected('the end of the goal', 'a goal is one atom; join several in a rule');
    const terms = [
      text(''),
      ...this.names.flatMap((name, slot): Term[] =>
        name === '_' ? [] : [{ kind: 'variable', name, slot, start: goal.start, end: goal.end }],
      ),
    ];
    const head: Atom = {
      kind: 'atom',
      predicate: `?-/${terms.length - 1}`,
      terms,
      negated: false,
      start: goal.start,
      end: goal.end,
    };
    if (terms.length > MAX_ARGUMENTS)
      throw this.lexer.error('the goal has too many variables', undefined, goal.start, goal.end);
    return { head, body: [goal], slots: this.names.length, source: this.lexer.source };
  }

  private defaultSpeaker(): Term {
    return this.options.speaker ?? { kind: 'parameter', name: 'Self', start: 0, end: 0 };
  }

  private clause(): Clause {
    const { lexer } = this;
    if (this.names.length > 0) this.names = [];
    const head = this.literal(this.defaultSpeaker());
    if (head.kind === 'built-in' || head.negated) {
      const what = head.kind === 'built-in' ? 'a built-in' : 'a negation';
      throw lexer.error(`${what} cannot be the head of a statement`, undefined, head.start, head.end);
    }
    const speaker = head.terms[0] as Term;
    if (speaker.kind === 'variable') {
      throw lexer.error(
        'the speaker of a head cannot be a variable',
        'name the speaker, or leave it out',
        speaker.start,
        speaker.end,
      );
    }
    let body = NO_BODY;
    if (this.accept(':-')) {
      const literals: Literal[] = [];
      do {
        if (literals.length === MAX_PARTS) throw lexer.error(`a rule has at most ${MAX_PARTS} conditions`);
        literals.push(this.literal(speaker));
      } while (this.accept(','));
      body = literals;
    }
    if (!this.accept('.'))
      throw this.expected(body.length > 0 ? '`,` or `.`' : '`.` or `:-`', 'every statement ends with `.`');
    return { head, body, slots: this.names.length, source: lexer.source };
  }

  private literal(implied: Term): Literal {
    const { lexer } = this;
    const { start, kind, value } = lexer;
    if (kind === 'end' || (kind === 'symbol' && value !== '[')) throw this.expected('an atom');
    const first = kind === 'word' && value !== '_' ? undefined : this.term(0);
    if (!first) lexer.advance();
    if (lexer.kind === 'symbol' && INFIX.has(lexer.value)) {
      const left = first ?? this.bareWord(value, start);
      const operator = lexer.value as Operator;
      lexer.advance();
      return { kind: 'built-in', operator, terms: [left, this.term(0)], start, end: lexer.previousEnd };
    }
    if (this.accept(':')) {
      const speaker = first ?? this.bareWord(value, start);
      if (speaker.kind !== 'text' && speaker.kind !== 'variable' && speaker.kind !== 'parameter') {
        throw lexer.error('a speaker is text, a variable or a parameter', undefined, start, lexer.previousEnd - 1);
      }
      if (lexer.kind !== 'word') throw this.expected('the name of a predicate');
      const name = lexer.value;
      lexer.advance();
      const atom = this.call(name, speaker, start);
      if (atom.kind === 'built-in')
        throw lexer.error(`the built-in \`${name}\` has no speaker`, undefined, start, atom.end);
      return atom;
    }
    if (first) throw this.expected('`:` or a comparison');
    return value === 'not' ? this.negation(implied, start) : this.call(value, implied, start);
  }

  private negation(implied: Term, start: number): Atom {
    const { lexer } = this;
    const bracketed = this.accept('(');
    if (lexer.kind === 'word' && lexer.value === 'not') throw lexer.error('`not` cannot be doubled');
    const atom = this.literal(implied);
    if (bracketed && !this.accept(')')) throw this.expected('`)`');
    if (atom.kind === 'built-in') {
      const help = 'use the opposite comparison, or put the built-in in a rule of its own and negate that';
      throw lexer.error('`not` takes an atom, not a built-in', help, start, atom.end);
    }
    return { ...atom, negated: true, start };
  }

  private call(name: string, speaker: Term, start: number): Literal {
    const { lexer } = this;
    if (name < 'a' || name === 'not') {
      const end = lexer.previousEnd;
      throw lexer.error(
        `\`${name}\` cannot name a predicate`,
        'a name starts with a lower-case letter',
        end - name.length,
        end,
      );
    }
    const { terms } = this;
    let arity = 0;
    terms[0] = speaker;
    if (this.accept('(') && !this.accept(')')) {
      do terms[++arity] = this.term(0);
      while (this.accept(','));
      if (!this.accept(')')) throw this.expected('`,` or `)`');
    }
    const end = lexer.previousEnd;
    if (arity > MAX_ARGUMENTS)
      throw lexer.error(`an atom has at most ${MAX_ARGUMENTS} arguments`, undefined, start, end);
    const operator = CALLED.get(name);
    // A copy has no spare capacity, which counts when there are a million facts.
    if (!operator)
      return {
        kind: 'atom',
        predicate: predicateOf(name, arity),
        terms: terms.slice(0, 1 + arity),
        negated: false,
        start,
        end,
      };
    if (arity !== 2)
      throw lexer.error(`the built-in \`${name}\` takes 2 arguments, not ${arity}`, undefined, start, end);
    return { kind: 'built-in', operator, terms: [terms[1] as Term, terms[2] as Term], start, end };
  }

  private term(depth: number): Term {
    const { lexer } = this;
    const { kind, value, start, end } = lexer;
    if (kind === 'symbol' && value === '[') return this.list(depth + 1);
    if (kind === 'symbol' || kind === 'end') throw this.expected('a term');
    let term: Term;
    if (kind === 'text') term = text(value);
    else if (kind === 'integer') term = shared(integer(Number(value)));
    else if (kind === 'parameter') term = { kind, name: value, start, end };
    else if (kind === 'variable' || (kind === 'word' && value === '_')) {
      let slot = value === '_' ? -1 : this.names.indexOf(value);
      if (slot < 0) slot = this.names.push(value) - 1;
      if (slot >= MAX_PARTS) throw lexer.error(`a statement has at most ${MAX_PARTS} variables`);
      term = { kind: 'variable', name: value, slot, start, end };
    } else term = kind === 'word' ? this.bareWord(value, start) : this.prefix();
    lexer.advance();
    return term;
  }

  private list(depth: number): Term {
    const { lexer } = this;
    const { start } = lexer;
    const most = this.options.listNesting ?? DEFAULT_LIST_NESTING;
    if (depth > most) throw lexer.error(`lists nest deeper than the limit of ${most}`);
    lexer.advance();
    const items: Term[] = [];
    let rest: Term | undefined;
    if (!this.accept(']')) {
      do items.push(this.term(depth));
      while (this.accept(','));
      if (this.accept('|')) {
        const from = lexer.start;
        rest = this.term(depth);
        if (isValue(rest) && rest.kind !== 'list')
          throw lexer.error('what follows `|` must be a list', undefined, from, lexer.previousEnd);
      }
      if (!this.accept(']')) throw this.expected(rest ? '`]`' : '`,`, `|` or `]`');
    }
    if (items.every(isValue) && (!rest || rest.kind === 'list'))
      return items.reduceRight<List>((tail, head) => shared(prepend(head, tail)), rest ?? EMPTY);
    const end = lexer.previousEnd;
    if (items.length > MAX_PARTS)
      throw lexer.error(`a list with variables has at most ${MAX_PARTS} items`, undefined, start, end);
    return { kind: 'pattern', items, rest, start, end };
  }

  private prefix(): Value {
    const { lexer } = this;
    let prefix: Prefix;
    try {
      prefix = parsePrefix(lexer.value);
    } catch (error) {
      throw lexer.error(messageOf(error));
    }
    if (prefix.family === (lexer.kind === 'ipv4' ? 4 : 6)) return shared(block(prefix));
    throw lexer.error(
      `\`${lexer.value}\` is an IPv${prefix.family} prefix`,
      `write \`ipv${prefix.family}"${lexer.value}"\``,
    );
  }

  private bareWord(word: string, start: number): Text {
    if (word >= 'a') return text(word);
    const help = `write \`?${word}\` for a variable or \`"${word}"\` for text`;
    throw this.lexer.error(`\`${word}\` is neither a variable nor a lower-case word`, help, start, start + word.length);
  }

  private accept(symbol: string): boolean {
    if (this.lexer.kind !== 'symbol' || this.lexer.value !== symbol) return false;
    this.lexer.advance();
    return true;
  }

  private expected(what: string, help?: string): SourceError {
    const { kind, start, end, previousEnd, source } = this.lexer;
    if (kind === 'end') return this.lexer.error(`expected ${what}, found the end`, help, previousEnd, previousEnd + 1);
    return this.lexer.error(`expected ${what}, found \`${source.text.slice(start, Math.min(end, start + 40))}\``, help);
  }
}

export function parse(source: SourceText, options: ParseOptions = {}): Clause[] {
  return new Parser(source, options).clauses();
}

/** Reads a goal as a rule whose head lists the goal's named variables. */
export function parseGoal(source: SourceText, options: ParseOptions = {}): Clause {
  return new Parser(source, options).goal();
}
