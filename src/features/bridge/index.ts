// A bridge between signed routing and the legacy Internet. It announces willing customers' prefixes to BGP neighbors,
// and forwards their packets by those neighbors' routes. It stores no records. It may import the feature bgp.
import { TrustplexError } from '../../base/errors/index.js';
import type { Feature } from '../../controller/feature.js';
import { type AddsPeers, bgp } from '../bgp/index.js';
import { BRIDGE_ENDPOINTS } from './api/endpoints.js';
import { BRIDGE_SCHEMA, FEED_PREFIX, readBridge } from './config.js';
import type { BridgeSettings } from './core/bridge.js';
import type { BridgeService } from './service.js';

export type { BridgeSettings };

export const bridge: Feature<BridgeSettings, BridgeService, typeof BRIDGE_ENDPOINTS> & AddsPeers<BridgeSettings> = {
  name: 'bridge',
  needs: [bgp],
  config: { key: 'bridge', schema: BRIDGE_SCHEMA, needRestart: ['bridge'], read: readBridge },
  bgpPeers: ({ neighbors }) => ({ feeds: neighbors.map((name) => FEED_PREFIX + name) }),
  endpoints: BRIDGE_ENDPOINTS,
  whenOff(_call, _input, { host, caller, requireOperator }) {
    if (!host.router.links.of(caller, 'customer')) requireOperator();
    throw new TrustplexError('not-found', 'no-bridge', 'this network has no bridge to the Internet');
  },
  verbs: { 'The Internet': { bridge: () => import('./cli/bridge.js') } },
  load: async () => (await import('./code.js')).code,
};
