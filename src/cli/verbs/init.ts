import { resolve } from 'node:path';
import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { type OutputOptions, print } from '../output.js';
import { writeStarter } from '../starter.js';
import { verb, wholeNumber } from '../verb.js';

/** As a shell must be given it. */
function quoted(path: string): string {
  return /^[\w./-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`;
}

async function run(folder: string, options: OutputOptions & { port: number }): Promise<void> {
  if (options.port < 1 || options.port > 65_534)
    throw new TrustplexError('invalid', 'bad-usage', '`--port` must be from 1 to 65534');
  const { home, configurations } = await writeStarter(folder, options.port).catch((error) => {
    if (!(error instanceof TrustplexError && error.code === 'cannot-listen')) throw error;
    throw new TrustplexError(error.kind, error.code, error.message, 'choose two other ports with `--port`');
  });
  print(options, { home: resolve(home), configurations }, () =>
    [
      `Wrote a federation to ${folder}: the authority fed, the networks east and west, and their customers alice and bob.`,
      '',
      `  export TRUSTPLEX_HOME=${quoted(resolve(home))}`,
      `  trustplex serve ${configurations.map(quoted).join(' ')} &`,
      '  trustplex status --wait 30 --at east',
      '  trustplex why 10.1.0.5 10.2.0.5 --as alice',
      '  trustplex console --at east',
      '  trustplex announce 10.2.0.0/24 --as alice   # a hijack, which is refused',
      '  trustplex console --at east',
    ].join('\n'),
  );
}

export function define(program: Command): void {
  verb(program, 'init <folder>', 'Write a small working federation, with its keys', 'init demo')
    .option('--port <port>', 'the first of the two ports for its controllers', wholeNumber, 7401)
    .action(run);
}
