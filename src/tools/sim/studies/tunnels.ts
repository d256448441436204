import { TrustplexError } from '../../../base/errors/index.js';
import type { Timers } from '../convergence.js';
import { CUSTOMER, type Graph, PROVIDER } from '../graph.js';
import { Random } from '../random.js';
import {
  type Chart,
  distribution,
  type Findings,
  mean,
  percent,
  percentWith,
  quantile,
  sum,
  type Table,
} from '../report.js';
import type { Study } from '../study.js';
import { type FailureResult, type PathsResult, TunnelTrials } from './tunnel-trials.js';

export interface TunnelSettings extends Timers {
  readonly seed: number;
  /** The counts of sellers to compare. By default they double, up to 16 or to all who could sell. */
  readonly sellers?: readonly number[] | undefined;
  /** The ASes that sell, in order. By default they are drawn from `tier`. */
  readonly at?: readonly number[] | undefined;
  readonly tier: 1 | 2;
  /** Of each kind. */
  readonly failures: number;
  readonly hijacks: number;
  readonly destinations: number;
  /** How many seconds a move to a tunnel takes. */
  readonly failover: number;
  /** How many seconds pass before BGP notices a failure. */
  readonly detection: number;
}

const KINDS = ['link', 'as', 'paths', 'hijack'] as const;
type Job = { kind: (typeof KINDS)[number]; nth: number };
type Result = { link?: FailureResult; as?: FailureResult; paths?: PathsResult; hijack?: number[] };

const SOURCES = 200;
/** Tier 2 is taken to be this many of the largest carriers outside tier 1. */
const TIER_TWO = 100;

function countsOf(graph: Graph, { sellers, at }: TunnelSettings): readonly number[] {
  const most = at?.length ?? Math.min(16, graph.carriers().length);
  return sellers ?? [...[0, 1, 2, 4, 8].filter((count) => count < most), most];
}

/** A larger deployment has all the sellers of a smaller one. Where a tier runs out, the largest other carriers follow. */
function sellersOf(graph: Graph, settings: TunnelSettings): number[] {
  const { seed, at, tier } = settings;
  const wanted = Math.max(...countsOf(graph, settings));
  const top = graph.tierOne();
  const others = graph.carriers().filter((as) => !top.includes(as));
  const [drawn, rest] = tier === 1 ? [top, others] : [others.slice(0, TIER_TWO), others.slice(TIER_TWO)];
  const order = at ? [...new Set(at)].map((asn) => graph.placeOf(asn)) : [...new Random(seed).shuffled(drawn), ...rest];
  if (order.length >= wanted) return order.slice(0, wanted);
  const message = `${wanted} sellers are asked for, but there are only ${order.length} to choose from`;
  throw new TrustplexError('invalid', 'bad-study', message, 'give smaller counts with --sellers');
}

/** Whom each kind of trial can be about. */
function subjectsOf(graph: Graph): Record<Job['kind'], number[]> {
  const top = graph.tierOne();
  const multihomed = (as: number): boolean => graph.count(as, PROVIDER) > 1;
  const stubs = graph.where((as) => graph.count(as, CUSTOMER) === 0 && graph.count(as, PROVIDER) > 0);
  return {
    link: stubs.filter(multihomed),
    as: graph.where((as) => !top.includes(as) && graph.neighbors(as, CUSTOMER).some(multihomed)),
    paths: graph.where(() => true),
    hijack: stubs.length > 1 ? stubs : [],
  };
}

const labelOf = (count: number): string => (count === 0 ? 'BGP alone' : `${count} seller${count === 1 ? '' : 's'}`);

function chartOf(title: string, x: string, y: string, counts: readonly number[], values: number[][]): Chart {
  return {
    title,
    x,
    y,
    steps: true,
    series: counts.map((count, at) => distribution(labelOf(count), values[at] ?? [])),
  };
}

function failureFindings(name: string, title: string, counts: readonly number[], trials: FailureResult[]): Findings {
  if (trials.length === 0) return { tables: [], charts: [] };
  const outages = counts.map((_, at) => trials.map(({ lost, sources }) => (lost[at] as number) / Math.max(1, sources)));
  const spells = counts.map((_, at) => trials.map(({ lost, cutOff }) => (lost[at] as number) / Math.max(1, cutOff)));
  const total = (pick: (trial: FailureResult) => number | undefined): number =>
    sum(trials.map((trial) => pick(trial) ?? 0));
  const rows = outages.map((values, at) => ({
    sellers: counts[at] as number,
    meanOutage: mean(values),
    worstOutage: quantile(values, 1),
    percentOver2s: percentWith(values, (value) => value > 2),
    meanSpell: mean(spells[at] ?? []),
    worstSpell: quantile(spells[at] ?? [], 1),
    percentRescued: percent(
      total(({ rescued }) => rescued[at]),
      total(({ cutOff }) => cutOff),
    ),
  }));
  const quiet = quantile(
    trials.map(({ duration }) => duration),
    0.5,
  )?.toFixed(0);
  const share = percent(
    total(({ cutOff }) => cutOff),
    total(({ sources }) => sources),
  );
  const legend = 'An outage is the seconds without a path, averaged over all ASes; a spell, over those cut off.';
  const summary = `${title}: ${trials.length} trials cut off ${share}% of ASes, and BGP is quiet after a median of ${quiet} s.`;
  const chart = (lists: number[][], x: string): Chart => ({
    ...chartOf(title, x, '% of failures, cumulative', counts, lists),
    logarithmic: true,
  });
  return {
    tables: [{ name, title: `${summary}\n${legend}`, rows }],
    charts: [
      chart(outages, 'Seconds without a path, averaged over all ASes'),
      chart(spells, 'Seconds without a path, for the ASes cut off'),
    ],
  };
}

