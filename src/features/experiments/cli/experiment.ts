import { setTimeout as pause } from 'node:timers/promises';
import { type Command, InvalidArgumentError } from 'commander';
import { TrustplexError } from '../../../base/errors/index.js';
import { readText } from '../../../base/files/index.js';
import { parsePrefix } from '../../../base/net/index.js';
import { parseTimestamp } from '../../../base/time/index.js';
import { print, remark, table } from '../../../cli/output.js';
import { reportRemoval } from '../../../cli/removal.js';
import { acting, User, type UserOptions } from '../../../cli/user.js';
import { collectList, moment, plainVerb, verb, wholeNumber } from '../../../cli/verb.js';
import { labels } from '../../../trust/index.js';
import { parseAsn } from '../../bgp/core/index.js';
import { checkCapability, DAY, grantLabels } from '../core/index.js';
import { revokeExperiment, type Uplink } from '../pop/index.js';
import { readAnnouncements } from './announcement-file.js';
import { carryOut } from './announcing.js';
import { checkPops, Researcher } from './researcher.js';
import { describeCapabilities, describeTerms } from './view.js';

interface Options extends UserOptions {
  readonly pop?: string[];
  readonly dryRun?: boolean;
}

interface AnnounceOptions extends Options {
  readonly neighbor?: string[];
  readonly except?: string[];
  readonly prepend?: number;
  readonly origin?: string;
  readonly poison?: string[];
  readonly community?: string[];
  readonly rules?: string;
}

const SESSION_TIMEOUT_MS = 45_000;

function directLink(value: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, pop, device] = /^([^=]+)=(\w[\w.-]{0,14})$/.exec(value) ?? [];
  if (!pop || !device) throw new InvalidArgumentError('Write it like `east=eth1`.');
  return { ...earlier, [pop]: device };
}

async function up(
  options: Options & { interface?: Record<string, string>; namespace?: string; bird: boolean },
): Promise<void> {
  const researcher = new Researcher(options);
  const { workstation } = researcher;
  const { entry, reached, away } = await researcher.survey();
  const { pop: wanted, interface: direct = {}, namespace, bird } = options;
  const { prefixes } = await entry.client.call('GET /v1/experiment');
  checkPops([...(wanted ?? []), ...Object.keys(direct)], entry.directory);
  const uplinks = entry.directory.pops.flatMap(({ name: pop, id }): Uplink[] => {
    const link = reached.find(({ name }) => name === pop)?.experiment?.link;
    const device = link?.tunnel ? `tpxc${id}` : direct[pop];
    if (wanted && !wanted.includes(pop)) return [];
    if (link && device) return [{ pop, device, link }];
    const why =
      away.get(pop)?.message ??
      (link ? `its link is direct: add \`--interface ${pop}=NAME\`` : 'it offers this experiment no link');
    if (wanted) throw new TrustplexError(away.get(pop)?.kind ?? 'invalid', 'no-link', `the PoP ${pop}: ${why}`);
    remark(`note: the PoP ${pop} is left out: ${why}`);
    return [];
  });
  if (uplinks.length === 0) throw new TrustplexError('invalid', 'no-link', 'there is no link to bring up');
  await researcher.changeWorkstation(() => workstation.up({ uplinks, prefixes, namespace, bird }));
  const deadline = Date.now() + SESSION_TIMEOUT_MS;
  for (const { name, client } of bird ? reached.filter((one) => uplinks.some(({ pop }) => pop === one.name)) : []) {
    while ((await client.call('GET /v1/experiment')).link?.session !== 'established') {
      if (Date.now() > deadline)
        throw new TrustplexError(
          'unavailable',
          'no-session',
          `there is no BGP session with ${name} yet`,
          `it keeps trying; the logs are in ${workstation.folder}`,
        );
      await pause(250);
    }
  }
  const links = uplinks.map(({ pop, device, link }) => ({ pop, interface: device, ...link.router }));
  const files = { bird: workstation.path('bird.conf'), socket: bird ? workstation.path('bird.ctl') : undefined };
  print(options, { links, prefixes, ...files }, () =>
    [
      ...links.map((one) => `${one.pop}: up on ${one.interface}, as ${one.ipv4} and ${one.ipv6}`),
      `Packets from ${prefixes.join(', ')} follow BIRD.`,
      bird ? `Ask it: birdc -s ${files.socket} show route` : `Start it: bird -c ${files.bird}`,
    ].join('\n'),
  );
}

async function down(options: Options): Promise<void> {
  const researcher = new Researcher(options);
  const removed = await researcher.changeWorkstation(() => researcher.workstation.down());
  print(options, { removed }, () =>
    removed ? 'the links are down; announcements by REST stand until you withdraw them' : 'nothing is up',
  );
}

