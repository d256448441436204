import { Counter, Gauge, Registry } from 'prom-client';
import { addBgpMetrics } from '../../features/bgp/api/metrics.js';
import type { Controller } from '../index.js';

export interface Metrics {
  readonly registry: Registry;
  readonly requests: Counter<'call' | 'status'>;
}

/** Counts only. The page needs no signature, so it names no principal and no prefix. */
export function metricsOf(controller: Controller): Metrics {
  const registry = new Registry();
  const { core, links, pairs } = controller.router;
  const switches = (): { connected: boolean; entriesSent: number }[] => controller.switchboard?.views ?? [];
  const gauges: [string, string, () => number][] = [
    ['certificates', 'Certificates held', () => core.catalog.size],
    ['links', 'Stitched links', () => links.all().length],
    ['links_up', 'Links in use', () => links.all().filter(({ trouble }) => !trouble).length],
    ['connections', 'Open pairs of customers', () => pairs.all().length],
    ['rpki_records', 'RPKI records in use', () => controller.rpki.records.size],
    ['switches_connected', 'Switches in use', () => switches().filter(({ connected }) => connected).length],
  ];
  const counters: [string, string, () => number][] = [
    ['guard_evaluations_total', 'Conclusions drawn', () => core.guard.evaluations],
    ['guard_steps_total', 'Steps of logic', () => core.guard.steps],
    [
      'flow_entries_sent_total',
      'Changes sent to switches',
      () => switches().reduce((sum, one) => sum + one.entriesSent, 0),
    ],
  ];
  for (const [name, help, read] of gauges) {
    const gauge: Gauge = new Gauge({
      name: `trustplex_${name}`,
      help,
      registers: [registry],
      collect: () => gauge.set(read()),
    });
  }
  for (const [name, help, read] of counters) {
    const collect = (): void => {
      counter.reset();
      counter.inc(read());
    };
    const counter: Counter = new Counter({ name: `trustplex_${name}`, help, registers: [registry], collect });
  }
  const requests = new Counter({
    name: 'trustplex_requests_total',
    help: 'API calls',
    labelNames: ['call', 'status'] as const,
    registers: [registry],
  });
  if (controller.config.bgp) addBgpMetrics(registry, controller);
  return { registry, requests };
}
