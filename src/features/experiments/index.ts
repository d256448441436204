// A point of presence (PoP) of a platform on which researchers run BGP experiments. Its section of the configuration
// is `mux`. It stores proposals, announcements, update budgets and earlier editions of the platform's file under `mux/`.
// It may import the feature bgp.
import { TrustplexError } from '../../base/errors/index.js';
import type { Feature } from '../../controller/feature.js';
import { type AddsPeers, bgp } from '../bgp/index.js';
import { EXPERIMENT_ENDPOINTS } from './api/endpoints.js';
import { type MuxConfig, readMux } from './config.js';
import { platformFacts, popNamed } from './core/platform.js';
import { AIRING_ACTIONS } from './core/records.js';
import { MUX_SCHEMA } from './platform-schema.js';
import type { PopService } from './service.js';

export type { MuxConfig };

export const experiments: Feature<MuxConfig, PopService, typeof EXPERIMENT_ENDPOINTS> & AddsPeers<MuxConfig> = {
  name: 'experiments',
  needs: [bgp],
  config: {
    key: 'mux',
    schema: MUX_SCHEMA,
    needRestart: ['mux.name', 'mux.dataplane'],
    read: readMux,
    rules: ({ platform }) => [platformFacts(platform)],
    certificateSources: ({ platform, name: own }) =>
      platform.pops.flatMap(({ name, url, principal: id }) =>
        url === undefined || name === own ? [] : { name: `the PoP ${name}`, scope: 'held-and-linked', at: { url, id } },
      ),
  },
  bgpPeers: ({ platform, name }) => ({
    neighbors: popNamed(platform, name)?.exits.map(({ session }) => session.name),
    pattern: /^(experiment|pop|to):/,
  }),
  endpoints: EXPERIMENT_ENDPOINTS,
  records: 'mux',
  keptActions: AIRING_ACTIONS,
  whenOff() {
    const help = 'its configuration has no section `mux`';
    throw new TrustplexError('not-found', 'not-a-pop', 'this controller is no point of presence', help);
  },
  verbs: {
    Experiments: {
      proposal: () => import('./cli/proposal.js'),
      experiment: () => import('./cli/experiment.js'),
      platform: () => import('./cli/platform.js'),
    },
  },
  pages: 'features/experiments/console/pages.ts',
  load: async () => (await import('./code.js')).code,
};