async function status(options: Options): Promise<void> {
  const { entry, reached, away } = await new Researcher(options).survey();
  const experiment = entry.experiment ?? (await entry.client.call('GET /v1/experiment'));
  const { link: _link, announcements: _announcements, ...terms } = experiment;
  const pops = [
    ...reached.map(({ name, experiment: there }) => ({
      name,
      link: there?.link,
      announcements: there?.announcements ?? [],
      trouble: there ? undefined : 'it does not know the grant',
    })),
    ...Array.from(away, ([name, { message }]) => ({ name, link: undefined, announcements: [], trouble: message })),
  ];
  const links = pops.map(({ name, link, trouble }) => [
    name,
    trouble ?? (link ? (link.tunnel ? 'tunnel' : 'direct') : 'none'),
    link?.router.ipv4,
    link?.session,
  ]);
  const announced = pops.flatMap(({ name, announcements }) =>
    announcements.map(({ prefix, by, path = [], communities = [], neighbors, updates, reason }) => [
      ...[prefix, name, by, [...path, ...communities].join(' ') || undefined, updates],
      [neighbors.join(', '), reason].filter(Boolean).join('; ') || 'nobody',
    ]),
  );
  print(options, { ...terms, pops }, () =>
    [
      `${terms.name}, until ${terms.expires}: ${describeTerms(terms)}`,
      table(['POP', 'LINK', 'ADDRESS', 'SESSION'], links),
      announced.length > 0
        ? table(['PREFIX', 'POP', 'BY', 'PATH', 'UPDATES', 'HEARD BY'], announced)
        : 'Nothing is announced.',
    ].join('\n\n'),
  );
}

function anyone(options: Options): ReturnType<User['controller']> {
  return options.at ? new User(options).controller() : new Researcher(options).entry();
}

async function neighbors(options: Options): Promise<void> {
  const directory = await (await anyone(options)).call('GET /v1/pop');
  const rows = directory.neighbors.map(
    ({ id, name, pop, asn, routeServer, nextHop, mac, allow, deny, session, routes }) => [
      ...[
        id,
        routeServer ? `${name} (route server)` : name,
        pop,
        asn,
        nextHop.ipv4,
        nextHop.ipv6,
        mac,
        allow,
        deny,
        session,
        routes,
      ],
    ],
  );
  print(options, directory, () =>
    table(['ID', 'NAME', 'POP', 'AS', 'NEXT HOP', 'IPV6', 'MAC', 'ALLOW', 'DENY', 'SESSION', 'ROUTES'], rows),
  );
}

async function list(options: Options): Promise<void> {
  const page = await (await anyone(options)).call('GET /v1/experiments');
  const rows = page.experiments.map(({ name, principal, prefixes, asns, capabilities, expires, link }) => [
    ...[
      name,
      principal,
      prefixes.join(' '),
      asns.join(' ') || undefined,
      describeCapabilities(capabilities),
      expires,
      link?.session,
    ],
  ]);
  print(options, page, () => table(['NAME', 'KEY', 'PREFIXES', 'AS', 'CAPABILITIES', 'UNTIL', 'SESSION'], rows));
}

async function history(
  prefix: string,
  options: Options & { on?: number; since?: number; until?: number },
): Promise<void> {
  const { on, since = on, until = on === undefined ? undefined : on + DAY - 1 } = options;
  const client = await anyone(options);
  const page = await client.call('GET /v1/pop/history', { prefix, since, until });
  const rows = page.spells.map((spell) => [
    spell.prefix,
    spell.name,
    spell.principal,
    spell.from,
    spell.until ?? 'now',
    spell.heard,
  ]);
  print(options, page, () => table(['PREFIX', 'EXPERIMENT', 'KEY', 'FROM', 'UNTIL', 'HEARD'], rows));
}

