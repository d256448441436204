import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { formatTime } from '../../base/time/index.js';
import { Home } from '../../client/home/home.js';
import { bearerToken, MAX_BEARER_LIFETIME_MS } from '../../client/index.js';
import { tunnelIdentity } from '../../features/experiments/pop/index.js';
import { readResident } from '../../tools/lab/index.js';
import { openInBrowser } from '../browser.js';
import { print, remark, useNames } from '../output.js';
import { acting, User, type UserOptions } from '../user.js';
import { verb } from '../verb.js';

interface Options extends UserOptions {
  readonly open: boolean;
}

/** Browsers take longer links, but terminals and redirections do not. */
const MAX_NAMES = 200;
const LAB_TIMEOUT_MS = 30_000;

/** A browser sends nothing that follows `#` to any server, in a request or as a referrer. */
function linkTo(url: string, fragment: Record<string, string>): string {
  return `${url}/console/#${new URLSearchParams(fragment)}`;
}

async function labLink(expires: number): Promise<string | undefined> {
  const { home, console: contact } = readResident(new Home()) ?? {};
  if (!home || !contact) return undefined;
  await fetch(`${contact.url}/console/icon.svg`, { signal: AbortSignal.timeout(LAB_TIMEOUT_MS) })
    .then((answer) => answer.text())
    .catch(() => {
      throw new TrustplexError(
        'unavailable',
        'no-lab',
        'the lab does not answer',
        'remove it with `trustplex lab down`',
      );
    });
  return linkTo(contact.url, { lab: bearerToken(new Home(home).key(contact.key), contact.id, expires) });
}

async function controllerLink(options: Options, expires: number): Promise<string> {
  const user = new User(options);
  const client = await user.controller().catch((error) => {
    const known = [...user.home.entries()].flatMap(([name, { url }]) => (url ? name : []));
    if (!(error instanceof TrustplexError && error.code === 'controller-needed' && known.length > 0)) throw error;
    throw new TrustplexError(error.kind, error.code, error.message, `add \`--at\` and one of: ${known.join(', ')}`);
  });
  // A controller that is down or has another key is better told of here than by a browser.
  const { features } = await client.call('GET /v1/caller');
  const { id, url } = await client.contact();
  const names = [...user.names.ids].map(([name, id]) => `${name}*${Buffer.from(id, 'hex').toString('base64url')}`);
  if (names.length > MAX_NAMES) remark(`note: the console knows only the first ${MAX_NAMES} of your names`);
  return linkTo(url, {
    token: bearerToken(client.key, id, expires),
    names: names.slice(0, MAX_NAMES).join('*'),
    // A proposal names the public half of the tunnel's key, which only the researcher's own key leads to.
    ...(features.includes('mux') && { tunnel: tunnelIdentity(client.key).fingerprint }),
  });
}

async function run(options: Options, command: Command): Promise<void> {
  const expires = Date.now() + MAX_BEARER_LIFETIME_MS;
  const chosen = options.at !== undefined || command.getOptionValueSource('as') === 'cli';
  const link = (chosen ? undefined : await labLink(expires)) ?? (await controllerLink(options, expires));
  // The token has the controller's id in it, which must stay an id.
  useNames(String);
  print(options, { link, expires: formatTime(expires) }, () => link);
  if (options.json) return;
  remark('This link signs in for an hour, so keep it to yourself.');
  const wanted = options.open && (process.stdout.isTTY || process.env.BROWSER);
  remark(wanted && (await openInBrowser(link)) ? 'It is open in your browser.' : 'Open it in a browser.');
}

export function define(program: Command): void {
  acting(
    verb(
      program,
      'console',
      'Sign in to the web console of a controller, or of the lab that is up',
      'console --at east',
      'console --as alice',
      'console',
    ),
  )
    .option('--no-open', 'only print the link')
    .action(run);
}
