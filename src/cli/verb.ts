import { type Command, InvalidArgumentError } from 'commander';
import { TrustplexError } from '../base/errors/index.js';
import { parseDuration, parseTimestamp } from '../base/time/index.js';

/** Adds a verb that prints no data. `usage` is its name and its arguments, as in `delegate <prefix> <holder>`. */
export function plainVerb(parent: Command, usage: string, summary: string, ...examples: string[]): Command {
  const lines = examples.map((example) => `  trustplex ${example}`).join('\n');
  return parent.command(usage).description(summary).addHelpText('after', `\nExample:\n${lines}`);
}

/** Adds a verb that prints data. */
export function verb(parent: Command, usage: string, summary: string, ...examples: string[]): Command {
  return plainVerb(parent, usage, summary, ...examples).option('--json', 'print JSON');
}

/** For an option that may be given more than once. */
export function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

/** The same, for values that may also be joined by commas. */
export function collectList(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, ...value.split(',').map((item) => item.trim())];
}

export function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text.trim())) return Number(text);
  throw new InvalidArgumentError('It must be a whole number.');
}

/** A date, or a duration before now. */
export function moment(text: string): number {
  if (/^\d{8}(?!\s*(ms|[smhdy])\s*$)(\D|$)|^\d{9,}$/.test(text)) return parseTimestamp(text);
  if (!/^\d{4}-/.test(text)) return Math.max(0, Date.now() - parseDuration(text));
  // `Date.parse` would take the 30th of February as a day in March.
  if (/^\d{4}-\d\d-\d\d/.test(text)) parseTimestamp(text.slice(0, 10));
  const time = Date.parse(text);
  if (time >= 0) return time;
  throw new TrustplexError(
    'invalid',
    'bad-time',
    `\`${text}\` is not a time`,
    'write one like `2026-05-01T10:00Z`, or `2h` for two hours ago',
  );
}

export interface PageOptions {
  readonly offset?: number;
  readonly limit?: number;
}

export function paged(command: Command): Command {
  return command
    .option('--offset <n>', 'skip this many', wholeNumber)
    .option('--limit <n>', 'show at most this many', wholeNumber);
}
