import { messageOf } from '../../../base/errors/index.js';
import { parsePrefix } from '../../../base/net/index.js';
import type { Output } from '../../../client/protocol/index.js';
import type { FeatureHandlers } from '../../../controller/feature.js';
import type { ExplainedRoute } from '../../bgp/core/index.js';
import { type AdvertisementFactory, allDescriptors, describedRoute, formatPath, protocolsOf } from '../core/index.js';
import type { Descriptors } from '../service.js';
import type { DESCRIPTOR_ENDPOINTS } from './endpoints.js';

type View = Output<'GET /v1/bgp/descriptors'>['routes'][number];

function viewOf(factory: AdvertisementFactory, route: ExplainedRoute): View {
  const { type, modules } = factory.settings;
  const { from, status, reason, attributes } = route;
  const bytes = attributes.unknown?.find((attribute) => attribute.type === type)?.value.length ?? 0;
  const bare = {
    neighbor: from.name,
    status,
    reason,
    bytes,
    aggregated: false,
    trimmed: false,
    protocols: {},
    unknownProtocols: [],
  };
  try {
    const advertisement = factory.read(route);
    if (!advertisement) return { ...bare, path: 'its descriptors are of a later version' };
    const { path, aggregated, trimmed } = advertisement;
    const accounts = modules.flatMap((module) => {
      const account = module.describe?.(describedRoute(route, advertisement, module.protocol));
      return account ? [[module.name, account]] : [];
    });
    const unknownProtocols = protocolsOf(allDescriptors(advertisement)).filter(
      (one) => !modules.some(({ protocol }) => protocol === one),
    );
    return {
      ...bare,
      path: formatPath(path),
      aggregated,
      trimmed,
      protocols: Object.fromEntries(accounts),
      unknownProtocols,
    };
  } catch (error) {
    return { ...bare, path: messageOf(error) };
  }
}

export const DESCRIPTOR_CALLS: FeatureHandlers<Descriptors, typeof DESCRIPTOR_ENDPOINTS> = {
  'GET /v1/bgp/descriptors': (query, { service }) => {
    const running = service.running as NonNullable<Descriptors['running']>;
    const { tables } = running.core;
    const asked = parsePrefix(query.prefix);
    const prefix = tables.longestMatch(asked) ?? asked;
    const state = running.aggregates?.states.find((one) => one.prefix.contains(asked));
    return {
      prefix: prefix.toString(),
      routes: tables.explain(prefix).map((route) => viewOf(running.factory, route)),
      aggregate: state && {
        prefix: state.prefix.toString(),
        parts: state.parts.map((part) => part.prefix.toString()),
        obstacle: state.obstacle,
      },
    };
  },
};
