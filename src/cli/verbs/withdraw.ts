import type { Command } from 'commander';
import { parsePrefix } from '../../base/net/index.js';
import { checkHeard } from '../issuing.js';
import { reportRemoval } from '../removal.js';
import { acting, User, type UserOptions } from '../user.js';
import { verb } from '../verb.js';

async function run(text: string, options: UserOptions): Promise<void> {
  const prefix = parsePrefix(text);
  const { participant, at } = await new User(options).customer();
  if (!participant.profile.announced.includes(String(prefix))) checkHeard(options, participant, 'withdrawal', false);
  await reportRemoval(options, participant, await participant.withdraw(prefix, { at }), {
    done: `withdrew ${prefix}`,
    signed: `the withdrawal of ${prefix}`,
    narrow: at !== undefined,
  });
}

export function define(program: Command): void {
  acting(verb(program, 'withdraw <prefix>', 'Withdraw an announcement', 'withdraw 10.1.0.0/16 --as alice')).action(run);
}
