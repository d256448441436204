import { type Flow, flowKey, formatEffect, type Meter, rateOf } from './flow.js';

/** All that one switch should hold. */
export interface Plan {
  readonly flows: readonly Flow[];
  readonly meters: readonly Meter[];
}

/** What turns one plan into another. No flow key is in both lists, and no meter. */
export interface PlanChange {
  readonly putFlows: readonly Flow[];
  readonly removeFlows: readonly Flow[];
  readonly putMeters: readonly Meter[];
  readonly removeMeters: readonly Meter[];
}

export function changeSize(change: PlanChange): number {
  return change.putFlows.length + change.removeFlows.length + change.putMeters.length + change.removeMeters.length;
}

/** How many flows `differenceInSteps` looks at in one step. */
const STEP = 2000;

function* compare<T>(
  from: readonly T[],
  to: readonly T[],
  key: (item: T) => string,
  effect: (item: T) => string,
): Generator<void, [T[], T[]]> {
  const left = new Map<string, T>();
  const put: T[] = [];
  let seen = 0;
  for (const item of from) {
    left.set(key(item), item);
    if (++seen % STEP === 0) yield;
  }
  for (const item of to) {
    const place = key(item);
    const old = left.get(place);
    left.delete(place);
    if (old === undefined || effect(old) !== effect(item)) put.push(item);
    if (++seen % STEP === 0) yield;
  }
  return [put, [...left.values()]];
}

/** `difference`, with pauses at which the caller can let other work run. */
export function* differenceInSteps(from: Plan, to: Plan): Generator<void, PlanChange> {
  const [putFlows, removeFlows] = yield* compare(from.flows, to.flows, flowKey, formatEffect);
  const [putMeters, removeMeters] = yield* compare(
    from.meters,
    to.meters,
    (meter) => String(meter.id),
    (meter) => `${'packetsPerSecond' in meter} ${rateOf(meter)} ${meter.burst}`,
  );
  return { putFlows, removeFlows, putMeters, removeMeters };
}

export function difference(from: Plan, to: Plan): PlanChange {
  const steps = differenceInSteps(from, to);
  for (let step = steps.next(); ; step = steps.next()) if (step.done) return step.value;
}

/** Flows that may be changed in any order among themselves. */
export interface Stage {
  readonly operation: 'put' | 'remove';
  readonly flows: readonly Flow[];
}

/**
 * Orders a change for a switch that cannot apply it at once. If each stage ends before the next
 * begins, every table treats every packet as it did before or as it will after, and a flow never
 * points to a later table that is not ready for it.
 */
export function safeStages(change: PlanChange): Stage[] {
  const rank = (flow: Flow): number => flow.table * 0x10000 + flow.priority;
  const stages = (operation: Stage['operation'], flows: readonly Flow[], direction: number): Stage[] => {
    const groups = new Map<number, Flow[]>();
    for (const flow of flows) {
      const group = groups.get(rank(flow));
      if (group) group.push(flow);
      else groups.set(rank(flow), [flow]);
    }
    return [...groups].sort(([a], [b]) => direction * (a - b)).map(([, group]) => ({ operation, flows: group }));
  };
  return [...stages('put', change.putFlows, -1), ...stages('remove', change.removeFlows, 1)];
}
