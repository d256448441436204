import { STEPS_PER_ENTRY } from '../../controller/api/costs.js';
import type { FeatureCode } from '../../controller/feature.js';
import { type BgpService, bgp } from '../bgp/index.js';
import type { BRIDGE_ENDPOINTS } from './api/endpoints.js';
import { BRIDGE_CALLS } from './api/handlers.js';
import type { BridgeSettings } from './core/bridge.js';
import { BridgeService } from './service.js';

export const code: FeatureCode<BridgeSettings, BridgeService, typeof BRIDGE_ENDPOINTS> = {
  // The configuration is refused unless the bridge's neighbors are under `bgp`.
  open: (host, settings) => new BridgeService(host, host.service(bgp) as BgpService, settings),
  handlers: BRIDGE_CALLS,
  costs: { 'GET /v1/bridge': ({ bridge }) => STEPS_PER_ENTRY * bridge.port.routes.size },
};
