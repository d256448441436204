// Origin validation. It takes RPKI records from RTR servers and files, and lends them to BGP policies and to trust
// rules. It keeps the records in memory and stores none. It may import the feature bgp.
import { parsePrefix } from '../../base/net/index.js';
import type { Feature } from '../../controller/feature.js';
import { bgp } from '../bgp/index.js';
import { RPKI_ENDPOINTS } from './api/endpoints.js';
import type { RpkiService } from './code.js';
import { RPKI_SCHEMA, readRpki } from './config.js';
import { rpkiOracles } from './core/oracles.js';
import { VrpSet } from './core/vrp-set.js';
import type { RpkiConfig } from './service.js';

export type { RpkiConfig };

export const rpki: Feature<RpkiConfig | undefined, RpkiService, typeof RPKI_ENDPOINTS> = {
  name: 'rpki',
  needs: [bgp],
  config: { key: 'rpki', schema: RPKI_SCHEMA, switchable: true, read: readRpki },
  endpoints: RPKI_ENDPOINTS,
  whenOff: (_call, { prefix }: { prefix?: string }) => ({
    records: 0,
    sources: [],
    covering: prefix === undefined ? undefined : VrpSet.EMPTY.covering(parsePrefix(prefix)),
  }),
  metrics: (service) => [
    { name: 'rpki_records', help: 'RPKI records in use', read: () => service()?.rpki.records.size ?? 0 },
  ],
  oracles: (service) =>
    rpkiOracles(
      () => service()?.rpki.records ?? VrpSet.EMPTY,
      (prefix, origin) => (service()?.rpki ?? VrpSet.EMPTY).validate(prefix, origin),
    ),
  verbs: { 'The Internet': { rpki: () => import('./cli/rpki.js') } },
  load: async () => (await import('./code.js')).code,
};
