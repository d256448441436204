import type { Command } from 'commander';
import { print, remark, table } from '../../../cli/output.js';
import { acting, User, type UserOptions } from '../../../cli/user.js';
import { verb, wholeNumber } from '../../../cli/verb.js';
import type { Client } from '../../../client/index.js';
import type { Output } from '../../../client/protocol/index.js';

type Route = Output<'GET /v1/bgp/routes'>['routes'][number];

interface RouteOptions extends UserOptions {
  readonly prefix?: string;
  readonly within?: string;
  readonly after?: number;
  readonly limit?: number;
}

const AT = '--at controllers/bgp.yaml';

function controller(options: UserOptions): Promise<Client> {
  return new User(options).controller();
}

function routeTable(routes: readonly Route[]): string {
  return table(
    ['PREFIX', 'NEIGHBOR', 'STATUS', 'PREFERENCE', 'NEXT HOP', 'PATH', 'COMMUNITIES', 'REASON'],
    routes.map((route) => [
      route.prefix,
      route.pathId === undefined ? route.neighbor : `${route.neighbor}#${route.pathId}`,
      route.stale ? `${route.status}, stale` : route.status,
      route.preference,
      route.nextHop,
      route.path || undefined,
      route.communities.join(' ') || undefined,
      route.reason,
    ]),
  );
}

async function neighbors(options: UserOptions): Promise<void> {
  const view = await (await controller(options)).call('GET /v1/bgp/neighbors', {});
  print(options, view, () =>
    table(
      ['NAME', 'ADDRESS', 'AS', 'STATE', 'SINCE', 'RECEIVED', 'ACCEPTED', 'SENT', 'LAST ERROR'],
      [
        ...view.neighbors.map(({ name, address, asn, state, since, received, accepted, sent, lastError }) => [
          ...[name, address, asn, state, since],
          ...[received, accepted, sent, lastError],
        ]),
        ...view.feeds
          .filter(({ received }) => received > 0)
          .map(({ name, asn, received, accepted }) => [name, '-', asn, 'feed', '-', received, accepted, '-', '-']),
      ],
    ),
  );
}

async function feeds(options: UserOptions): Promise<void> {
  const view = await (await controller(options)).call('GET /v1/bgp/feeds', {});
  const rows = view.feeds.map(({ name, kind, state, routes, trouble }) => [name, kind, state, routes, trouble]);
  print(options, view, () => table(['NAME', 'KIND', 'STATE', 'ROUTES', 'TROUBLE'], rows));
}

function lister(
  view: 'chosen' | 'received' | 'sent',
): (neighbor: string | undefined, options: RouteOptions) => Promise<void> {
  return async (neighbor, options) => {
    const { prefix, within, after, limit } = options;
    const page = await (await controller(options)).call('GET /v1/bgp/routes', {
      view,
      neighbor,
      prefix,
      within,
      after,
      limit,
    });
    print(options, page, () => routeTable(page.routes));
    if (page.next !== undefined) remark(`there are more; go on with --after ${page.next}`);
  };
}

async function why(prefix: string, options: UserOptions): Promise<void> {
  const answer = await (await controller(options)).call('GET /v1/bgp/why', { prefix });
  if (answer.routes[0]?.status !== 'best') process.exitCode = 1;
  print(options, answer, () => {
    if (answer.routes.length === 0) return `no route covers ${answer.prefix}`;
    const exports = answer.exports.map(({ neighbor, reason }) =>
      reason ? `not sent to ${neighbor}: ${reason}` : `sent to ${neighbor}`,
    );
    return [routeTable(answer.routes), '', ...exports].join('\n').trimEnd();
  });
}

export function define(program: Command): void {
  const bgp = program.command('bgp').description('Look at BGP neighbors and routes');
  bgp.addHelpText('after', `\nExample:\n  trustplex bgp neighbors ${AT}`);
  const add = (usage: string, summary: string, example: string): Command =>
    acting(verb(bgp, usage, summary, `bgp ${example} ${AT}`));
  add('neighbors', 'List the neighbors, with their sessions and counts', 'neighbors').action(neighbors);
  add('feeds', 'List the MRT replays, the BMP connections and the kernel table', 'feeds').action(feeds);
  const lists = [
    ['chosen', 'routes [neighbor]', 'List the best routes', 'routes --within 203.0.113.0/24'],
    ['received', 'received [neighbor]', 'List the routes as they came, rejected ones too', 'received transit'],
    ['sent', 'sent <neighbor>', 'List the routes that a neighbor holds from us', 'sent transit'],
  ] as const;
  for (const [view, usage, summary, example] of lists) {
    add(usage, summary, example)
      .option('--prefix <prefix>', 'only this prefix')
      .option('--within <prefix>', 'only the prefixes at or under this one')
      .option('--after <n>', 'go on from where a page ended', wholeNumber)
      .option('--limit <n>', 'the size of a page', wholeNumber)
      .action(lister(view));
  }
  add('why <prefix>', 'Say why each route to a prefix or an address won or lost', 'why 203.0.113.7').action(why);
  const orders = [
    ['reset', 'End a session and begin again, also after a prefix limit', 'is reset'],
    ['refresh', 'Ask a neighbor to send its routes again', 'is asked for its routes'],
  ] as const;
  for (const [order, summary, outcome] of orders) {
    add(`${order} <neighbor>`, summary, `${order} transit`).action(async (name: string, options: UserOptions) => {
      const neighbor = await (await controller(options)).call(`POST /v1/bgp/neighbors/:name/${order}`, { name });
      print(options, neighbor, () => `${name} ${outcome}`);
    });
  }
}
