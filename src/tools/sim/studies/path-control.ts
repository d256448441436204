import { standardRules } from '../../../client/home/standard.js';
import { query } from '../../../logic/index.js';
import { flowsNeeded } from '../../../routing/index.js';
import { sha256 } from '../../../trust/index.js';
import { CUSTOMER, type Graph } from '../graph.js';
import { Random } from '../random.js';
import { distribution, percent, quantile, ratio, type Series, sum } from '../report.js';
import { NONE, Routes } from '../routes.js';
import type { Study } from '../study.js';

export interface PathControlSettings {
  readonly seed: number;
  /** The ASes that hold the tag. Without them, each of `shares` is a case. */
  readonly tagged?: readonly number[] | undefined;
  /** Percentages of the carriers. */
  readonly shares: readonly number[];
  readonly pick: 'largest' | 'random';
  /** The policy is to keep off these ASes, and not to keep to them. */
  readonly avoid: boolean;
  readonly destinations: number;
}

interface Job {
  readonly destinations: readonly number[];
  readonly cases: readonly Uint8Array[];
}

interface Outcome {
  /** For each AS, whether the policy lets it carry. */
  readonly carries: Uint8Array;
  pairs: number;
  /** How many compliant pairs have a path that is longer by each number of hops. */
  readonly added: Map<number, number>;
  /** For each AS, how many of the destinations it has a route to. */
  readonly routes: Int32Array;
}

const DESTINATIONS_IN_JOB = 25;

function holdersOf(graph: Graph, { seed, tagged, shares, pick }: PathControlSettings): number[][] {
  if (tagged) return [[...new Set(tagged)].map((asn) => graph.placeOf(asn))];
  const carriers = pick === 'largest' ? graph.carriers() : new Random(seed).shuffled(graph.carriers());
  return shares.map((share) => carriers.slice(0, Math.round((share * carriers.length) / 100)));
}

/** Asks the standard rules, as a controller does, which of the carriers a customer's policy admits. */
export function admitted(graph: Graph, holders: readonly number[], avoid: boolean): Uint8Array {
  const root = sha256('authority');
  const region = 'ipv4"0.0.0.0/0", ipv4"192.0.2.0/24"';
  const facts = [
    `"customer": pathPolicy(inbound, ${region}, anyOf, ["${root}:tag"]).`,
    ...holders.map((as) => `"${root}": grantTag(${as}, "${root}:tag", keep).`),
  ];
  const goal = `mayCarry(?Network, "customer", inbound, ${region})`;
  const { answers } = query([...standardRules(), { name: 'tags', text: facts.join('\n') }], goal);
  const carries = new Uint8Array(new SharedArrayBuffer(graph.size)).fill(Number(avoid));
  for (const { Network } of answers) carries[Network as number] = Number(!avoid);
  return carries;
}

/** The flows of each carrier that the policy admits, if every AS announces one prefix under it. */
function flowsOf(graph: Graph, carries: Uint8Array, routesAt: (as: number) => number): Map<number, number> {
  const isNetwork = (as: number): boolean => graph.count(as, CUSTOMER) > 0 && carries[as] === 1;
  return new Map(
    graph.where(isNetwork).map((as) => {
      const neighbors = graph.heads.subarray(graph.start(as, 0), graph.start(as, 3));
      const peers = neighbors.filter(isNetwork).length;
      return [
        graph.asns[as] as number,
        flowsNeeded({ peers, customers: neighbors.length - peers, lanes: routesAt(as) }),
      ];
    }),
  );
}

