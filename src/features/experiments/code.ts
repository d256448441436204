import { STEPS_PER_ENTRY } from '../../controller/api/costs.js';
import type { FeatureCode } from '../../controller/feature.js';
import type { EXPERIMENT_ENDPOINTS } from './api/endpoints.js';
import { EXPERIMENT_CALLS, isApprover } from './api/handlers.js';
import type { MuxConfig } from './config.js';
import { PopService } from './service.js';

export const code: FeatureCode<MuxConfig, PopService, typeof EXPERIMENT_ENDPOINTS> = {
  open: (host, config) => new PopService(host, config),
  handlers: EXPERIMENT_CALLS,
  costs: {
    'GET /v1/proposals': ({ popRuntime }) => STEPS_PER_ENTRY * popRuntime.proposals.all.size,
    'GET /v1/experiments': ({ popRuntime }) => STEPS_PER_ENTRY * popRuntime.mux.experiments.running.size,
    'GET /v1/pop/history': ({ host }) => STEPS_PER_ENTRY * host.decisions.size,
  },
  takesTrustBack: {
    'DELETE /v1/experiments/:principal': ({ principal }, visit) => visit.service.admits(principal) && isApprover(visit),
  },
  roles: (visit) => ({ approver: isApprover(visit) }),
};
