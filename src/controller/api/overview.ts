import { TrustplexError } from '../../base/errors/index.js';
import { parsePrefix } from '../../base/net/index.js';
import type { Call } from '../../client/protocol/index.js';
import { delegationsOf, topologyOf } from '../../routing/index.js';
import { enabledIn } from '../feature.js';
import { type ControllerCall, featureCall, type Handlers, isOperator, seesAll } from './handler.js';

function featureRoles(visit: ControllerCall): Record<string, boolean> {
  const { code, services } = visit.controller.features;
  const roles = Array.from(code, ([feature, { roles }]) => {
    const service = services.get(feature.name);
    return service && roles?.(featureCall(visit, feature, service));
  });
  return Object.assign({}, ...roles);
}

export const OVERVIEW = {
  'GET /v1/caller': (_, visit) => ({
    id: visit.caller,
    operator: isOperator(visit),
    customer: visit.controller.router.links.of(visit.caller, 'customer') !== undefined,
    approver: false,
    ...featureRoles(visit),
    // The console shows the pages of these.
    features: enabledIn(visit.controller.features.all, visit.controller.config).flatMap(({ feature }) =>
      feature.pages ? feature.config.key : [],
    ),
  }),

  'GET /v1/topology': (_, visit) => {
    const customer = seesAll(visit) ? undefined : visit.caller;
    return visit.metered(() => topologyOf(visit.controller.router, customer));
  },

  'GET /v1/delegations': ({ prefix, tag }, { controller, metered }) => {
    if (prefix !== undefined && tag !== undefined)
      throw new TrustplexError('invalid', 'bad-request', 'give only one of `prefix` and `tag`');
    return metered(() => delegationsOf(controller.router.core, prefix === undefined ? tag : parsePrefix(prefix)));
  },
} satisfies Partial<Handlers<Call>>;
