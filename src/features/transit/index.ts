// Transit for hire. A network sells tunnels across itself, and finds and hires paths across others for its customers.
// It stores contracts, steerings, shields, caches and tunnels under `transit/`. It may import the feature bgp.
import { TrustplexError } from '../../base/errors/index.js';
import type { Feature } from '../../controller/feature.js';
import { bgp } from '../bgp/index.js';
import { TRANSIT_ENDPOINTS } from './api/endpoints.js';
import { readTransit } from './config.js';
import { TRANSIT_SCHEMA } from './config-schema.js';
import type { TransitSettings } from './core/index.js';
import type { TransitService } from './service.js';

export type { TransitSections } from './config.js';
export type { Portals } from './portals.js';
export type { TransitService, TransitSettings };

export const transit: Feature<TransitSettings, TransitService, typeof TRANSIT_ENDPOINTS> = {
  name: 'transit',
  needs: [bgp],
  config: {
    key: 'transit',
    schema: TRANSIT_SCHEMA,
    needRestart: ['transit.pops'],
    read: readTransit,
    certificateSources: ({ portals }) => portals.map((at) => ({ name: `the portal at ${at.url}`, scope: 'held', at })),
  },
  endpoints: TRANSIT_ENDPOINTS,
  records: 'transit',
  whenOff() {
    const help = 'add `transit` to its configuration';
    throw new TrustplexError('not-found', 'no-transit', 'this controller has no transit', help);
  },
  verbs: {
    'Transit for hire': {
      tunnel: () => import('./cli/tunnel.js'),
      transit: () => import('./cli/transit.js'),
      cache: () => import('./cli/cache.js'),
    },
  },
  pages: 'features/transit/console/pages.ts',
  load: async () => (await import('./code.js')).code,
};
