import { parsePrefix } from '../../../base/net/index.js';
import { formatTime } from '../../../base/time/index.js';
import type { Call } from '../../../client/protocol/index.js';
import type { Handlers } from '../../../controller/api/handler.js';
import { tablePage } from '../mrt/index.js';
import { coreOf } from './handlers.js';

export const FEED_CALLS = {
  'GET /v1/rpki': ({ prefix }, { controller: { rpki } }) => ({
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

  'GET /v1/bgp/feeds': (_, { controller }) => ({ feeds: controller.feeds?.views ?? [] }),

  'GET /v1/bgp/mrt': ({ view, neighbor, cursor }, visit) => {
    const core = coreOf(visit);
    const from = neighbor === undefined || core.feeds.has(neighbor) ? neighbor : core.neighbor(neighbor).settings.name;
    const { index, records, routes, next } = tablePage(core, { from, best: view === 'chosen', cursor }, Date.now());
    return { index: index.toString('base64'), records: records.toString('base64'), routes, next };
  },
} satisfies Partial<Handlers<Call>>;