/** Every AS between the two ends of a path must meet the policy. The ends themselves are its customers. */
export const pathControl: Study<PathControlSettings, Job, Outcome[]> = {
  jobs(graph, settings) {
    const cases = holdersOf(graph, settings).map((holders) => admitted(graph, holders, settings.avoid));
    const all = new Random(settings.seed, 1).shuffled(graph.where(() => true)).slice(0, settings.destinations);
    return Array.from({ length: Math.ceil(all.length / DESTINATIONS_IN_JOB) }, (_, nth) => ({
      destinations: all.slice(nth * DESTINATIONS_IN_JOB, (nth + 1) * DESTINATIONS_IN_JOB),
      cases,
    }));
  },

  prepare(graph) {
    const [free, bound] = [new Routes(graph), new Routes(graph)];
    return ({ destinations, cases }) => {
      const outcomes = cases.map(
        (carries): Outcome => ({ carries, pairs: 0, added: new Map(), routes: new Int32Array(graph.size) }),
      );
      for (const destination of destinations) {
        free.compute([destination]);
        for (const outcome of outcomes) {
          const { added, routes } = outcome;
          outcome.pairs += free.reached.length - 1;
          for (const as of bound.compute([destination], outcome.carries).reached.subarray(1)) {
            const more = (bound.length[as] as number) - (free.length[as] as number);
            if (free.next[as] !== NONE) added.set(more, (added.get(more) ?? 0) + 1);
            routes[as] = (routes[as] as number) + 1;
          }
        }
      }
      return outcomes;
    };
  },

  conclude(graph, settings, results) {
    const sampled = Math.min(graph.size, settings.destinations);
    const cases = holdersOf(graph, settings).map(({ length: tagged }, at) => {
      const outcomes = results.map((result) => result[at] as Outcome);
      const added = new Map<number, number>();
      for (const [more, pairs] of outcomes.flatMap((outcome) => [...outcome.added]))
        added.set(more, (added.get(more) ?? 0) + pairs);
      const spread = [...added].sort(([a], [b]) => a - b);
      const upTo = (most: number): number => sum(spread.map(([more, pairs]) => (more <= most ? pairs : 0)));
      const compliant = upTo(graph.size);
      const routesAt = (as: number): number =>
        Math.round((sum(outcomes.map(({ routes }) => routes[as] as number)) * graph.size) / sampled);
      const flows = flowsOf(graph, (outcomes[0] as Outcome).carries, routesAt);
      const row = {
        tagged,
        percentCompliant: percent(compliant, sum(outcomes.map(({ pairs }) => pairs))),
        meanAddedHops: ratio(sum(spread.map(([more, pairs]) => more * pairs)), compliant),
        percentLonger: percent(compliant - upTo(0), compliant),
        mostAddedHops: spread.at(-1)?.[0] ?? null,
        medianFlows: quantile([...flows.values()], 0.5),
        mostFlows: quantile([...flows.values()], 1),
      };
      const label = `${tagged} tagged`;
      const hops: Series = { label, points: spread.map(([more]) => [more, percent(upTo(more), compliant) ?? 0]) };
      return { row, flows, hops, label };
    });
    const policy = settings.avoid ? 'avoid the tagged ASes' : 'cross only tagged ASes';
    const reach: Series = {
      label: `Paths ${policy}`,
      points: cases.map(({ row }) => [row.tagged, row.percentCompliant ?? 0]),
    };
    const flows = cases.map(({ label, flows: each }) => distribution(label, [...each.values()]));
    return {
      tables: [
        {
          name: 'path-control',
          title: `Paths that ${policy} (all sources, ${sampled} destinations)`,
          rows: cases.map(({ row }) => row),
        },
      ],
      charts: [
        {
          title: 'Pairs with a compliant path',
          x: 'Tagged ASes',
          y: '% of connected pairs',
          logarithmic: true,
          series: [reach],
        },
        {
          title: 'Added hops',
          x: 'AS hops more than the BGP path',
          y: '% of compliant pairs, cumulative',
          steps: true,
          series: cases.map(({ hops }) => hops),
        },
        {
          title: 'Flows',
          x: 'Flows in one network',
          y: '% of admitted carriers, cumulative',
          steps: true,
          logarithmic: true,
          series: flows,
        },
      ],
      details: { flows: cases.map(({ row, flows: each }) => ({ tagged: row.tagged, byAs: Object.fromEntries(each) })) },
    };
  },
};
