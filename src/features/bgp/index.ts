// A BGP speaker, with policies as rules or modules, and feeds from MRT files, BMP and the kernel. It keeps its tables
// in memory and stores no records. It imports no other feature: those that need it attach through `BgpService.extend`.
import { TrustplexError } from '../../base/errors/index.js';
import type { Feature } from '../../controller/feature.js';
import { BGP_ENDPOINTS } from './api/endpoints.js';
import { bgpMetrics } from './api/metrics.js';
import { type BgpConfig, readBgp } from './config.js';
import { BGP_SCHEMA } from './config-schema.js';
import { ruleWarnings } from './rule-warnings.js';
import type { BgpService } from './service.js';

export { type BgpConfig, readAsn, readSession } from './config.js';
export { type BgpSections, NEIGHBOR_SCHEMA } from './config-schema.js';
export { each, largeFile, period } from './config-values.js';
export { LOCAL_FEED } from './core/constants.js';
export { parseAsn } from './core/wire/as-path.js';
export { isUint32 } from './core/wire/attributes.js';
export { ATTRIBUTE } from './core/wire/raw-attributes.js';
export { stampOf } from './feeds/file-stamp.js';
export type { AddsPeers } from './rule-warnings.js';
export type { BgpService } from './service.js';

export const bgp: Feature<BgpConfig, BgpService, typeof BGP_ENDPOINTS> = {
  name: 'bgp',
  config: {
    key: 'bgp',
    schema: BGP_SCHEMA,
    needRestart: ['bgp.asn', 'bgp.routerId', 'bgp.listen', 'bgp.namespace', 'bgp.kernel'],
    read: readBgp,
    ruleWarnings,
  },
  endpoints: BGP_ENDPOINTS,
  whenOff(call) {
    if (call === 'GET /v1/bgp/feeds') return { feeds: [] };
    throw new TrustplexError('not-found', 'no-bgp', 'this controller speaks no BGP', 'add `bgp` to its configuration');
  },
  metrics: (service, on) => (on ? bgpMetrics(() => service()?.speaker?.core) : []),
  verbs: { 'The Internet': { bgp: () => import('./cli/bgp.js'), mrt: () => import('./cli/mrt.js') } },
  pages: 'features/bgp/console/pages.ts',
  load: async () => (await import('./code.js')).code,
};
