import { parsePrefix } from '../../base/net/index.js';
import { formatTime } from '../../base/time/index.js';
import type { FeatureCode, Host, Running } from '../../controller/feature.js';
import { bgp } from '../bgp/index.js';
import type { RPKI_ENDPOINTS } from './api/endpoints.js';
import { Rpki, type RpkiConfig } from './service.js';

/** How long a start waits for its RTR servers. */
const RTR_TIMEOUT_MS = 30_000;

export interface RpkiService extends Running<RpkiConfig | undefined> {
  readonly rpki: Rpki;
}

/** Resolves once the records are in, so that no route is judged without them. */
async function open(host: Host, config: RpkiConfig | undefined): Promise<RpkiService> {
  const speaking = host.service(bgp);
  const rpki = new Rpki({
    changed(prefixes) {
      speaking?.speaker?.core.reevaluate(prefixes);
      host.router.guard.consultAgain();
      host.engine.wake();
    },
    warn: host.warn,
  });
  // Not in `stop`, which waits for the start, and so for the servers.
  host.signal.addEventListener('abort', () => rpki.close());
  if (host.signal.aborted) rpki.close();
  (await rpki.prepare(config))();
  await rpki.heard(RTR_TIMEOUT_MS);
  speaking?.extend(() => ({ validator: rpki.validator }));
  return {
    rpki,
    get warnings() {
      return rpki.warnings;
    },
    async prepare(next, { changed }) {
      const adopt = await rpki.prepare(next);
      const apply = (): void => {
        adopt();
        if (changed.includes('rpki')) speaking?.core.setValidator(rpki.validator);
      };
      return { apply };
    },
  };
}

export const code: FeatureCode<RpkiConfig | undefined, RpkiService, typeof RPKI_ENDPOINTS> = {
  open,
  handlers: {
    'GET /v1/rpki': ({ prefix }, { service: { rpki } }) => ({
      records: rpki.records.size,
      sources: rpki.sources,
      covering:
        prefix === undefined
          ? undefined
          : rpki.records.covering(parsePrefix(prefix)).map((vrp) => ({
              ...vrp,
              prefix: vrp.prefix.toString(),
              expires: vrp.expires === undefined ? undefined : formatTime(vrp.expires),
            })),
    }),
  },
};
