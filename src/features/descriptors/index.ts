// Integrated advertisements: descriptors that other routing protocols carry in a BGP attribute, and the decision
// modules that read them. It stores no records. It may import the features bgp and transit.
import { TrustplexError } from '../../base/errors/index.js';
import type { Feature } from '../../controller/feature.js';
import { type AddsPeers, bgp } from '../bgp/index.js';
import { transit } from '../transit/index.js';
import { DESCRIPTOR_ENDPOINTS } from './api/endpoints.js';
import { type DescriptorsConfig, readDescriptors } from './config.js';
import { DESCRIPTORS_SCHEMA } from './config-schema.js';
import { AGGREGATE_FEED } from './core/constants.js';
import type { Descriptors } from './service.js';

export type { DescriptorsConfig };

export const descriptors: Feature<DescriptorsConfig | undefined, Descriptors, typeof DESCRIPTOR_ENDPOINTS> &
  AddsPeers<unknown> = {
  name: 'descriptors',
  needs: [bgp, transit],
  config: { key: 'bgp.descriptors', schema: DESCRIPTORS_SCHEMA, switchable: true, read: readDescriptors },
  bgpPeers: () => ({ feeds: [AGGREGATE_FEED] }),
  endpoints: DESCRIPTOR_ENDPOINTS,
  whenOff() {
    const help = 'add `bgp.descriptors` to its configuration';
    throw new TrustplexError('not-found', 'no-descriptors', 'this controller reads no descriptors', help);
  },
  verbs: { 'The Internet': { bgp: () => import('./cli/descriptors.js') } },
  load: async () => (await import('./code.js')).code,
};
