import type { LabReport, ProbeReport, RefusalReport, RouteReport, StepReport } from '../tools/lab/index.js';

function mark(ok: boolean): string {
  return ok ? '  ok      ' : '  MISSED  ';
}

function describeRefusal({ place, action, refused, reason, ok }: RefusalReport): string {
  if (ok) return `${mark(ok)}${action} refused: ${reason}`;
  return `${mark(ok)}${place}: ${action} ${refused ? `was refused: ${reason}` : 'should have been refused'}`;
}

function describeProbe({
  from,
  src,
  dst,
  to,
  path,
  legacy,
  reason,
  deliveredBy,
  expect,
  across,
  ok,
}: ProbeReport): string {
  const where = path.length > 0 ? ` at ${path.at(-1)}${path.length > 1 ? ` (by ${path.join(' ')})` : ''}` : '';
  const outcome =
    to === null
      ? `dropped${where}: ${reason}`
      : `${path.join(' ')} -> ${to}${deliveredBy ? `, with the MAC of ${deliveredBy}` : ''}${legacy ? ` (across ${legacy.join(' ')})` : ''}`;
  return `${mark(ok)}${from} ${src} to ${dst}: ${outcome}${ok ? '' : `; expected ${expect?.join(' or ')}${across ? ` across ${across.join(' ')}` : ''}`}`;
}

function describeRoutes({ at, prefix, heard, expect, ok }: RouteReport): string {
  const list = (routes: readonly string[]): string => routes.join(', ') || 'nothing';
  return `${mark(ok)}${at} hears of ${prefix}: ${list(heard)}${ok ? '' : `; expected ${list(expect)}`}`;
}

export function describeStep({ name, refusals, routes = [], checks = [], probes }: StepReport): string {
  const sent = checks.map(({ action, outcome, ok }) => `${mark(ok)}${action} ${outcome}`);
  return [
    name,
    ...refusals.map(describeRefusal),
    ...sent,
    ...routes.map(describeRoutes),
    ...probes.map(describeProbe),
  ].join('\n');
}

export function describeOutcome({ name, dataplane, steps }: LabReport): string {
  const checks = steps.flatMap(({ refusals, checks: sent = [], routes = [], probes }) => [
    ...routes,
    ...refusals,
    ...sent,
    ...probes.filter(({ expect }) => expect),
  ]);
  return `\n${name}, on ${dataplane}: ${checks.filter(({ ok }) => ok).length} of ${checks.length} expectations met`;
}
