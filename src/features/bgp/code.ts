import type { FeatureCode } from '../../controller/feature.js';
import type { BGP_ENDPOINTS } from './api/endpoints.js';
import { BGP_CALLS } from './api/handlers.js';
import type { BgpConfig } from './config.js';
import { BgpService } from './service.js';

export const code: FeatureCode<BgpConfig, BgpService, typeof BGP_ENDPOINTS> = {
  open: (host, config) => new BgpService(host, config),
  handlers: BGP_CALLS,
};
