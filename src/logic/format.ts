import type { SourceText } from '../base/errors/index.js';
import { Lexer } from './lexer.js';
import { parse } from './parser.js';

const WIDTH = 120;
const INDENT = '  ';

interface Piece {
  readonly text: string;
  /** How many line breaks the author put before it. */
  readonly breaks: number;
}

function piecesOf(source: SourceText): Piece[] {
  const pieces: Piece[] = [];
  for (const lexer = new Lexer(source); ; lexer.advance()) {
    let breaks = 0;
    for (const [found] of source.text.slice(lexer.previousEnd, lexer.start).matchAll(/%[^\n]*|\n/g)) {
      if (found === '\n') breaks++;
      else {
        pieces.push({ text: found.trimEnd(), breaks });
        breaks = 0;
      }
    }
    if (lexer.kind === 'end') return pieces;
    pieces.push({ text: source.text.slice(lexer.start, lexer.end), breaks });
  }
}

function gapBetween(before: string, after: string): string {
  if (/^[(),.:|\]]$/.test(after)) return '';
  return /^[([|]$/.test(before) ? '' : ' ';
}

/** Lays a rule file out in one way. Comments, spellings and the author's line breaks stay; a long rule gets a line for each condition. */
export function formatRules(source: SourceText): string {
  parse(source);
  const lines: string[] = [];
  /** The line in hand, cut where it may be broken. */
  let parts: string[] = [];
  let [inClause, depth, previous] = [false, 0, ''];
  const endLine = (): void => {
    const [first, ...rest] = parts;
    if (first === undefined) return;
    if ((parts.join('').split(' %')[0]?.length as number) <= WIDTH) lines.push(parts.join(''));
    else lines.push(first, ...rest.map((part) => INDENT + part.trimStart()));
    parts = [];
  };
  for (const { text, breaks } of piecesOf(source)) {
    const comment = text.startsWith('%');
    if (breaks > 0 || (!inClause && !comment)) endLine();
    if (breaks > 1 && !inClause && lines.length > 0) lines.push('');
    if (parts.length === 0) parts.push((inClause ? INDENT.repeat(depth > 0 ? 2 : 1) : '') + text);
    else if (!comment && depth === 0 && (previous === ',' || previous === ':-')) parts.push(` ${text}`);
    else parts[parts.length - 1] += (comment ? ' ' : gapBetween(previous, text)) + text;
    if (comment) continue;
    if (text === '(' || text === '[') depth++;
    if (text === ')' || text === ']') depth--;
    [inClause, previous] = [text !== '.', text];
  }
  endLine();
  return lines.map((line) => `${line}\n`).join('');
}
