import { messageOf } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { encodeNlri, type Peer, type Route } from '../../bgp/core/index.js';
import {
  type Advertisement,
  BLANK,
  type Descriptor,
  type Member,
  type PathEntry,
  protocolsOf,
  withFields,
} from './advertisement.js';
import { encodeAdvertisement } from './codec.js';
import { AGGREGATE_FEED } from './constants.js';
import { type DecisionModule, describedRoute } from './module.js';
import { beyond, formatPath, hopsIn, type Place } from './path-vector.js';

export function isAggregator({ kind, name }: Peer): boolean {
  return kind === 'local' && name === AGGREGATE_FEED;
}

export interface Part {
  readonly route: Route;
  readonly advertisement: Advertisement;
}

export interface AggregationTerms extends Place {
  readonly modules: readonly DecisionModule[];
  readonly maxBytes: number;
}

/** Kept free for what we and the next hops add, since an aggregate that is trimmed loses what its parts would keep. */
const HEADROOM = 0.75;

/** What all the paths begin with, and then every other hop as an alternative. */
function joinPaths(paths: readonly (readonly PathEntry[])[]): PathEntry[] {
  const [first = []] = paths;
  const nameOf = (entry: PathEntry | undefined): string => formatPath(entry ? [entry] : []);
  const parting = first.findIndex((entry, at) => paths.some((path) => nameOf(path[at]) !== nameOf(entry)));
  const shared = parting < 0 ? first : first.slice(0, parting);
  const others = new Map(paths.flatMap((path) => hopsIn(path.slice(shared.length))).map((hop) => [nameOf(hop), hop]));
  const hops = [...others.values()].sort((a, b) => a.id - b.id || a.kind.localeCompare(b.kind));
  return hops.length > 0 ? [...shared, { kind: 'alternatives', hops }] : [...shared];
}

function membersOf({ route, advertisement: { hops, members } }: Part): Member[] {
  return [...(hops.length > 0 ? [{ prefix: route.prefix, hops }] : []), ...members];
}

function sizeOf(prefix: Prefix, advertisement: Advertisement): number {
  return encodeNlri([{ prefix }]).length + encodeAdvertisement(advertisement).length;
}

function summarize(parts: readonly Part[], modules: readonly DecisionModule[]): Descriptor[] | string {
  let descriptors: Descriptor[] = [];
  for (const protocol of protocolsOf(parts.flatMap(({ advertisement }) => advertisement.descriptors))) {
    const module = modules.find((one) => one.protocol === protocol);
    if (!module) return `a part lists protocol ${protocol}, which we do not support`;
    try {
      const fields = module.summarize?.(parts.map((part) => describedRoute(part.route, part.advertisement, protocol)));
      if (!fields) return `\`${module.name}\` does not agree`;
      descriptors = withFields(descriptors, protocol, fields);
    } catch (error) {
      return `\`${module.name}\` failed: ${messageOf(error)}`;
    }
  }
  return descriptors;
}

/** One advertisement for `parts`, which lie inside `prefix` and not in each other; or why there can be none. */
export function aggregate(prefix: Prefix, parts: readonly Part[], terms: AggregationTerms): Advertisement | string {
  const addresses = ({ width, length }: Prefix): bigint => 1n << BigInt(width - length);
  if (parts.reduce((sum, { route }) => sum + addresses(route.prefix), 0n) !== addresses(prefix))
    return 'its parts do not cover all of it';
  const descriptors = summarize(parts, terms.modules);
  if (typeof descriptors === 'string') return descriptors;
  const whole: Advertisement = {
    ...BLANK,
    path: joinPaths(parts.map(({ advertisement }) => beyond(advertisement.path, terms))),
    descriptors,
    members: parts.flatMap(membersOf),
    aggregated: true,
    trimmed: parts.some(({ advertisement }) => advertisement.trimmed),
  };
  const size = sizeOf(prefix, whole);
  if (size > parts.reduce((sum, { route, advertisement }) => sum + sizeOf(route.prefix, advertisement), 0))
    return 'it would be larger than its parts';
  return size > HEADROOM * terms.maxBytes ? 'it would leave too little room in a message' : whole;
}