/** ARROW, sections 5.5 to 5.8. */
export const tunnels: Study<TunnelSettings, Job, Result> = {
  jobs(graph, settings) {
    sellersOf(graph, settings);
    const subjects = subjectsOf(graph);
    const counts = {
      link: settings.failures,
      as: settings.failures,
      paths: settings.destinations,
      hijack: settings.hijacks,
    };
    const jobs = KINDS.flatMap((kind) =>
      Array.from({ length: subjects[kind].length > 0 ? counts[kind] : 0 }, (_, nth) => ({ kind, nth })),
    );
    if (jobs.length > 0) return jobs;
    throw new TrustplexError('invalid', 'bad-study', 'these options leave no trial to run on this graph');
  },

  prepare(graph, settings) {
    const subjects = subjectsOf(graph);
    const trials = new TunnelTrials(graph, {
      ...settings,
      sellers: sellersOf(graph, settings),
      counts: countsOf(graph, settings),
    });
    return ({ kind, nth }) => {
      const random = new Random(settings.seed, KINDS.indexOf(kind), nth);
      const subject = random.pick(subjects[kind]);
      if (kind === 'link') return { link: trials.failLink(subject, random) };
      if (kind === 'as') return { as: trials.failAs(subject, random) };
      if (kind === 'paths')
        return {
          paths: trials.paths(
            subject,
            Array.from({ length: SOURCES }, () => random.below(graph.size)),
          ),
        };
      let attacker = subject;
      while (attacker === subject) attacker = random.pick(subjects.hijack);
      return { hijack: trials.hijack(subject, attacker) };
    };
  },

  conclude(graph, settings, results) {
    const counts = countsOf(graph, settings);
    const failures = [
      failureFindings(
        'link-failures',
        'Link failures',
        counts,
        results.flatMap(({ link }) => link ?? []),
      ),
      failureFindings(
        'as-failures',
        'AS failures',
        counts,
        results.flatMap(({ as }) => as ?? []),
      ),
    ];
    const shared = counts.map((_, at) => results.flatMap(({ paths }) => paths?.shared[at] ?? []));
    const added = counts.map((_, at) => results.flatMap(({ paths }) => paths?.added[at] ?? []));
    const polluted = counts.map((_, at) => results.flatMap(({ hijack }) => hijack?.[at] ?? []));
    const tableOf = (
      name: string,
      title: string,
      lists: number[][],
      row: (values: number[]) => Table['rows'][number],
    ): Table[] =>
      lists.some(({ length }) => length > 0)
        ? [{ name, title, rows: lists.map((values, at) => ({ sellers: counts[at] as number, ...row(values) })) }]
        : [];
    const pairs = shared[0]?.length ?? 0;
    return {
      tables: [
        ...failures.flatMap(({ tables }) => tables),
        ...tableOf(
          'disjointness',
          `Transit ASes that the best tunnel shares with the BGP path (${pairs} pairs)`,
          shared,
          (values) => ({
            percentDisjoint: percentWith(values, (value) => value === 0),
            percentUnderHalfShared: percentWith(values, (value) => value < 50),
            meanPercentShared: mean(values),
          }),
        ),
        ...tableOf('added-hops', 'AS hops that the shortest other path adds', added, (values) => ({
          percentWithAnother: percent(values.length, pairs),
          meanAdded: mean(values),
          p95Added: quantile(values, 0.95),
          percentNoLonger: percentWith(values, (value) => value <= 0),
        })),
        ...tableOf(
          'hijacks',
          `Percentage of ASes that a hijack cuts off (${polluted[0]?.length ?? 0} attacks)`,
          polluted,
          (values) => ({
            mean: mean(values),
            median: quantile(values, 0.5),
            p75: quantile(values, 0.75),
            percentAtMost5: percentWith(values, (value) => value <= 5),
          }),
        ),
      ],
      charts: [
        ...failures.flatMap(({ charts }) => charts),
        chartOf(
          'Path disjointness',
          "% of the BGP path's transit ASes that are shared",
          '% of pairs, cumulative',
          counts,
          shared,
        ),
        chartOf('Added hops', 'AS hops more than the BGP path', '% of pairs, cumulative', counts, added),
        chartOf('Prefix hijacks', '% of ASes cut off from the victim', '% of attacks, cumulative', counts, polluted),
      ].filter(({ series }) => series.some(({ points }) => points.length > 0)),
      details: { sellers: sellersOf(graph, settings).map((as) => graph.asns[as]) },
    };
  },
};
