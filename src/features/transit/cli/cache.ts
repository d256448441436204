import type { Command } from 'commander';
import { TrustplexError } from '../../../base/errors/index.js';
import { parseAddress } from '../../../base/net/index.js';
import { print, table } from '../../../cli/output.js';
import { acting, User, type UserOptions } from '../../../cli/user.js';
import { plainVerb, verb } from '../../../cli/verb.js';
import { formatLatency } from './view.js';

async function set(name: string, texts: string[], options: UserOptions): Promise<void> {
  const replicas = texts.map((text) => {
    const [contract, url] = text.split(/=(.*)/s);
    if (contract && url) return { contract, url };
    throw new TrustplexError('invalid', 'bad-usage', `\`${text}\` is not of the form CONTRACT=URL`);
  });
  const client = await new User(options).controller();
  await client.call('POST /v1/transit/caches', { name, replicas });
  const url = `${(await client.contact()).url}/cache/${name}/`;
  print(options, { name, url }, () => `clients of ${url} are sent to the nearest replica`);
}

async function nearest(name: string, address: string, options: UserOptions): Promise<void> {
  const client = parseAddress(address).address;
  const answer = await (await new User(options).controller()).call('GET /v1/transit/caches/:name', { name, client });
  print(options, answer, () =>
    table(
      ['POP', 'LATENCY', 'URL'],
      answer.replicas.map(({ pop, latency, url }) => [pop, formatLatency(latency), url]),
    ),
  );
}

async function remove(name: string, options: UserOptions): Promise<void> {
  const answer = await (await new User(options).controller()).call('DELETE /v1/transit/caches/:name', { name });
  print(options, answer, () => (answer.removed ? `removed ${name}` : `you have no cache ${name}`));
}

export function define(program: Command): void {
  const who = '--as bob --at acme';
  const example = `cache set films east=https://east.example.net/ west=https://west.example.net/ ${who}`;
  const cache = plainVerb(program, 'cache', 'Send each client to the nearest replica', example);
  acting(
    verb(cache, 'set <name> <contract=url...>', 'Name the replicas, each beside the egress of a contract', example),
  ).action(set);
  acting(
    verb(
      cache,
      'nearest <name> <client>',
      'Measure the latency from each replica to a client',
      `cache nearest films 10.1.0.5 ${who}`,
    ),
  ).action(nearest);
  acting(verb(cache, 'remove <name>', 'Stop sending clients', `cache remove films ${who}`)).action(remove);
}
