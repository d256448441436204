import { TrustplexError } from '../../base/errors/index.js';
import { parsePrefix } from '../../base/net/index.js';
import type { Call } from '../../client/protocol/index.js';
import { isApprover } from '../../features/experiments/api/handlers.js';
import { delegationsOf, topologyOf } from '../../routing/index.js';
import { type Handlers, isOperator, seesAll } from './handler.js';

/** The sections of a configuration that turn something on. */
const FEATURES = ['bgp', 'transit', 'mux'] as const;

export const OVERVIEW = {
  'GET /v1/caller': (_, visit) => ({
    id: visit.caller,
    operator: isOperator(visit),
    customer: visit.controller.router.links.of(visit.caller, 'customer') !== undefined,
    approver: isApprover(visit),
    features: FEATURES.filter((name) => visit.controller.config[name]),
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
