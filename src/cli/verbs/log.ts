import type { Command } from 'commander';
import { Option } from 'commander';
import type { Input } from '../../client/protocol/index.js';
import { print, remarkOnRest, table } from '../output.js';
import { acting, User, type UserOptions } from '../user.js';
import { moment, type PageOptions, paged, verb } from '../verb.js';

type Options = UserOptions & PageOptions & Omit<Input<'GET /v1/decisions'>, 'text'>;

async function run(words: string | undefined, options: Options): Promise<void> {
  const user = new User(options);
  const client = await user.controller();
  const { action, outcome, since, until, offset, limit = 50 } = options;
  const actor = options.actor === undefined ? undefined : (await user.party(options.actor)).id;
  const text = words === undefined ? undefined : (user.names.ids.get(words) ?? words);
  const page = await client.call('GET /v1/decisions', { actor, action, outcome, text, since, until, offset, limit });
  const rows = page.decisions.map((entry) => [
    entry.time,
    entry.actor,
    entry.action,
    entry.outcome,
    entry.subject + (entry.reason ? `: ${entry.reason}` : ''),
  ]);
  print(options, page, () => table(['TIME', 'WHO', 'ASKED', 'OUTCOME', 'WHAT'], rows));
  remarkOnRest(page.total, rows.length, offset);
}

export function define(program: Command): void {
  paged(
    acting(
      verb(
        program,
        'log [text]',
        'Search the decision log, newest first',
        'log 10.1.0.0/16 --outcome denied --since 2h --at controllers/east.yaml',
      ),
    ),
  )
    .option('--actor <principal>', 'who asked')
    .option('--action <action>', 'what for, such as announce')
    .addOption(new Option('--outcome <outcome>', 'how it ended').choices(['allowed', 'denied', 'limit', 'failed']))
    .option('--since <time>', 'a date, or a duration before now', moment)
    .option('--until <time>', 'the same', moment)
    .action(run);
}
