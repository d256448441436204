import type { Command } from 'commander';
import { type IssueOptions, lasting, report } from '../../../cli/issuing.js';
import { print, remark, remarkOnRest, table } from '../../../cli/output.js';
import { reportRemoval } from '../../../cli/removal.js';
import { acting, User, type UserOptions } from '../../../cli/user.js';
import { type PageOptions, paged, plainVerb, verb } from '../../../cli/verb.js';
import { labels } from '../../../trust/index.js';

async function accept(options: IssueOptions): Promise<void> {
  const { participant, at } = await new User(options).customer();
  const draft = {
    label: labels.acceptInternet,
    logic: participant.wallet.statements.fill('accept-internet', {}),
    links: [],
  };
  report(options, await participant.issue(draft, { at, lifetime: options.for }), 'you accept the Internet');
}

async function refuse(options: UserOptions): Promise<void> {
  const { participant, at } = await new User(options).customer();
  await reportRemoval(options, participant, await participant.revoke(labels.acceptInternet, { at }), {
    done: 'you refuse the Internet',
    signed: 'your refusal of the Internet',
  });
}

async function routes(options: UserOptions & PageOptions): Promise<void> {
  const { offset, limit } = options;
  const page = await (await new User(options).controller()).call('GET /v1/bridge', { offset, limit });
  const rows = [
    ...page.exported.map(({ prefix, customer }) => [prefix, 'exported', customer, undefined]),
    ...page.offered.map(({ prefix, neighbor, path }) => [prefix, 'offered', neighbor, path]),
  ];
  print(options, page, () => table(['PREFIX', 'IS', 'FROM', 'PATH'], rows));
  if (page.accepted === false) remark('note: these carry your packets only after `trustplex bridge accept`');
  remarkOnRest(page.total, page.offered.length, offset);
}

export function define(program: Command): void {
  const group = plainVerb(
    program,
    'bridge',
    "Use a provider's bridge to the legacy Internet",
    'bridge accept --as alice',
  );
  lasting(
    verb(
      group,
      'accept',
      'Accept the Internet, and have your announcements exported to it',
      'bridge accept --as alice',
    ),
  ).action(accept);
  acting(verb(group, 'refuse', 'Take that back', 'bridge refuse --as alice')).action(refuse);
  paged(
    acting(
      verb(group, 'routes', 'Show what is exported to the Internet, and what it offers', 'bridge routes --as alice'),
    ),
  ).action(routes);
}