async function revoke(
  who: string,
  options: Options & { prefix?: string; asn?: string; capability?: string },
): Promise<void> {
  const user = new User(options);
  const contact = await (await user.controller()).contact();
  const approver = user.participant();
  const client = approver.client(contact);
  const found = (await client.call('GET /v1/experiments')).experiments.find(({ name, principal }) =>
    [name, principal].includes(who),
  );
  const earlier =
    found ??
    (await client.call('GET /v1/proposals')).proposals.find(({ name, state }) => name === who && state === 'ended');
  const holder = earlier?.principal ?? (await user.party(who)).id;
  const { prefix, asn, capability } = options;
  const [only, second] = [
    ...(prefix === undefined ? [] : [labels.delegation(holder, parsePrefix(prefix))]),
    ...(asn === undefined ? [] : [grantLabels.asn(holder, parseAsn(asn))]),
    ...(capability === undefined ? [] : [grantLabels.capability(holder, checkCapability(capability))]),
  ];
  if (second)
    throw new TrustplexError('invalid', 'bad-usage', 'give at most one of `--prefix`, `--asn` and `--capability`');
  if (found?.approver === contact.id && approver.id !== contact.id && !only) {
    const answer = await client.call('DELETE /v1/experiments/:principal', { principal: holder });
    return print(options, answer, () => `revoked ${who}`);
  }
  const what = only ? `\`${only}\`` : who;
  const receipt = await approver.exclusively((self) => revokeExperiment(self, contact, holder, only));
  await reportRemoval(options, approver, receipt, { done: `revoked ${what}`, signed: `the revocation of ${what}` });
}

function announce(prefix: string, options: AnnounceOptions): Promise<void> {
  const { pop: pops, neighbor, except, prepend, origin, poison, community: communities } = options;
  const rules = options.rules === undefined ? undefined : readText(options.rules).text;
  const posted = {
    prefix: String(parsePrefix(prefix)),
    pops,
    neighbors: neighbor,
    except,
    prepend,
    origin,
    poison,
    communities,
    rules,
  };
  return carryOut(new Researcher(options), { announce: [posted] }, options);
}

export function define(program: Command): void {
  const group = plainVerb(
    program,
    'experiment',
    'Run an experiment at the points of presence',
    'experiment up',
    'experiment announce 10.100.0.0/24',
  );
  const sub = (usage: string, summary: string, example: string): Command =>
    acting(verb(group, usage, summary, `experiment ${example}`));
  const at = (command: Command): Command =>
    command.option('--pop <name>', 'only at this PoP; by default at all', collectList);
  const trying = (command: Command): Command =>
    command.option('--dry-run', 'only show what each neighbor would hear, or why not');
  at(sub('up', 'Bring up the tunnels, source routing and BIRD', 'up --pop east'))
    .option('--interface <pop=name>', 'your end of a direct link', directLink)
    .option('--namespace <name>', 'do it in this network namespace')
    .option('--no-bird', "only write BIRD's configuration")
    .action(up);
  sub('down', 'Undo `up`', 'down').action(down);
  sub('status', 'Show your grant, links and announcements at every PoP', 'status').action(status);
  sub('neighbors', 'List the neighbors, with their next hops and communities', 'neighbors').action(neighbors);
  trying(at(sub('announce <prefix>', 'Announce a prefix by REST', 'announce 10.100.0.0/24 --pop east --prepend 2')))
    .option('--neighbor <name>', 'only to this neighbor', collectList)
    .option('--except <name>', 'not to this neighbor', collectList)
    .option('--prepend <n>', 'repeat the origin this many more times', wholeNumber)
    .option('--origin <asn>', "the origin; by default the platform's AS")
    .option('--poison <asn>', 'put this AS in the path, so that it drops the route', collectList)
    .option('--community <community>', 'attach this', collectList)
    .option('--rules <file>', 'rules of your own that choose the neighbors or constrain the path')
    .action(announce);
  trying(at(sub('withdraw <prefix>', 'Withdraw what you announced by REST', 'withdraw 10.100.0.0/24'))).action(
    (prefix: string, options: Options) =>
      carryOut(
        new Researcher(options),
        { withdraw: [{ prefix: String(parsePrefix(prefix)), pops: options.pop }] },
        options,
      ),
  );
  trying(
    sub(
      'apply <file>',
      "Announce and withdraw as a file says, also in the PEERING client's JSON",
      'apply announcements.json --dry-run',
    ),
  ).action((file: string, options: Options) => carryOut(new Researcher(options), readAnnouncements(file), options));
  sub('list', 'As an approver or operator, list the running experiments', 'list --as admin --at east').action(list);
  sub(
    'history <prefix>',
    'Show who announced a prefix at a PoP, and when',
    'history 10.100.0.0/24 --on 2026-05-05 --as admin --at east',
  )
    .option('--on <date>', 'a day, in UTC', parseTimestamp)
    .option('--since <time>', 'a date, or a duration before now', moment)
    .option('--until <time>', 'the same', moment)
    .action(history);
  sub(
    'revoke <who>',
    'As its approver, end an experiment, or take one thing from it',
    'revoke anycast --as admin --at east',
  )
    .option('--prefix <prefix>', 'only this prefix')
    .option('--asn <asn>', 'only this AS number')
    .option('--capability <name>', 'only this capability')
    .action(revoke);
}
