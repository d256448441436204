import type { Metric } from '../../../controller/feature.js';
import type { BgpCore, Neighbor } from '../core/index.js';

const OF_NEIGHBORS: readonly [string, string, (neighbor: Neighbor) => number][] = [
  ['session_up', 'Whether the session is established', ({ facts }) => (facts ? 1 : 0)],
  ['routes_received', 'Routes held from the neighbor', ({ source }) => source.received],
  ['routes_accepted', 'Routes that the import policy accepts', ({ source }) => source.accepted],
  ['routes_sent', 'Routes that the neighbor holds from us', ({ sent }) => sent],
  ['sessions_total', 'Sessions established', ({ counts }) => counts.established],
  ['updates_received_total', 'UPDATEs received', ({ counts }) => counts.updatesReceived],
  ['updates_sent_total', 'UPDATEs sent', ({ counts }) => counts.updatesSent],
  ['updates_malformed_total', 'UPDATEs that cost routes or an attribute', ({ counts }) => counts.malformedUpdates],
];

/** Each neighbour appears under its name in the configuration, with no address or AS. */
export function bgpMetrics(core: () => BgpCore | undefined): Metric[] {
  const ofNeighbors = OF_NEIGHBORS.map(
    ([name, help, read]): Metric => ({
      name: `bgp_${name}`,
      help,
      label: 'neighbor',
      read: () => Array.from(core()?.neighbors ?? [], ([neighbor, one]) => [neighbor, read(one)]),
    }),
  );
  return [
    { name: 'bgp_prefixes', help: 'Prefixes with a chosen route', read: () => core()?.tables.chosen ?? 0 },
    ...ofNeighbors,
  ];
}
