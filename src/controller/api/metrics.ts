import { Counter, Gauge, Registry } from 'prom-client';
import { type Metric, settingsOf } from '../feature.js';
import type { Controller } from '../index.js';

export interface Metrics {
  readonly registry: Registry;
  readonly requests: Counter<'call' | 'status'>;
}

function coreMetrics(controller: Controller): Metric[] {
  const { core, links, pairs } = controller.router;
  const switches = (): { connected: boolean; entriesSent: number }[] => controller.switchSync?.views ?? [];
  const rows: [string, string, () => number][] = [
    ['certificates', 'Certificates held', () => core.catalog.size],
    ['links', 'Stitched links', () => links.all().length],
    ['links_up', 'Links in use', () => links.all().filter(({ trouble }) => !trouble).length],
    ['connections', 'Open pairs of customers', () => pairs.all().length],
    ['switches_connected', 'Switches in use', () => switches().filter(({ connected }) => connected).length],
    ['guard_evaluations_total', 'Conclusions drawn', () => core.guard.evaluations],
    ['guard_steps_total', 'Steps of logic', () => core.guard.steps],
    [
      'flow_entries_sent_total',
      'Changes sent to switches',
      () => switches().reduce((sum, one) => sum + one.entriesSent, 0),
    ],
  ];
  return rows.map(([name, help, read]) => ({ name, help, read }));
}

function register(registry: Registry, { name, help, label, read }: Metric): void {
  const collect = (): void => {
    const value = read();
    metric.reset();
    if (typeof value === 'number') metric.inc(value);
    else for (const [key, count] of value) metric.inc({ [label as string]: key }, count);
  };
  const terms = { name: `trustplex_${name}`, help, labelNames: label ? [label] : [], registers: [registry], collect };
  const metric: Counter | Gauge = name.endsWith('_total') ? new Counter(terms) : new Gauge(terms);
}

/** Counts only. The page needs no signature, so it names no principal and no prefix. */
export function metricsOf(controller: Controller): Metrics {
  const { features, config } = controller;
  const registry = new Registry();
  const added = features.all.flatMap(
    (feature) =>
      feature.metrics?.(() => features.services.get(feature.name), settingsOf(feature, config) !== undefined) ?? [],
  );
  for (const metric of [...coreMetrics(controller), ...added]) register(registry, metric);
  const requests = new Counter({
    name: 'trustplex_requests_total',
    help: 'API calls',
    labelNames: ['call', 'status'] as const,
    registers: [registry],
  });
  return { registry, requests };
}
