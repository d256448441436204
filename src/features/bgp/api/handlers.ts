import { setImmediate } from 'node:timers/promises';
import { TrustplexError } from '../../../base/errors/index.js';
import { parsePrefix } from '../../../base/net/index.js';
import type { Input, Output } from '../../../client/protocol/index.js';
import type { FeatureHandlers } from '../../../controller/feature.js';
import type { BgpCore, Entry, Selection } from '../core/index.js';
import { tablePage } from '../mrt/index.js';
import type { BgpService } from '../service.js';
import type { BGP_ENDPOINTS } from './endpoints.js';
import { neighborView, type RouteView, sentView, storedView } from './views.js';

/** How many prefixes are looked at before the sessions get a turn. */
const WINDOW = 8192;

/** A page ends with a whole prefix, so it may be a few routes longer than its limit. */
async function page<R>(
  core: BgpCore,
  { prefix, within, asn, after = 0, limit = 1000 }: Input<'GET /v1/bgp/routes'>,
  walk: (selection: Selection) => Iterable<Entry<R>>,
  view: (route: R) => RouteView,
): Promise<Output<'GET /v1/bgp/routes'>> {
  const [exact, under] = [prefix, within].map((text) => (text === undefined ? undefined : parsePrefix(text)));
  const routes: RouteView[] = [];
  const step = exact ? core.tables.places : WINDOW;
  for (let from = after; from < core.tables.places; from += step) {
    for (const entry of walk({ prefix: exact, within: under, asn, after: from, upTo: from + step })) {
      if (routes.length >= limit) return { routes, next: entry.place - 1 };
      routes.push(...entry.routes.map(view));
    }
    await setImmediate();
  }
  return { routes };
}

export const BGP_CALLS: FeatureHandlers<BgpService, typeof BGP_ENDPOINTS> = {
  'GET /v1/bgp/neighbors': (_, visit) => {
    const { identity, tables, settled, neighbors, feeds } = visit.service.core;
    return {
      asn: identity.asn,
      routerId: identity.routerId.address,
      prefixes: tables.chosen,
      settled,
      neighbors: [...neighbors.values()].map(neighborView),
      feeds: [...feeds].map(([name, { source }]) => ({
        name,
        asn: source.peer.asn,
        received: source.received,
        accepted: source.accepted,
      })),
    };
  },

  'GET /v1/bgp/routes': (query, visit) => {
    const { core } = visit.service;
    const { view = 'chosen', neighbor: name } = query;
    if (view === 'sent') {
      if (name === undefined) throw new TrustplexError('invalid', 'bad-request', 'the routes sent need a `neighbor`');
      const { outboxes } = core.neighbor(name);
      return page(
        core,
        query,
        (selection) => core.tables.sent(outboxes, selection),
        (route) => sentView(route, name),
      );
    }
    const from = name === undefined || core.feeds.has(name) ? name : core.neighbor(name).settings.name;
    const best = view === 'chosen';
    return page(
      core,
      query,
      (selection) => core.tables.walk({ ...selection, from, best }),
      (route) => storedView(route, best ? route.attributes : route.received),
    );
  },

  'GET /v1/bgp/why': (query, visit) => {
    const { tables, neighbors } = visit.service.core;
    const asked = parsePrefix(query.prefix);
    const prefix = tables.longestMatch(asked) ?? asked;
    return {
      prefix: prefix.toString(),
      routes: tables.explain(prefix).map((route) => storedView(route)),
      exports: [...neighbors].map(([neighbor, { outboxes }]) => {
        const reason = tables.whyNotSent(outboxes, prefix);
        return { neighbor, sent: reason === undefined, reason };
      }),
    };
  },

  'POST /v1/bgp/neighbors/:name/reset': ({ name }, visit) => {
    visit.logAs('bgp-reset', name);
    visit.service.core.reset(name);
    return neighborView(visit.service.core.neighbor(name));
  },

  'POST /v1/bgp/neighbors/:name/refresh': ({ name }, visit) => {
    visit.logAs('bgp-refresh', name);
    visit.service.core.askForRoutes(name);
    return neighborView(visit.service.core.neighbor(name));
  },

  'GET /v1/bgp/feeds': (_, { service }) => ({ feeds: service.feeds?.views ?? [] }),

  'GET /v1/bgp/mrt': ({ view, neighbor, cursor }, visit) => {
    const { core } = visit.service;
    const from = neighbor === undefined || core.feeds.has(neighbor) ? neighbor : core.neighbor(neighbor).settings.name;
    const { index, records, routes, next } = tablePage(core, { from, best: view === 'chosen', cursor }, Date.now());
    return { index: index.toString('base64'), records: records.toString('base64'), routes, next };
  },
};
