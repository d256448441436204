import type { Command } from 'commander';
import { parsePrefix } from '../../base/net/index.js';
import { give, type IssueOptions, lasting, saving } from '../issuing.js';
import { User } from '../user.js';
import { verb } from '../verb.js';

function run(text: string, holder: string, options: IssueOptions): Promise<void> {
  const prefix = parsePrefix(text);
  return give(new User(options), options, holder, String(prefix), (giver, id, terms) =>
    giver.delegate(prefix, id, terms),
  );
}

export function define(program: Command): void {
  saving(
    lasting(
      verb(
        program,
        'delegate <prefix> <holder>',
        'Give a block of addresses to a holder',
        'delegate 10.1.0.0/16 alice --as fed --at east',
      ),
    ),
  ).action(run);
}
