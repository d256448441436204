import { CUSTOMER, type Graph } from '../graph.js';
import { Random } from '../random.js';
import { type Chart, ratio, type Series, sum, type Table } from '../report.js';
import { Routes } from '../routes.js';
import type { Study } from '../study.js';
import { bottomUp, Choices } from './archetypes.js';
import { measureSizes } from './sizes.js';

export interface AdoptionSettings {
  readonly seed: number;
  readonly trials: number;
  /** In each trial. By default all of them, or on a large graph as many as take a few seconds. */
  readonly destinations?: number | undefined;
}

/** A total and a count. */
type Tally = [total: number, count: number];
/** Each is by level, and then with and without pass-through. */
type Result = Record<'bottleneck' | 'paths', Tally[][]> & { statusQuo: Tally[] };

const LEVELS = [0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100];
const MIN_BANDWIDTH = 10;
const MAX_BANDWIDTH = 1024;
const LINKS_IN_TRIAL = 4_000_000;

function destinationsOf(
  graph: Graph,
  { destinations = Math.ceil(LINKS_IN_TRIAL / graph.links) }: AdoptionSettings,
): number {
  return Math.min(graph.size, destinations);
}

function tally(into: Tally, values: Float64Array, order: readonly number[], counted: Uint8Array): void {
  let [total, count] = into;
  for (let nth = 1; nth < order.length; nth++) {
    const as = order[nth] as number;
    if (!counted[as]) continue;
    total += values[as] as number;
    count++;
  }
  into[0] = total;
  into[1] = count;
}

function runTrial(graph: Graph, rising: Int32Array, destinations: number, random: Random): Result {
  const bandwidths = new Int32Array(graph.heads.length);
  for (const [edge, twin] of graph.twins.entries())
    if (edge < twin)
      bandwidths[edge] = bandwidths[twin] = MIN_BANDWIDTH + random.below(MAX_BANDWIDTH - MIN_BANDWIDTH + 1);
  const adopters = random.shuffled(rising);
  const levels = LEVELS.map((level) => {
    const upgraded = new Uint8Array(graph.size);
    for (const as of adopters.slice(0, Math.round((level * graph.size) / 100))) upgraded[as] = 1;
    const stubs = upgraded.map((flag, as) => (graph.count(as, CUSTOMER) === 0 ? flag : 0));
    const statusQuo: Tally = [0, 0];
    const cases = [true, false].map((passThrough) => ({
      upgraded,
      passThrough,
      bottleneck: [0, 0] as Tally,
      paths: [0, 0] as Tally,
    }));
    // With no adopter to ask, the first level is everyone's status quo.
    return { counted: level === 0 ? upgraded.map(() => 1) : upgraded, stubs, statusQuo, cases };
  });
  const routes = new Routes(graph);
  for (const destination of random.shuffled(rising).slice(0, destinations)) {
    const choices = new Choices(routes.compute([destination]), rising);
    choices.chooseWidest(bandwidths, { upgraded: new Uint8Array(graph.size), passThrough: false });
    for (const { counted, statusQuo } of levels) tally(statusQuo, choices.width, choices.order, counted);
    for (const { counted, stubs, cases } of levels) {
      for (const deployment of cases) {
        choices.chooseWidest(bandwidths, deployment);
        tally(deployment.bottleneck, choices.width, choices.order, counted);
        choices.countPaths(deployment);
        tally(deployment.paths, choices.paths, choices.order, stubs);
      }
    }
  }
  return {
    statusQuo: levels.map(({ statusQuo }) => statusQuo),
    bottleneck: levels.map(({ cases }) => cases.map(({ bottleneck }) => bottleneck)),
    paths: levels.map(({ cases }) => cases.map(({ paths }) => paths)),
  };
}

/** D-BGP, sections 5.3 and 5.4. A job is a trial. */
export const adoption: Study<AdoptionSettings, number, Result> = {
  jobs(graph, { trials }) {
    bottomUp(graph);
    return Array.from({ length: trials }, (_, nth) => nth);
  },

  prepare(graph, settings) {
    const rising = bottomUp(graph);
    return (nth) => runTrial(graph, rising, destinationsOf(graph, settings), new Random(settings.seed, 1, nth));
  },

  conclude(graph, settings, results) {
    const average = (pick: (result: Result) => Tally | undefined, less = 0): number => {
      const [total = 0, count = 0] = [0, 1].map((part) => sum(results.map((result) => pick(result)?.[part] ?? 0)));
      return ratio(total - less * count, count) ?? 0;
    };
    const rowsOf = (archetype: 'bottleneck' | 'paths', less: number): Record<string, number>[] =>
      LEVELS.map((percentAdopted, at) => ({
        percentAdopted,
        withPassThrough: average((result) => result[archetype][at]?.[0], less),
        withoutPassThrough: average((result) => result[archetype][at]?.[1], less),
      }));
    const bottleneck = rowsOf('bottleneck', 0).map((row, at) => ({
      ...row,
      statusQuo: average(({ statusQuo }) => statusQuo[at]),
    }));
    const paths = rowsOf('paths', 1);
    const chartOf = (title: string, y: string, rows: Record<string, number>[]): Chart => {
      const labels = { withPassThrough: 'With pass-through', withoutPassThrough: 'Without', statusQuo: 'Status quo' };
      const series = Object.entries(labels).flatMap(([key, label]): Series[] =>
        rows.some((row) => key in row)
          ? [{ label, points: rows.map((row) => [row.percentAdopted ?? 0, row[key] ?? 0]) }]
          : [],
      );
      return { title, x: '% of ASes upgraded', y, series };
    };
    const tables: Table[] = [
      { name: 'bottleneck', title: "Mean bottleneck bandwidth of upgraded ASes' paths", rows: bottleneck },
      { name: 'replacement', title: 'Mean extra paths from an upgraded stub to a destination', rows: paths },
      measureSizes(graph, new Random(settings.seed, 2)),
    ];
    return {
      tables,
      charts: [
        chartOf('Bottleneck archetype', 'Mean bottleneck bandwidth', bottleneck),
        chartOf('Replacement archetype', 'Mean extra paths at upgraded stubs', paths),
      ],
      details: { destinations: destinationsOf(graph, settings) },
    };
  },
};
