import { type Command, InvalidArgumentError, Option } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { loadText, readText, writeWhole } from '../../base/files/index.js';
import { parseDuration } from '../../base/time/index.js';
import { parseAsn } from '../../features/bgp/core/index.js';
import {
  type Chart,
  formatCsv,
  formatSvg,
  type Graph,
  Routes,
  readAsns,
  readTopology,
  runStudy,
  type StudyName,
  type StudySettings,
  type Table,
  waxman,
} from '../../tools/sim/index.js';
import { type OutputOptions, print, table } from '../output.js';
import { countingJobs, withProgress } from '../streaming.js';
import { plainVerb, verb, wholeNumber } from '../verb.js';

interface Options extends OutputOptions {
  readonly topology?: string;
  readonly waxman?: number;
  readonly seed: number;
  readonly csv?: boolean;
  readonly svg?: string;
  readonly threads?: number;
}

const TOPOLOGY = '--topology 20250901.as-rel2.txt.bz2';
/** The size of D-BGP's graph. */
const DEFAULT_WAXMAN = 500;

function between(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = wholeNumber(text);
    if (value >= least && value <= most) return value;
    throw new InvalidArgumentError(`It must be from ${least} to ${most}.`);
  };
}

function listOf(read: (text: string) => number): (text: string) => number[] {
  return (text) => [
    ...new Set(
      text
        .trim()
        .split(/\s*,\s*/)
        .map(read),
    ),
  ];
}

function risingListOf(read: (text: string) => number): (text: string) => number[] {
  return (text) => listOf(read)(text).sort((a, b) => a - b);
}

async function graphOf({ topology, waxman: size = DEFAULT_WAXMAN, seed }: Options): Promise<Graph> {
  if (topology === undefined) return waxman(size, seed);
  return readTopology(await withProgress(topology, (options) => loadText(topology, options)));
}

function formatTable({ title, rows }: Table): string {
  const heading = Object.keys(rows[0] ?? {}).map((key) =>
    key
      .replace(/(?<=\w)[A-Z]|(?<=[a-z]{2})\d+/g, ' $&')
      .replace(/percent/i, '%')
      .toUpperCase(),
  );
  return `${title}\n${table(
    heading,
    rows.map((row) => Object.values(row).map((cell) => cell ?? undefined)),
  )}`;
}

function draw({ svg }: Options, charts: readonly Chart[]): void {
  if (svg !== undefined) writeWhole(svg, formatSvg(charts));
}

async function routes(options: Options & { readonly to: number }): Promise<void> {
  const graph = await graphOf(options);
  const found = new Routes(graph).compute([graph.placeOf(options.to)]);
  const paths = Array.from(found.reached.toSorted(), (as) => found.path(as).map((hop) => graph.asns[hop] as number));
  const counts: [number, number][] = [];
  for (const { length } of paths) counts[length - 1] = [length - 1, (counts[length - 1]?.[1] ?? 0) + 1];
  const series = [{ label: `To AS ${options.to}`, points: counts }];
  const rows = (): (string | number)[][] => paths.map((path) => [path[0] as number, path.length - 1, path.join(' ')]);
  print(options, { routes: Object.fromEntries(paths.map((path) => [path[0], path])) }, () =>
    options.csv ? ['as,hops,path', ...rows()].join('\n') : table(['AS', 'HOPS', 'PATH'], rows()),
  );
  draw(options, [{ title: 'Path lengths', x: 'AS hops', y: 'ASes', series }]);
}

async function study<Name extends StudyName>(
  name: Name,
  options: Options,
  settings: StudySettings[Name],
): Promise<void> {
  const { json: _json, csv, svg: _svg, threads, ...given } = options;
  const graph = await graphOf(options);
  const { tables, charts, details } = await countingJobs(name, (progress) =>
    runStudy(name, graph, settings, { threads, progress }),
  );
  const { size: ases, links } = graph;
  print(options, { version: 1, study: name, options: given, ases, links, tables, charts, ...details }, () =>
    csv
      ? formatCsv(tables)
      : [`${ases} ASes, ${links} links, seed ${options.seed}`, ...tables.map(formatTable)].join('\n\n'),
  );
  draw(options, charts);
}

