import { realpathSync } from 'node:fs';
import type { Command } from 'commander';
import { readText, writeWhole } from '../../base/files/index.js';
import { formatRules } from '../../logic/index.js';
import { type OutputOptions, print, printVerbatim } from '../output.js';
import { verb } from '../verb.js';

function run(files: string[], options: OutputOptions & { check?: boolean }): void {
  // All are read first, so that a fault in one leaves every file as it was.
  const results = files.map(readText).map((source) => ({ ...source, formatted: formatRules(source) }));
  const changed = results.filter(({ text, formatted }) => text !== formatted);
  if (!options.check) {
    for (const { name, formatted } of results) if (name === '-') printVerbatim(formatted);
    for (const { name, formatted } of changed) if (name !== '-') writeWhole(realpathSync(name), formatted);
    if (files.includes('-')) return;
  }
  const names = changed.map(({ name }) => name);
  print(options, { changed: names }, () =>
    names.map((name) => `${options.check ? 'would format' : 'formatted'} ${name}`).join('\n'),
  );
  if (options.check && names.length > 0) process.exitCode = 1;
}

export function define(program: Command): void {
  verb(
    program,
    'fmt <file...>',
    'Lay rule files out in the standard way; `-` is standard input',
    'fmt policies/*.trust',
  )
    .option('--check', 'change nothing, and end with 1 if a file would change')
    .action(run);
}
