import type { Command } from 'commander';
import { TrustplexError } from '../../../base/errors/index.js';
import { parseAddress, parsePrefix } from '../../../base/net/index.js';
import { parseDuration } from '../../../base/time/index.js';
import { print, remark, remarkOnRest, table } from '../../../cli/output.js';
import { acting, User, type UserOptions } from '../../../cli/user.js';
import { collectList, type PageOptions, paged, plainVerb, verb, wholeNumber } from '../../../cli/verb.js';
import { parseUrl } from '../../../client/index.js';
import { readPathOptions, supportOf, type WishOptions, withBandwidth, withPathOptions } from './options.js';
import { contractTable, describeContract, describePath, describePing, measurementTable, offerTable } from './view.js';

async function offers(options: UserOptions): Promise<void> {
  const client = await new User(options).controller();
  const [answer, { id }] = [await client.call('GET /v1/transit/offers'), await client.contact()];
  print(options, answer, () => offerTable([{ network: id, ...answer }]));
}

async function atlas(options: UserOptions & { readonly refresh?: boolean; readonly add?: string }): Promise<void> {
  const client = await new User(options).controller();
  const url = options.add === undefined ? undefined : parseUrl(options.add).origin;
  const answer =
    options.refresh || url
      ? await client.call('POST /v1/transit/atlas', { url })
      : { ...(await client.call('GET /v1/transit/atlas')), warnings: [] };
  for (const warning of answer.warnings) remark(`warning: ${warning}`);
  print(options, answer, () => `${offerTable(answer.networks)}\n\n${measurementTable(answer.networks)}`);
}

async function paths(
  src: string,
  dst: string,
  options: WishOptions & { readonly count: number; readonly disjointFrom?: string[] },
): Promise<void> {
  const { user, client, wishes } = await readPathOptions(src, dst, options);
  const disjointFrom = options.disjointFrom?.map((name) => user.names.principal(name));
  const answer = await client.call('POST /v1/transit/paths', { ...wishes, disjointFrom, count: options.count });
  print(options, answer, () => answer.paths.map((path, at) => describePath(`path ${at + 1}`, path)).join('\n'));
}

async function hire(
  name: string,
  offer: string,
  options: UserOptions & { readonly bandwidth: number; readonly for?: number },
): Promise<void> {
  const user = new User(options);
  const client = await user.controller();
  const until = options.for === undefined ? undefined : Date.now() + options.for;
  const contract = await client.call('POST /v1/transit/contracts', {
    name,
    offer,
    kilobits: options.bandwidth,
    until,
    support: supportOf(user, client),
  });
  print(options, contract, () => describeContract(contract));
}

async function chain(
  id: string,
  addresses: string | undefined,
  authenticator: string | undefined,
  options: UserOptions,
): Promise<void> {
  if (addresses !== undefined && !/^[\da-f]{32}$/i.test(authenticator ?? ''))
    throw new TrustplexError(
      'invalid',
      'bad-usage',
      "the next hop's addresses need its authenticator, of 32 hexadecimal digits",
    );
  const next =
    addresses && authenticator
      ? { addresses: collectList(addresses), authenticator: authenticator.toLowerCase() }
      : undefined;
  const contract = await (await new User(options).controller()).call('POST /v1/transit/contracts/:id/chain', {
    id,
    next,
  });
  print(options, contract, () => describeContract(contract));
}

async function rotate(id: string, options: UserOptions & { readonly grace?: number }): Promise<void> {
  const client = await new User(options).controller();
  const { generation } = await client.call('GET /v1/transit/contracts/:id', { id });
  const grace = options.grace === undefined ? undefined : Math.ceil(options.grace / 1000);
  const contract = await client.call('POST /v1/transit/contracts/:id/rotations', {
    id,
    generation: generation + 1,
    grace,
  });
  print(options, contract, () => describeContract(contract));
}

async function relinquish(id: string, options: UserOptions): Promise<void> {
  const answer = await (await new User(options).controller()).call('DELETE /v1/transit/contracts/:id', { id });
  print(options, answer, () => (answer.removed ? `gave up ${id}` : `no contract ${id} is in force`));
}

async function contracts(id: string | undefined, options: UserOptions & PageOptions): Promise<void> {
  const { offset, limit } = options;
  const client = await new User(options).controller();
  if (id !== undefined) {
    const contract = await client.call('GET /v1/transit/contracts/:id', { id });
    const { usage, alarms } = contract;
    const used = `  usage:         ${usage.packets} packets, ${usage.bytes} bytes\n  alarms:        ${alarms.heeded} heeded, ${alarms.ignored} ignored, ${alarms.moves} moves`;
    return print(options, contract, () => `${describeContract(contract)}\n${used}`);
  }
  const page = await client.call('GET /v1/transit/contracts', { offset, limit });
  print(options, page, () => contractTable(page.contracts));
  remarkOnRest(page.total, page.contracts.length, offset);
}

