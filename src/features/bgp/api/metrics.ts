import { Counter, Gauge, type Registry } from 'prom-client';
import type { Controller } from '../../../controller/index.js';
import type { Neighbor } from '../core/index.js';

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
export function addBgpMetrics(registry: Registry, controller: Controller): void {
  const prefixes: Gauge = new Gauge({
    name: 'trustplex_bgp_prefixes',
    help: 'Prefixes with a chosen route',
    registers: [registry],
    collect: () => prefixes.set(controller.speaker?.core.tables.chosen ?? 0),
  });
  for (const [name, help, read] of OF_NEIGHBORS) {
    const collect = (): void => {
      metric.reset();
      for (const [neighbor, one] of controller.speaker?.core.neighbors ?? []) metric.inc({ neighbor }, read(one));
    };
    const terms = { name: `trustplex_bgp_${name}`, help, labelNames: ['neighbor'], registers: [registry], collect };
    const metric: Counter | Gauge = name.endsWith('_total') ? new Counter(terms) : new Gauge(terms);
  }
}
