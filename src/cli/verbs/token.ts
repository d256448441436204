import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { formatTime, parseDuration } from '../../base/time/index.js';
import { bearerToken, MAX_BEARER_LIFETIME_MS } from '../../client/index.js';
import { print, useNames } from '../output.js';
import { acting, User, type UserOptions } from '../user.js';
import { verb } from '../verb.js';

async function run(options: UserOptions & { for?: number }): Promise<void> {
  const lifetime = options.for ?? parseDuration('5m');
  if (lifetime > MAX_BEARER_LIFETIME_MS)
    throw new TrustplexError(
      'invalid',
      'bad-duration',
      `a token lasts at most ${MAX_BEARER_LIFETIME_MS / 60_000} minutes`,
    );
  const client = await new User(options).controller();
  const expires = Date.now() + lifetime;
  const token = bearerToken(client.key, (await client.contact()).id, expires);
  // The token has the controller's id in it, which must stay an id.
  useNames(String);
  print(options, { token, expires: formatTime(expires) }, () => token);
}

export function define(program: Command): void {
  acting(
    verb(
      program,
      'token',
      'Make a short-lived bearer token for one controller, for curl and scripts',
      'token --at controllers/east.yaml',
    ),
  )
    .option('--for <duration>', 'how long it lasts; by default 5m', parseDuration)
    .action(run);
}
