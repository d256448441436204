import { printable, printableJson } from '../base/errors/index.js';

export interface OutputOptions {
  readonly json?: boolean;
}

let rename = (text: string): string => text;

/** From here on, text for people has local names in the place of ids. JSON keeps the ids. */
export function useNames(show: (text: string) => string): void {
  rename = show;
}

/** Labels, logic and reasons come from other parties, who must not be able to steer a terminal. */
export function showNames(text: string): string {
  return printable(rename(text));
}

export function formatJson(data: unknown, indent?: number): string {
  return printableJson(JSON.stringify(data, null, indent));
}

/** For the content of a file, which must reach a pipe unchanged. Only a terminal gets it made safe. */
export function printVerbatim(text: string): void {
  process.stdout.write(process.stdout.isTTY ? printable(text) : text);
}

export function print({ json }: OutputOptions, data: unknown, forPeople: () => string): void {
  const text = json ? formatJson(data, 2) : showNames(forPeople());
  if (text !== '') process.stdout.write(`${text}\n`);
}

/** Progress and warnings. */
export function remark(text: string): void {
  console.error(showNames(text));
}

export function table(heading: readonly string[], rows: readonly (readonly (string | number | undefined)[])[]): string {
  const cells = [heading, ...rows].map((row) =>
    row.map((cell) => showNames(String(cell ?? '-')).replaceAll('\n', ' ')),
  );
  const widths = heading.map((_, at) => cells.reduce((widest, row) => Math.max(widest, row[at]?.length ?? 0), 0));
  const line = (row: string[]): string => row.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join('  ');
  return cells.map((row) => line(row).trimEnd()).join('\n');
}

/** Says when a page is not the whole. */
export function remarkOnRest(total: number, shown: number, offset = 0): void {
  if (offset + shown < total) remark(`${shown} of ${total} shown; go on with --offset ${offset + shown}`);
}
