import { setTimeout as pause } from 'node:timers/promises';
import type { Command } from 'commander';
import { messageOf, nearest, TrustplexError } from '../../../base/errors/index.js';
import { readText } from '../../../base/files/index.js';
import { parseDuration } from '../../../base/time/index.js';
import { print, printVerbatim, remark } from '../../../cli/output.js';
import { User, type UserOptions, withKey } from '../../../cli/user.js';
import { collectList, plainVerb, verb } from '../../../cli/verb.js';
import type { Client } from '../../../client/index.js';
import { sha256 } from '../../../trust/index.js';
import { PlatformReader } from '../platform-file.js';

interface Options extends UserOptions {
  readonly pop?: string[];
  readonly first?: string;
  readonly watch: number;
}

interface Site {
  readonly name: string;
  readonly client: Client;
}

interface Result {
  readonly name: string;
  readonly changes: readonly string[];
  readonly replaced: boolean;
}

const WATCH = 10_000;

function open(file: string, options: Options): { text: string; sites: Site[] } {
  const user = new User(options);
  const source = readText(file);
  const reader = new PlatformReader(source, { known: user.names, onUnknownName: () => undefined });
  const { pops } = reader.platform;
  const names = pops.map(({ name }) => name);
  const odd = [...(options.pop ?? []), ...(options.first ? [options.first] : [])].find((name) => !names.includes(name));
  if (odd)
    throw new TrustplexError(
      'invalid',
      'unknown-pop',
      `no PoP is named \`${odd}\``,
      `did you mean \`${nearest(odd, names)}\`?`,
    );
  const sites = pops
    .filter(({ name }) => options.pop?.includes(name) ?? true)
    .sort((a, b) => Number(b.name === options.first) - Number(a.name === options.first))
    .map(({ name, url }) => {
      if (url === undefined) throw reader.error(['pops', name], `the PoP ${name} has no \`url\` to be reached at`);
      const id = reader.read(['pops', name, 'principal'], () =>
        reader.names.principal(reader.value.pops[name]?.principal ?? name),
      );
      // Where this machine has a PoP's own key, that needs no `--as`.
      const own =
        options.as === undefined &&
        user.home
          .keyNames()
          .map((key) => user.home.key(key))
          .find((key) => key.id === id);
      return { name, client: user.client({ id, url }, own || user.key()) };
    });
  return { text: source.text, sites };
}

async function at<T>({ name }: Site, work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    if (!(error instanceof TrustplexError) || error.message.startsWith(`the PoP ${name}`)) throw error;
    throw new TrustplexError(error.kind, error.code, `the PoP ${name}: ${error.message}`, error.help);
  }
}

function show(options: Options, pops: readonly Result[]): void {
  const lines = pops.flatMap(({ name, changes }) =>
    changes.length > 0 ? [`${name}:`, ...changes.map((change) => `  ${change}`)] : [`${name}: no change`],
  );
  print(options, { pops }, () => lines.join('\n'));
}

function preview(text: string, sites: readonly Site[]): Promise<Result[]> {
  return Promise.all(
    sites.map(async (site) => ({
      name: site.name,
      ...(await at(site, site.client.call('POST /v1/platform', { text, dryRun: true }))),
    })),
  );
}

/** The state of each session of a PoP with a neighbour or another PoP. */
async function sessions({ client }: Site): Promise<Map<string, string>> {
  const { pops, neighbors } = await client.call('GET /v1/pop');
  return new Map(
    [...pops, ...neighbors].flatMap(({ name, session }) => (session && session !== 'none' ? [[name, session]] : [])),
  );
}

/** Fails if a session that was up, and that the file still has, is down when the time is over. */
async function watch(
  site: Site,
  before: ReadonlyMap<string, string>,
  expected: readonly string[],
  period: number,
): Promise<void> {
  await pause(period);
  const lost = [...(await sessions(site))].filter(
    ([name, state]) => before.get(name) === 'established' && state !== 'established',
  );
  const [name] =
    lost.find(([one]) => !expected.some((change) => change.startsWith(`change neighbor ${one}: enabled`))) ?? [];
  if (name) throw new TrustplexError('denied', 'session-lost', `the PoP ${site.name} lost its session with ${name}`);
}

async function apply(file: string, options: Options): Promise<void> {
  const { text, sites } = open(file, options);
  await preview(text, sites);
  const [results, touched]: [Result[], Site[]] = [[], []];
  try {
    for (const site of sites) {
      const before = await at(site, sessions(site));
      const had = (await at(site, site.client.call('GET /v1/platform'))).text === text;
      // If the answer is lost, it may have been applied.
      if (!had) touched.unshift(site);
      const result = await at(site, site.client.call('POST /v1/platform', { text }));
      const canary = result.changes.length > 0 && results.every(({ changes }) => changes.length === 0);
      results.push({ name: site.name, ...result });
      if (!canary || options.watch === 0) continue;
      remark(`applied at ${site.name}; watching its sessions for ${options.watch / 1000} s`);
      await at(site, watch(site, before, result.changes, options.watch));
    }
  } catch (error) {
    for (const { name, client } of touched)
      await client.call('POST /v1/platform/rollbacks', { from: sha256(text) }).then(
        () => remark(`${name} has the edition that it had before`),
        (failure) => remark(`warning: ${name} could not go back: ${messageOf(failure)}`),
      );
    throw error;
  }
  show(options, results);
}

async function rollback(file: string, options: Options): Promise<void> {
  const { text, sites } = open(file, options);
  const results: Result[] = [];
  for (const site of sites)
    results.push({
      name: site.name,
      ...(await at(site, site.client.call('POST /v1/platform/rollbacks', { from: sha256(text) }))),
    });
  for (const { name, replaced } of results)
    if (!replaced) remark(`note: ${name} does not run this edition, and stays as it is`);
  show(options, results);
}

export function define(program: Command): void {
  const group = plainVerb(
    program,
    'platform',
    'Apply the one file of all points of presence',
    'platform apply platform.yaml --as noc',
  );
  const sub = (name: string, summary: string): Command =>
    withKey(verb(group, `${name} <file>`, summary, `platform ${name} platform.yaml --as noc`)).option(
      '--pop <name>',
      'only at this PoP',
      collectList,
    );
  sub('diff', 'Show what would change at each PoP').action(async (file: string, options: Options) => {
    const { text, sites } = open(file, options);
    show(options, await preview(text, sites));
  });
  sub('apply', 'Apply it to one PoP and then to the rest; if any fails, all go back')
    .option('--first <name>', 'the PoP to try it on')
    .option('--watch <duration>', "how long to watch that one's sessions", parseDuration, WATCH)
    .action(apply);
  sub('rollback', 'Take each PoP that runs this edition back to the one before').action(rollback);
  withKey(verb(group, 'show <pop>', 'Print the edition that a PoP runs', 'platform show east --as noc')).action(
    async (pop: string, options: Options) => {
      const client = await new User({ ...options, at: [pop] }).controller();
      const edition = await client.call('GET /v1/platform');
      // The text goes out byte for byte, since an edition is known by its hash.
      if (options.json) print(options, edition, () => '');
      else printVerbatim(edition.text);
    },
  );
}
