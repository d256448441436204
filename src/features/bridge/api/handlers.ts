import { TrustplexError } from '../../../base/errors/index.js';
import type { Call } from '../../../client/protocol/index.js';
import { type Handlers, pageOf, requireOperator } from '../../../controller/api/handler.js';
import { formatAsPath } from '../../bgp/core/index.js';
import { acceptsInternet } from '../core/bridge.js';

export const BRIDGE_CALLS = {
  'GET /v1/bridge': (page, visit) => {
    const { controller, caller } = visit;
    const { bridging, router } = controller;
    const customer = router.links.of(caller, 'customer') !== undefined;
    if (!customer) requireOperator(visit);
    if (!bridging) throw new TrustplexError('not-found', 'no-bridge', 'this network has no bridge to the Internet');
    const { bridge } = bridging;
    router.settle();
    const offered = [...bridge.port.routes.values()].filter(({ prefix }) => !bridge.isInside(prefix));
    const exported = [...bridge.exported.values()].filter((one) => !customer || one.customer === caller);
    return {
      accepted: customer ? router.core.guard.ask(acceptsInternet(caller)).isYes({ atLimit: false }) : undefined,
      exported: exported.map((one) => ({ ...one, prefix: String(one.prefix) })),
      total: offered.length,
      offered: pageOf(offered, page).flatMap(({ prefix }) => {
        const route = bridging.chosen(prefix);
        return route
          ? [{ prefix: String(prefix), neighbor: route.from.name, path: formatAsPath(route.attributes.asPath) }]
          : [];
      }),
    };
  },
} satisfies Partial<Handlers<Call>>;