async function ping(id: string, address: string, options: UserOptions & { readonly trace?: boolean }): Promise<void> {
  const to = parseAddress(address).address;
  const client = await new User(options).controller();
  const [answer, contact] = [
    await client.call('POST /v1/transit/contracts/:id/pings', { id, to, trace: options.trace }),
    await client.contact(),
  ];
  print(options, answer, () => describePing(contact.id, answer));
  if (answer.latency === undefined) process.exitCode = 1;
}

async function shield(text: string | undefined, options: UserOptions & { readonly buyers?: string[] }): Promise<void> {
  const user = new User(options);
  const client = await user.controller();
  const buyers = options.buyers?.map((name) => user.names.principal(name));
  const answer =
    text === undefined
      ? await client.call('GET /v1/transit/shields')
      : {
          shields: [
            await client.call('POST /v1/transit/shields', {
              prefix: String(parsePrefix(text)),
              buyers,
              support: supportOf(user, client),
            }),
          ],
        };
  print(options, answer, () =>
    table(
      ['PREFIX', 'REACHED ONLY BY CONTRACTS OF'],
      answer.shields.map((each) => [each.prefix, [each.owner, ...each.buyers].join(', ')]),
    ),
  );
}

async function unshield(text: string, options: UserOptions): Promise<void> {
  const prefix = String(parsePrefix(text));
  const answer = await (await new User(options).controller()).call('DELETE /v1/transit/shields', { prefix });
  print(options, answer, () =>
    answer.removed ? `ordinary traffic reaches ${prefix} again` : `${prefix} has no shield`,
  );
}

export function define(program: Command): void {
  const [home, acme] = ['--as alice --at home', '--as alice --at acme'];
  const transit = plainVerb(program, 'transit', 'Look at offers, and hire single segments', `transit offers ${acme}`);
  const add = (usage: string, summary: string, example: string): Command =>
    acting(verb(transit, usage, summary, `transit ${example}`));
  add('offers', "List a network's offers", `offers ${acme}`).action(offers);
  add('atlas', 'Show what the known networks offer, and what their PoPs have measured', `atlas ${home}`)
    .option('--refresh', 'as an operator, ask the portals and measure first')
    .option('--add <url>', 'as an operator, also ask this portal, until the next restart')
    .action(atlas);
  withPathOptions(
    verb(
      transit,
      'paths <src> <dst>',
      'Find paths that could be hired',
      `transit paths 10.1.0.0/16 10.2.0.0/16 --max-latency 40ms ${home}`,
    ),
  )
    .option('--disjoint-from <networks>', "share none of another path's networks", collectList)
    .option('--count <n>', 'show at most this many', wholeNumber, 3)
    .action(paths);
  withBandwidth(
    add(
      'hire <name> <offer>',
      'Obtain a segment, and its authenticator',
      `hire first express --bandwidth 20Mbit ${acme}`,
    ),
  )
    .option('--for <duration>', 'how long it lasts; by default as long as the offer allows', parseDuration)
    .action(hire);
  add(
    'chain <name> [addresses] [authenticator]',
    'Chain a segment to the next; with no next, have it unwrap',
    `chain first 192.0.2.1,192.0.2.2 00112233445566778899aabbccddeeff ${acme}`,
  ).action(chain);
  add('rotate <name>', "Replace a contract's authenticator", `rotate first --grace 5m ${acme}`)
    .option('--grace <duration>', 'how long the old one stays good; by default a minute', parseDuration)
    .action(rotate);
  add('relinquish <name>', 'Give up a contract', `relinquish first ${acme}`).action(relinquish);
  paged(add('contracts [name]', 'List contracts with their usage, or show one', `contracts ${acme}`)).action(contracts);
  add('ping <name> <address>', "Ping from a contract's egress", `ping first 10.2.0.5 --trace ${acme}`)
    .option('--trace', 'also list the routers on the way')
    .action(ping);
  add(
    'shield [prefix]',
    'Have a prefix reached through tunnels only, or list those that are',
    'shield 10.2.0.0/16 --buyers home --as bob --at far',
  )
    .option('--buyers <principals>', "whose contracts may reach it, beside one's own", collectList)
    .action(shield);
  add(
    'unshield <prefix>',
    'Let ordinary traffic reach a prefix again',
    'unshield 10.2.0.0/16 --as bob --at far',
  ).action(unshield);
}
