import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { Home } from '../../client/home/home.js';
import { parseUrl } from '../../client/index.js';
import { type OutputOptions, print, table, useNames } from '../output.js';
import { caOption, User, type UserOptions } from '../user.js';
import { plainVerb, verb } from '../verb.js';

async function add(name: string, principal: string, options: UserOptions & { url?: string }): Promise<void> {
  const user = new User(options);
  const party = await user.party(principal);
  const entry = { id: party.id, url: options.url === undefined ? party.url : parseUrl(options.url).origin };
  user.home.setName(name, entry);
  useNames(String);
  print(options, { name, ...entry }, () => `${name} is ${entry.id}${entry.url ? `, at ${entry.url}` : ''}`);
}

function list(options: OutputOptions): void {
  const names = Array.from(new Home().entries(), ([name, entry]) => ({ name, ...entry }));
  print(options, { names }, () =>
    table(
      ['NAME', 'ID', 'URL'],
      names.map(({ name, id, url }) => [name, id, url]),
    ),
  );
}

function remove(name: string): void {
  const home = new Home();
  if (!home.entry(name)) throw new TrustplexError('not-found', 'unknown-name', `no principal is named \`${name}\``);
  home.removeName(name);
}

export function define(program: Command): void {
  const name = plainVerb(program, 'name', 'Keep your own names for principals', 'name add east http://127.0.0.1:7401');
  verb(
    name,
    'add <name> <principal>',
    'Name an id, or the controller at a URL or of a configuration file',
    'name add east http://127.0.0.1:7401',
  )
    .option('--url <url>', 'where the controller with that id is')
    .addOption(caOption())
    .action(add);
  verb(name, 'list', 'List the names', 'name list').action(list);
  plainVerb(name, 'remove <name>', 'Forget a name', 'name remove east').action(remove);
}
