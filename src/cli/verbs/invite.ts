import type { Command } from 'commander';
import { parseDuration } from '../../base/time/index.js';
import type { Place } from '../../routing/index.js';
import { print } from '../output.js';
import { placeOf, withPlace } from '../places.js';
import { acting, User, type UserOptions } from '../user.js';
import { verb } from '../verb.js';

async function run(
  guest: string | undefined,
  options: UserOptions & Place & { peer?: boolean; for?: number },
): Promise<void> {
  const user = new User(options);
  const invitation = await (await user.controller()).call('POST /v1/invitations', {
    ...placeOf(options),
    principal: guest === undefined ? undefined : (await user.party(guest)).id,
    role: options.peer ? 'peer' : 'customer',
    seconds: options.for === undefined ? undefined : Math.ceil(options.for / 1000),
  });
  print(options, invitation, () => invitation.secret);
}

export function define(program: Command): void {
  withPlace(
    acting(
      verb(
        program,
        'invite [guest]',
        'Make the one-time secret that a stitch needs',
        'invite alice --at controllers/east.yaml',
        'invite --peer --port uplink --vlan 100 --at controllers/east.yaml',
      ),
    ),
  )
    .option('--peer', 'for another network, and not a customer')
    .option('--for <duration>', 'how long it can be used; by default 1d', parseDuration)
    .action(run);
}
