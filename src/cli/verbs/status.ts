import { setTimeout as pause } from 'node:timers/promises';
import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import type { Output } from '../../client/protocol/index.js';
import { print, table } from '../output.js';
import { describePlace } from '../places.js';
import { acting, User, type UserOptions } from '../user.js';
import { verb, wholeNumber } from '../verb.js';

type Options = UserOptions & { readonly wait?: number };

const ASK_INTERVAL_MS = 100;

async function ask(options: Options): Promise<Output<'GET /v1/status'>> {
  const deadline = Date.now() + (options.wait ?? 0) * 1000;
  for (;;) {
    try {
      const status = await (await new User(options).controller()).call('GET /v1/status', { wait: options.wait && 1 });
      if (status.settled || Date.now() >= deadline) return status;
    } catch (error) {
      if (!(error instanceof TrustplexError && error.kind === 'unavailable') || Date.now() >= deadline) throw error;
      await pause(ASK_INTERVAL_MS);
    }
  }
}

async function run(options: Options): Promise<void> {
  const status = await ask(options);
  const { name, settled, certificates, switches, trunks, links, warnings } = status;
  const rows = links.map((link) => [
    link.parties.join(', '),
    link.role,
    describePlace(link),
    link.up ? 'up' : `down: ${link.trouble}`,
  ]);
  print(options, status, () =>
    [
      `${name}: ${settled ? 'settled' : 'busy'}, ${certificates} certificates`,
      ...switches.map((each) => `switch ${each.name}: ${each.connected ? 'connected' : 'not connected'}`),
      ...trunks.map(({ ends, up }) => `trunk ${ends.join(' to ')}: ${up ? 'up' : 'down'}`),
      rows.length > 0 ? table(['LINK TO', 'ROLE', 'PORT', 'STATE'], rows) : 'no links',
      ...warnings.map((warning) => `warning: ${warning}`),
    ].join('\n'),
  );
  if (options.wait !== undefined && !settled) process.exitCode = 1;
}

export function define(program: Command): void {
  acting(
    verb(program, 'status', "Show a controller's switches, links and warnings", 'status --at controllers/east.yaml'),
  )
    .option('--wait <seconds>', 'first wait this long at most for it to start and settle', wholeNumber)
    .action(run);
}
