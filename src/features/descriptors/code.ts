import { type FeatureCode, settingsOf } from '../../controller/feature.js';
import { type BgpService, bgp } from '../bgp/index.js';
import { transit } from '../transit/index.js';
import type { DESCRIPTOR_ENDPOINTS } from './api/endpoints.js';
import { DESCRIPTOR_CALLS } from './api/handlers.js';
import type { DescriptorsConfig } from './config.js';
import { Descriptors } from './service.js';

export const code: FeatureCode<DescriptorsConfig | undefined, Descriptors, typeof DESCRIPTOR_ENDPOINTS> = {
  open(host) {
    const tunnels = host.service(transit);
    const service = new Descriptors(host, tunnels);
    if (tunnels) tunnels.advertisedPaths = (destination) => service.advertisedPaths(destination);
    // Its settings are inside the speaker's, and take effect when the speaker applies those.
    (host.service(bgp) as BgpService).extend(async (options, config) => {
      const { descriptors } = options as { descriptors?: DescriptorsConfig };
      const sells = settingsOf(transit, config)?.offers.length;
      const portal = sells ? { network: host.router.self, url: new URL(host.url).origin } : undefined;
      return { stage: await service.stageOf(descriptors, portal) };
    });
    return service;
  },
  handlers: DESCRIPTOR_CALLS,
};
