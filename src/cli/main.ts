#!/usr/bin/env node
import { existsSync, readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { Command, CommanderError } from 'commander';
import { type ErrorKind, printable, TrustplexError } from '../base/errors/index.js';
import { remark } from './output.js';
import { defineAll, findVerb } from './verbs.js';

const EXIT_STATUS: Readonly<Record<ErrorKind, number>> = {
  denied: 1,
  unauthenticated: 1,
  'not-found': 1,
  conflict: 1,
  invalid: 2,
  limit: 3,
  unavailable: 3,
};
const OUR_FAULT = 70;

/** The build writes the main help down, since making it takes every verb's code. */
const HELP = new URL('help.txt', import.meta.url);

async function run(args: readonly string[]): Promise<void> {
  if (/^(--help|-h|help)$/.test(args.join(' ')) && existsSync(HELP))
    return void process.stdout.write(readFileSync(HELP));
  const program = new Command('trustplex')
    .description('A peering controller in which every routing decision is proved from signed statements.')
    .showSuggestionAfterError()
    .configureOutput({ writeErr: (text) => process.stderr.write(printable(text)) })
    .exitOverride();
  const load = await findVerb(args[0] ?? '');
  // The script of `completion` is made from all the verbs.
  if (load && args[0] !== 'completion') (await load()).define(program);
  else {
    const { packageVersion } = await import('../base/package.js');
    program.version(packageVersion()).addHelpText('after', '\nExample:\n  trustplex init demo');
    await defineAll(program);
  }
  await program.parseAsync(args, { from: 'user' });
}

// A reader such as `head` may leave before the end.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') console.error(`error: cannot write the output: ${error.message}`);
  process.exit(error.code === 'EPIPE' ? 0 : EXIT_STATUS.unavailable);
});

try {
  await run(process.argv.slice(2));
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : EXIT_STATUS.invalid;
  else if (error instanceof TrustplexError) {
    remark(error.render());
    process.exitCode = EXIT_STATUS[error.kind];
  } else {
    remark(`error: this is a fault in Trustplex; please report it with the lines below\n${inspect(error)}`);
    process.exit(OUR_FAULT);
  }
}