function defineTunnels(command: Command): void {
  type Given = Options & StudySettings['tunnels'];
  command
    .option(
      '--sellers <counts>',
      'how many ASes sell transit, in each case (default: 0,1,2,4,8,16)',
      risingListOf(between(0, 256)),
    )
    .option('--tier <n>', 'draw them from tier 1 or 2', between(1, 2), 1)
    .addOption(
      new Option('--at <asns>', 'or name them, in the order in which they join')
        .argParser(listOf(parseAsn))
        .conflicts('tier'),
    )
    .option('--failures <n>', 'how many links to fail, and how many ASes', between(0, 1e6), 50)
    .option('--hijacks <n>', 'how many attacks to try', between(0, 1e6), 400)
    .option('--destinations <n>', 'for disjointness, each with 200 sources', between(0, 1e5), 100)
    .addOption(
      new Option('--interval <time>', "BGP's least time between announcements")
        .argParser(parseDuration)
        .default(30_000, '30s'),
    )
    .addOption(
      new Option('--failover <time>', 'how long a move to a tunnel takes').argParser(parseDuration).default(2000, '2s'),
    )
    .addOption(
      new Option('--detection <time>', 'how long BGP takes to notice a failure')
        .argParser(parseDuration)
        .default(0, '0s'),
    )
    .option('--busy', "other prefixes keep BGP's timers running, so that every announcement waits", false)
    .action((options: Given) => {
      const { interval, failover, detection } = options;
      return study('tunnels', options, {
        ...options,
        interval: interval / 1000,
        failover: failover / 1000,
        detection: detection / 1000,
      });
    });
}

function definePathControl(command: Command): void {
  type Given = Options & StudySettings['path-control'] & { readonly taggedFile?: string };
  const others = ['shares', 'pick'];
  command
    .addOption(
      new Option('--tagged <asns>', 'the ASes that hold the tag')
        .argParser(listOf(parseAsn))
        .conflicts([...others, 'taggedFile']),
    )
    .addOption(new Option('--tagged-file <file>', 'or a file of them').conflicts(others))
    .option(
      '--shares <percentages>',
      'or these shares of the ASes that have customers',
      risingListOf(between(0, 100)),
      [1, 5, 10, 25, 50, 100],
    )
    .addOption(
      new Option('--pick <how>', 'which ASes make up a share').choices(['largest', 'random']).default('largest'),
    )
    .option('--avoid', 'the policy is to keep off the tagged ASes', false)
    .option('--destinations <n>', 'how many to sample', between(1, 1e6), 500)
    .action((options: Given) => {
      const tagged = options.taggedFile === undefined ? options.tagged : readAsns(readText(options.taggedFile));
      return study('path-control', options, { ...options, tagged });
    });
}

export function define(program: Command): void {
  const sim = plainVerb(program, 'sim', 'Simulate routing on the AS graph', `sim tunnels ${TOPOLOGY}`);
  const add = (name: string, summary: string, example: string): Command =>
    verb(sim, name, summary, `sim ${name} ${example}`)
      .option('--topology <file>', 'a CAIDA file of AS relationships')
      .addOption(
        new Option('--waxman <n>', `or a generated graph of this many ASes (default: ${DEFAULT_WAXMAN})`)
          .argParser(between(2, 1e6))
          .conflicts('topology'),
      )
      .option('--seed <n>', 'the same seed gives the same results', wholeNumber, 1)
      .addOption(new Option('--csv', 'print CSV').conflicts('json'))
      .option('--svg <file>', 'also write a chart');
  const addStudy = (name: StudyName, summary: string, example: string): Command =>
    add(name, summary, example).option('--threads <n>', 'by default, one for each core', between(1, 1024));
  add('routes', "Print each AS's valley-free path to one AS", `${TOPOLOGY} --to AS13335`)
    .requiredOption('--to <asn>', 'the destination', parseAsn)
    .action((options: Options & { readonly to: number }) => {
      if (options.topology !== undefined || options.waxman !== undefined) return routes(options);
      throw new TrustplexError(
        'invalid',
        'no-topology',
        'there is no graph to route on',
        'give --topology or --waxman',
      );
    });
  defineTunnels(
    addStudy('tunnels', 'What hired tunnels gain in failures and hijacks', `${TOPOLOGY} --svg tunnels.svg`),
  );
  addStudy('adoption', 'What new protocols gain as more ASes adopt them', '--svg adoption.svg')
    .option('--trials <n>', 'each has other bandwidths and adopters', between(1, 1e5), 10)
    .option('--destinations <n>', 'in each trial (default: all, or fewer on a large graph)', between(1, 1e6))
    .action((options: Options & StudySettings['adoption']) => study('adoption', options, options));
  definePathControl(
    addStudy(
      'path-control',
      'What a policy on tags costs in reach, hops and flows',
      `${TOPOLOGY} --tagged 174,1299,3356`,
    ),
  );
}
