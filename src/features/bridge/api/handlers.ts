import { pageOf } from '../../../controller/api/handler.js';
import type { FeatureHandlers } from '../../../controller/feature.js';
import { formatAsPath } from '../../bgp/core/index.js';
import { acceptsInternet } from '../core/bridge.js';
import type { BridgeService } from '../service.js';
import type { BRIDGE_ENDPOINTS } from './endpoints.js';

export const BRIDGE_CALLS: FeatureHandlers<BridgeService, typeof BRIDGE_ENDPOINTS> = {
  'GET /v1/bridge': (page, { host: { router }, service, caller, requireOperator }) => {
    const customer = router.links.of(caller, 'customer') !== undefined;
    if (!customer) requireOperator();
    const { bridge } = service;
    router.settle();
    const offered = [...bridge.port.routes.values()].filter(({ prefix }) => !bridge.isInside(prefix));
    const exported = [...bridge.exported.values()].filter((one) => !customer || one.customer === caller);
    return {
      accepted: customer ? router.guard.ask(acceptsInternet(caller)).isYes({ atLimit: false }) : undefined,
      exported: exported.map((one) => ({ ...one, prefix: String(one.prefix) })),
      total: offered.length,
      offered: pageOf(offered, page).flatMap(({ prefix }) => {
        const route = service.chosen(prefix);
        return route
          ? [{ prefix: String(prefix), neighbor: route.from.name, path: formatAsPath(route.attributes.asPath) }]
          : [];
      }),
    };
  },
};
