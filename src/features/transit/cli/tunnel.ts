import type { Command } from 'commander';
import { TrustplexError } from '../../../base/errors/index.js';
import { parseAddress } from '../../../base/net/index.js';
import { parseDuration } from '../../../base/time/index.js';
import { print, remark, remarkOnRest, table } from '../../../cli/output.js';
import { acting, User, type UserOptions } from '../../../cli/user.js';
import { type PageOptions, paged, plainVerb, verb, wholeNumber } from '../../../cli/verb.js';
import { formatBandwidth } from '../core/index.js';
import { readPathOptions, type WishOptions, withPathOptions } from './options.js';
import { describePing, describeTunnel } from './view.js';

interface OpenOptions extends WishOptions {
  readonly for?: number;
  readonly backup: boolean;
  readonly far?: string;
  readonly mailboxes?: number;
}

async function open(name: string, src: string, dst: string, options: OpenOptions): Promise<void> {
  const { backup, mailboxes } = options;
  if (mailboxes !== undefined && options.far === undefined)
    throw new TrustplexError('invalid', 'bad-usage', "`--mailboxes` needs `--far`, the controller at the client's end");
  const { user, client, wishes } = await readPathOptions(src, dst, options);
  const target = options.far === undefined ? undefined : await user.target(options.far);
  const seconds = options.for === undefined ? undefined : Math.ceil(options.for / 1000);
  const far = target && { id: target.id, url: target.url };
  const tunnel = await client.call('POST /v1/transit/tunnels', { name, ...wishes, seconds, backup, mailboxes, far });
  print(options, tunnel, () => describeTunnel(tunnel));
}

async function list(options: UserOptions & PageOptions): Promise<void> {
  const { offset, limit } = options;
  const page = await (await new User(options).controller()).call('GET /v1/transit/tunnels', { offset, limit });
  const rows = page.tunnels.map(({ name, id, owner, src, dst, kilobits, state, until }) => [
    name,
    id,
    owner,
    src,
    dst,
    formatBandwidth(kilobits),
    state,
    until,
  ]);
  print(options, page, () => table(['NAME', 'ID', 'OWNER', 'FROM', 'TO', 'BANDWIDTH', 'STATE', 'UNTIL'], rows));
  remarkOnRest(page.total, rows.length, offset);
}

async function show(id: string, options: UserOptions): Promise<void> {
  const tunnel = await (await new User(options).controller()).call('GET /v1/transit/tunnels/:id', { id });
  print(options, tunnel, () => describeTunnel(tunnel));
}

async function trace(id: string, address: string, options: UserOptions): Promise<void> {
  const to = parseAddress(address).address;
  const answer = await (await new User(options).controller()).call('POST /v1/transit/tunnels/:id/traces', { id, to });
  print(options, answer, () => answer.pings.map((ping) => describePing(ping.network, ping)).join('\n'));
}

async function rotate(id: string, options: UserOptions): Promise<void> {
  const client = await new User(options).controller();
  const { generation } = await client.call('GET /v1/transit/tunnels/:id', { id });
  const tunnel = await client.call('POST /v1/transit/tunnels/:id/rotations', { id, generation: generation + 1 });
  print(options, tunnel, () => `every contract of ${tunnel.name} has a new authenticator`);
}

async function renew(id: string, options: UserOptions & { readonly for: number }): Promise<void> {
  const tunnel = await (await new User(options).controller()).call('POST /v1/transit/tunnels/:id/renewals', {
    id,
    until: Date.now() + options.for,
  });
  print(options, tunnel, () => `${tunnel.name} lasts until ${tunnel.until}`);
}

async function close(id: string, options: UserOptions): Promise<void> {
  const answer = await (await new User(options).controller()).call('DELETE /v1/transit/tunnels/:id', { id });
  for (const warning of answer.warnings) remark(`warning: will be tried again: ${warning}`);
  print(options, answer, () => (answer.removed ? `closed ${id}` : `there is no tunnel ${id}`));
}

export function define(program: Command): void {
  const who = '--as alice --at home';
  const example = `tunnel open work 10.1.0.0/16 10.2.0.0/16 --bandwidth 20Mbit --far far ${who}`;
  const tunnel = plainVerb(program, 'tunnel', "Send a prefix's traffic along hired paths", example);
  withPathOptions(
    verb(
      tunnel,
      'open <name> <src> <dst>',
      'Find a path and a backup, hire them, and steer traffic into them',
      example,
      'tunnel open shop 10.1.0.0/16 10.2.0.0/16 --mailboxes 4 --far home --as bob --at far',
    ),
  )
    .option('--far <controller>', 'the controller at the other end, to hire the way back too')
    .option('--for <duration>', 'how long it lasts; by default a day', parseDuration)
    .option('--no-backup', 'hire one path only')
    .option('--mailboxes <n>', 'protect the destination, which is at this end, from floods', wholeNumber)
    .action(open);
  paged(acting(verb(tunnel, 'list', 'List tunnels', `tunnel list ${who}`))).action(list);
  acting(
    verb(
      tunnel,
      'show <name>',
      'Show the paths, which is in use, and the latency from hop to hop',
      `tunnel show work ${who}`,
    ),
  ).action(show);
  acting(
    verb(
      tunnel,
      'trace <name> <address>',
      'Ping and trace from each egress to what comes next',
      `tunnel trace work 10.2.0.5 ${who}`,
    ),
  ).action(trace);
  acting(
    verb(tunnel, 'rotate <name>', 'Replace every authenticator, without loss', `tunnel rotate work ${who}`),
  ).action(rotate);
  acting(verb(tunnel, 'renew <name>', 'Lengthen every contract', `tunnel renew work --for 7d ${who}`))
    .requiredOption('--for <duration>', 'how long from now', parseDuration)
    .action(renew);
  acting(
    verb(tunnel, 'close <name>', 'Go back to ordinary routing, and give up the contracts', `tunnel close work ${who}`),
  ).action(close);
}
