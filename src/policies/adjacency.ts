import { resolve } from 'node:path';
import { nearest } from '../base/errors/index.js';
import {
  isUint32,
  type PolicyContext,
  type PolicyHooks,
  type Preference,
  type Route,
} from '../features/bgp/core/index.js';
import { type Adjacency, adjacenciesOf, loadAdjacencies } from '../features/bgp/feeds/index.js';
import { Reporter } from './reporter.js';

interface Options {
  /** A CAIDA file of AS relationships, or an MRT file. */
  readonly known: string;
  /** The service that is asked about each new adjacency. */
  readonly report: URL | undefined;
  /** The preference of a path that has one. */
  readonly demoted: number;
}

const OPTIONS = ['known', 'report', 'demoted'];

function readOptions({ options, folder }: PolicyContext): Options {
  const { known, report, demoted = 0 } = options;
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  if (unknown) throw new Error(`unknown option \`${unknown}\`; did you mean \`${nearest(unknown, OPTIONS)}\`?`);
  if (typeof known !== 'string') throw new Error('the option `known` must name a CAIDA or MRT file');
  if (!isUint32(demoted)) throw new Error('the option `demoted` must be a whole number from 0 to 4294967295');
  const url =
    typeof report === 'string' && /^https?:\/\//.test(report) && URL.canParse(report) ? new URL(report) : undefined;
  if (report !== undefined && !url) throw new Error('the option `report` must be an HTTP or HTTPS URL');
  return { known: resolve(folder, known), report: url, demoted };
}

/**
 * A forged path usually joins two ASes that nobody has seen side by side. Such a route is demoted at
 * once. If a service is configured, its answer later restores the route or rejects it.
 */
export default async function adjacencyPolicy(context: PolicyContext): Promise<PolicyHooks> {
  const { known: file, report, demoted } = readOptions(context);
  const known = await loadAdjacencies(file, context.warn);
  const reporter = report && new Reporter(report, context.warn);

  async function* inquire(
    service: Reporter,
    route: Route,
    news: Adjacency[],
    signal: AbortSignal,
  ): AsyncGenerator<Preference> {
    yield Math.min(demoted, route.preference);
    yield (await service.ask(news, route, signal)) ? route.preference : 'reject';
  }

  return {
    localPreference(route, call) {
      const news = adjacenciesOf(route.attributes.asPath).filter(
        (pair) => !known.has(pair) && !reporter?.verdict(pair),
      );
      if (news.length === 0) return route.preference;
      if (!reporter) return Math.min(demoted, route.preference);
      return news.some((pair) => reporter.verdict(pair) === false)
        ? 'reject'
        : inquire(reporter, route, news, call.signal);
    },
  };
}
