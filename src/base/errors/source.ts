import { TrustplexError } from './error.js';
import { printable } from './printable.js';

export interface SourceText {
  readonly name: string;
  readonly text: string;
}

const EXCERPT_MARGIN = 60;

/** An error at a place in someone's text. */
export class SourceError extends TrustplexError {
  override name = 'SourceError';
  readonly line: number;
  readonly column: number;

  constructor(
    code: string,
    message: string,
    readonly source: SourceText,
    readonly start: number,
    readonly end: number,
    help?: string,
  ) {
    super('invalid', code, message, help);
    const before = source.text.slice(0, start);
    this.line = before.split('\n').length;
    this.column = start - before.lastIndexOf('\n');
  }

  get place(): string {
    return `${this.source.name}:${this.line}:${this.column}`;
  }

  override render(): string {
    const { text } = this.source;
    const lineEnd = text.indexOf('\n', this.start);
    const from = this.start - Math.min(this.column - 1, EXCERPT_MARGIN);
    const to = Math.min(lineEnd < 0 ? text.length : lineEnd, this.start + 2 * EXCERPT_MARGIN);
    const excerpt = text.slice(from, to).replace(/\p{Cc}/gu, ' ');
    const underline = ' '.repeat(this.start - from) + '^'.repeat(Math.max(1, Math.min(this.end, to) - this.start));
    const gutter = ' '.repeat(String(this.line).length);
    const lines = [
      `error: ${this.message}`,
      `${gutter}--> ${this.place}`,
      `${this.line} | ${excerpt.trimEnd()}`,
      `${gutter} | ${underline}`,
      ...(this.help ? [`help: ${this.help}`] : []),
    ];
    return printable(lines.join('\n'));
  }
}

/** The candidate with the least edit distance from `word`. */
export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  let best: string | undefined;
  let least = Number.POSITIVE_INFINITY;
  for (const candidate of candidates) {
    const distance = editDistance(word.slice(0, 100).toLowerCase(), candidate.toLowerCase());
    if (distance < least) [best, least] = [candidate, distance];
  }
  return best;
}

/** Whether two words are so alike that one may be a slip for the other. */
export function isMisspelling(word: string, meant: string): boolean {
  return (
    editDistance(word.slice(0, 100).toLowerCase(), meant.toLowerCase()) <= Math.min(2, Math.floor(meant.length / 3))
  );
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const replace = (row[j] as number) + (a[i] === b[j] ? 0 : 1);
      next.push(Math.min(replace, (row[j + 1] as number) + 1, (next[j] as number) + 1));
    }
    row = next;
  }
  return row[b.length] as number;
}
