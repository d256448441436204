import { formatTime } from '../../../base/time/index.js';
import type { Output } from '../../../client/protocol/index.js';
import {
  type Attributes,
  type ExplainedRoute,
  formatAsPath,
  type Neighbor,
  type SentRoute,
  type StoredRoute,
} from '../core/index.js';

export type RouteView = Output<'GET /v1/bgp/routes'>['routes'][number];
type NeighborView = Output<'GET /v1/bgp/neighbors'>['neighbors'][number];

function attributesView(attributes: Attributes): Omit<RouteView, 'prefix' | 'neighbor' | 'status'> {
  const { asPath, origin, nextHop, med, communities, onlyToCustomer, unknown } = attributes;
  return {
    path: formatAsPath(asPath),
    origin,
    nextHop: nextHop?.address,
    med,
    communities: [...communities],
    onlyToCustomer,
    unknownAttributes: unknown?.map(({ type, value }) => ({ type, hex: value.toString('hex') })),
  };
}

export function storedView(route: StoredRoute | ExplainedRoute, attributes: Attributes = route.attributes): RouteView {
  const { prefix, from, pathId, status, reason, preference, validity, stale, since } = route;
  return {
    prefix: prefix.toString(),
    neighbor: from.name,
    pathId: pathId || undefined,
    status,
    reason,
    lostAt: 'lostAt' in route ? route.lostAt : undefined,
    preference: status === 'best' || status === 'accepted' ? preference : undefined,
    validity,
    stale,
    since: formatTime(since),
    ...attributesView(attributes),
  };
}

export function sentView({ prefix, pathId, attributes }: SentRoute, neighbor: string): RouteView {
  const preference = attributes.localPreference;
  return { prefix: prefix.toString(), neighbor, pathId, status: 'sent', preference, ...attributesView(attributes) };
}

export function neighborView(neighbor: Neighbor): NeighborView {
  const { settings, session, source } = neighbor;
  const agreement = session.established?.agreement;
  const { remote, inbound, outbound } = agreement ?? {};
  const capabilities = {
    'four-byte-as': remote?.fourByteAs,
    'route-refresh': remote?.routeRefresh,
    'extended-messages': remote?.extendedMessages,
    'graceful-restart': settings.gracefulRestart && remote?.gracefulRestart,
    'add-path-receive': inbound?.addPath.length,
    'add-path-send': outbound?.addPath.length,
    role: settings.role && remote?.role,
  };
  return {
    name: settings.name,
    address: settings.address.address,
    asn: settings.asn,
    state: session.state,
    since: formatTime(neighbor.since),
    lastError: neighbor.failure.reason,
    routerId: remote?.routerId.address,
    families: (agreement?.families ?? []).map((family) => `ipv${family}` as const),
    holdSeconds: agreement && agreement.holdTime / 1000,
    capabilities: Object.entries(capabilities).flatMap(([name, agreed]) => (agreed ? name : [])),
    received: source.received,
    accepted: source.accepted,
    sent: neighbor.sent,
    ...neighbor.counts,
  };
}
