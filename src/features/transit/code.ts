import { STEPS_PER_ENTRY } from '../../controller/api/costs.js';
import type { FeatureCode } from '../../controller/feature.js';
import type { Principal } from '../../trust/index.js';
import { serveCaches } from './api/cache.js';
import type { TRANSIT_ENDPOINTS } from './api/endpoints.js';
import { PORTAL_CALLS } from './api/portal-handlers.js';
import { TUNNEL_CALLS } from './api/tunnel-handlers.js';
import { idOf, type TransitSettings } from './core/index.js';
import { TransitService } from './service.js';

/** Asking the switches for their counters. */
const STEPS_PER_COUNT = 10_000;

function costOfCounting({ machine }: TransitService): number {
  return STEPS_PER_COUNT + STEPS_PER_ENTRY * machine.portal.contracts.size;
}

function byNameOrId<T>(all: ReadonlyMap<string, T>, caller: Principal, id: string): T | undefined {
  return all.get(idOf(caller, id)) ?? all.get(id);
}

export const code: FeatureCode<TransitSettings, TransitService, typeof TRANSIT_ENDPOINTS> = {
  open: (host, settings) => new TransitService(host, settings),
  handlers: { ...PORTAL_CALLS, ...TUNNEL_CALLS },
  costs: {
    'GET /v1/transit/contracts': costOfCounting,
    'GET /v1/transit/contracts/:id': costOfCounting,
    'GET /v1/transit/steerings': ({ machine }) => STEPS_PER_ENTRY * machine.steerings.all.size,
    'GET /v1/transit/tunnels': ({ machine }) => STEPS_PER_ENTRY * machine.tunnels.size,
    'GET /v1/transit/shields': ({ machine }) => STEPS_PER_ENTRY * machine.shields.all.size,
  },
  postedReads: ['POST /v1/transit/paths', 'POST /v1/transit/tunnels'],
  takesTrustBack: {
    'DELETE /v1/transit/contracts/:id': ({ id }, { service, caller }) => {
      const contract = byNameOrId(service.machine.portal.contracts, caller, id);
      return contract?.record.buyer === caller && !contract.ended;
    },
    'DELETE /v1/transit/steerings/:id': ({ id }, { service, caller }) =>
      byNameOrId(service.machine.steerings.all, caller, id)?.record.owner === caller,
  },
  publicRoutes: serveCaches,
};
