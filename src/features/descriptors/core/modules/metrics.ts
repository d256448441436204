import type { Peer } from '../../../bgp/core/index.js';
import type { Fields } from '../advertisement.js';
import { decodeNumber, encodeNumber, malformed } from '../bytes.js';
import { type DecisionModule, type DescribedRoute, PROTOCOLS } from '../module.js';

export interface MetricSettings {
  /** Of crossing our own network. */
  readonly own?: number | undefined;
  /** Of our link to each neighbour, by its name. */
  readonly links?: Readonly<Record<string, number>> | undefined;
  /** What a route that comes with no value is ranked as having. */
  readonly assume?: number | undefined;
  /** In an aggregate, by how many percent the highest value may be above the lowest. */
  readonly tolerance?: number | undefined;
}

export interface CostSettings extends MetricSettings {
  /** What a typical path costs in our units. */
  readonly normalization?: number | undefined;
}

const VALUE = 1;
const NORMALIZATION = 2;
/** Present while only our own AS has given to the value, so that our other speakers rank the route as we do. */
const OURS_ALONE = 3;
const MARK = Buffer.alloc(0);
const MAX_METRIC = 0xffff_ffff;
const DEFAULT_NORMALIZATION = 100;
const DEFAULT_TOLERANCE = 25;

/** The arithmetic of the bandwidth module. The simulator runs it on bare numbers. */
export const BOTTLENECK = {
  unknown: Number.POSITIVE_INFINITY,
  extend: (heard: number, own: number): number => Math.min(heard, own),
  rank: (value: number): number => -value,
} as const;

function linkTo({ links }: MetricSettings, { name }: Peer): number | undefined {
  return links && Object.hasOwn(links, name) ? links[name] : undefined;
}

function numberIn(fields: Fields, field: number): number | undefined {
  const bytes = fields[field];
  return bytes && Math.min(MAX_METRIC, decodeNumber(bytes));
}

/** The parts' values, if each has one and they are close enough. */
function alike(
  values: readonly (number | undefined)[],
  { tolerance = DEFAULT_TOLERANCE }: MetricSettings,
): number[] | undefined {
  const known = values.filter((value) => value !== undefined).sort((a, b) => a - b);
  const close = 100 * (known.at(-1) ?? 0) <= (100 + tolerance) * (known[0] ?? 0);
  return known.length === values.length && close ? known : undefined;
}

/** Wiser: each network adds its cost, having turned what it heard into its own units. The cheapest wins. */
export function costModule(settings: CostSettings): DecisionModule {
  const { own = 0, assume = MAX_METRIC + 1, normalization = DEFAULT_NORMALIZATION } = settings;
  const costOf = ({ fields }: DescribedRoute): number | undefined => {
    const [cost, theirs] = [numberIn(fields, VALUE), numberIn(fields, NORMALIZATION)];
    if (cost === undefined) return undefined;
    if (!theirs) throw malformed('a cost lacks its normalization');
    return Math.min(MAX_METRIC, Math.ceil((cost * normalization) / theirs));
  };
  const costing = (cost: number): Fields => ({
    [VALUE]: encodeNumber(Math.min(MAX_METRIC, cost)),
    [NORMALIZATION]: encodeNumber(normalization),
  });
  return {
    name: 'cost',
    protocol: PROTOCOLS.cost,
    receive(view) {
      const [heard, { from }] = [costOf(view), view.route];
      const fields = costing((heard ?? 0) + (linkTo(settings, from) ?? 0));
      return { fields: heard === undefined && from.kind !== 'local' ? { ...fields, [OURS_ALONE]: MARK } : fields };
    },
    rank: (view) => (costOf(view) ?? 0) + (view.fields[VALUE] && !view.fields[OURS_ALONE] ? 0 : assume),
    send: (view, to) => ({ fields: costing((costOf(view) ?? 0) + own + (linkTo(settings, to) ?? 0)) }),
    summarize(parts) {
      const costs = alike(parts.map(costOf), settings);
      return costs && costing(Math.ceil(costs.reduce((sum, cost) => sum + cost) / costs.length));
    },
    describe: (view) => ({ cost: costOf(view), normalization, heard: !view.fields[OURS_ALONE] }),
  };
}

/** The least bandwidth that any upgraded network on the path reports, in Mbit/s. The widest wins. */
export function bandwidthModule(settings: MetricSettings): DecisionModule {
  const { unknown, extend, rank } = BOTTLENECK;
  const { own = unknown, assume = unknown } = settings;
  const widthOf = ({ fields }: DescribedRoute): number | undefined => numberIn(fields, VALUE);
  const across = (width: number, peer: Peer): Fields => {
    const least = extend(width, linkTo(settings, peer) ?? unknown);
    return least === unknown ? {} : { [VALUE]: encodeNumber(least) };
  };
  return {
    name: 'bandwidth',
    protocol: PROTOCOLS.bandwidth,
    receive(view) {
      const fields = across(widthOf(view) ?? unknown, view.route.from);
      return { fields: fields[VALUE] && !view.fields[VALUE] ? { ...fields, [OURS_ALONE]: MARK } : fields };
    },
    rank: (view) =>
      rank(extend(widthOf(view) ?? unknown, view.fields[VALUE] && !view.fields[OURS_ALONE] ? unknown : assume)),
    send: (view, to) => ({ fields: across(extend(widthOf(view) ?? unknown, own), to) }),
    summarize(parts) {
      const [least] = alike(parts.map(widthOf), settings) ?? [];
      return least === undefined ? undefined : { [VALUE]: encodeNumber(least) };
    },
    describe: (view) => view.fields[VALUE] && { bandwidth: widthOf(view), heard: !view.fields[OURS_ALONE] },
  };
}
