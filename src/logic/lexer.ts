import { SourceError, type SourceText } from '../base/errors/index.js';

export type TokenKind = 'word' | 'variable' | 'parameter' | 'text' | 'integer' | 'ipv4' | 'ipv6' | 'symbol' | 'end';

const PAIRS = new Set([':-', '!=', '<=', '>=', '<:']);
const SINGLES = '()[],.|:=<>';
const HINTS: Readonly<Record<string, string>> = {
  "'": 'text goes in double quotes',
  '“': 'text goes in straight double quotes',
  ';': 'for "or", write two rules',
  '#': 'a comment starts with `%`',
  '/': 'a comment starts with `%`, and a prefix is written `ipv4"10.0.0.0/8"`',
  '\\': 'write `not atom` for negation and `!=` for difference',
};

function isDigit(code: number): boolean {
  return code >= 48 && code <= 57;
}

function isWordPart(code: number): boolean {
  return (code >= 97 && code <= 122) || (code >= 65 && code <= 90) || isDigit(code) || code === 95;
}

/** Holds one token at a time, in its own fields, so that a large file allocates nothing for its tokens. */
export class Lexer {
  kind: TokenKind = 'end';
  value = '';
  start = 0;
  end = 0;
  previousEnd = 0;
  private readonly text: string;

  constructor(readonly source: SourceText) {
    this.text = source.text;
    this.advance();
  }

  error(message: string, help?: string, start: number = this.start, end: number = this.end): SourceError {
    return new SourceError('bad-logic', message, this.source, start, end, help);
  }

  advance(): void {
    const { text } = this;
    this.previousEnd = this.end;
    const at = this.skipBlanks(this.end);
    this.start = at;
    const code = text.charCodeAt(at);
    if (at >= text.length) this.take('end', at, at);
    else if (code === 34) this.quoted('text', at);
    else if (isDigit(code) || (code === 45 && isDigit(text.charCodeAt(at + 1)))) this.integer(at);
    else if (isWordPart(code)) {
      this.take('word', at, this.wordEnd(at));
      if ((this.value === 'ipv4' || this.value === 'ipv6') && text[this.end] === '"') this.quoted(this.value, this.end);
    } else if (code === 63 || code === 36) {
      this.take(code === 63 ? 'variable' : 'parameter', at + 1, this.wordEnd(at + 1));
      if (this.value === '') throw this.error(`expected a name after \`${text[at]}\``);
    } else if ((code === 33 || code >= 58) && PAIRS.has(text.slice(at, at + 2))) this.take('symbol', at, at + 2);
    else {
      this.take('symbol', at, at + 1);
      if (!SINGLES.includes(this.value)) {
        const shown = /\p{C}/u.test(this.value) ? `U+${code.toString(16).padStart(4, '0')}` : this.value;
        throw this.error(`unexpected \`${shown}\``, HINTS[this.value]);
      }
    }
  }

  private take(kind: TokenKind, from: number, end: number): void {
    this.kind = kind;
    this.value = this.text.slice(from, end);
    this.end = end;
  }

  private skipBlanks(from: number): number {
    const { text } = this;
    for (let at = from; ; at++) {
      const code = text.charCodeAt(at);
      if (code === 37) {
        at = text.indexOf('\n', at);
        if (at < 0) return text.length;
      } else if (!(code === 32 || (code >= 9 && code <= 13) || (code > 127 && /\s/.test(text[at] as string))))
        return at;
    }
  }

  private wordEnd(from: number): number {
    let at = from;
    while (isWordPart(this.text.charCodeAt(at))) at++;
    return at;
  }

  private integer(at: number): void {
    this.take('integer', at, this.wordEnd(at + 1));
    if (this.text[this.end] === '.' && isDigit(this.text.charCodeAt(this.end + 1))) {
      const written = /^[-\d./]+/.exec(this.text.slice(at, at + 50))?.[0] ?? '';
      const help = 'numbers are whole, and a prefix is written `ipv4"10.0.0.0/8"`';
      throw this.error(`\`${written}\` is not an integer`, help, at, at + written.length);
    }
    if (!/^-?\d+$/.test(this.value))
      throw this.error(`\`${this.value}\` is not an integer`, 'text goes in double quotes');
    if (!Number.isSafeInteger(Number(this.value)))
      throw this.error(`\`${this.value}\` is beyond the largest integer, 2^53 - 1`);
  }

  private quoted(kind: TokenKind, open: number): void {
    const { text } = this;
    let escaped = false;
    let at = open + 1;
    for (let code = text.charCodeAt(at); code !== 34; code = text.charCodeAt(++at)) {
      if (at >= text.length || code === 10) throw this.error('this text has no closing `"`', undefined, open, at);
      if (code === 92) {
        escaped = true;
        at++;
      }
    }
    this.take(kind, open + 1, at);
    this.end++;
    if (!escaped) return;
    try {
      this.value = JSON.parse(text.slice(open, this.end));
    } catch {
      throw this.error(
        'this text has an unknown escape',
        'the escapes are those of JSON: `\\"`, `\\\\`, `\\n`, `\\u00e9`',
      );
    }
  }
}
