import type { Command } from 'commander';
import { Home } from '../../client/home/home.js';
import { beginMove, finishMove } from '../../client/index.js';
import { type OutputOptions, print, remark, table } from '../output.js';
import { User, type UserOptions, withKey } from '../user.js';
import { plainVerb, verb } from '../verb.js';

function make(name: string, options: OutputOptions): void {
  const home = new Home();
  const { id } = home.addKey(name);
  print(options, { name, id, file: home.keyPath(name) }, () => `made the key ${name}, whose id is ${id}`);
}

function list(options: OutputOptions): void {
  const home = new Home();
  const keys = home.keyNames().map((name) => ({ name, id: home.key(name).id }));
  print(options, { keys }, () =>
    table(
      ['NAME', 'ID'],
      keys.map(({ name, id }) => [name, id]),
    ),
  );
}

async function move(name: string, options: UserOptions & { finish?: boolean }): Promise<void> {
  const user = new User(options);
  const [old, next] = [user.participant(), user.participant(user.home.key(name))];
  const advice = options.finish ? await finishMove(old, next).then(() => []) : await beginMove(old, next);
  for (const line of advice) remark(`note: ${line}`);
  print(options, { from: old.id, to: next.id, finished: options.finish === true, advice }, () =>
    options.finish
      ? `${next.id} has taken over from ${old.id}`
      : `both keys are in force; once the routes of ${next.id} have spread, repeat with --finish`,
  );
}

export function define(program: Command): void {
  const key = plainVerb(program, 'key', 'Make and list your keys, or move to a new one', 'key new alice');
  verb(key, 'new <name>', 'Make a key', 'key new alice').action(make);
  verb(key, 'list', 'List your keys', 'key list').action(list);
  withKey(
    verb(
      key,
      'move <new-key>',
      'Move prefixes, links and policies to a new key, with no outage',
      'key move alice2 --as alice',
      'key move alice2 --as alice --finish',
    ),
  )
    .option('--finish', 'have the old key let go')
    .action(move);
}
