import { standardRules } from '../../../src/client/home/standard.js';
import { Auditor } from '../../../src/tools/audit/index.js';
import { factsOf, NO_TRUST } from '../../../src/trust/index.js';

/** An auditor with the standard rules. `trust` is as in a controller's settings. */
export function auditorOf(trust, more = {}) {
  const { rules, parameters, subscriptions, ...rest } = { ...NO_TRUST, ...trust };
  return new Auditor({
    rules: [factsOf({ ...rest, subscriptions }), ...standardRules(), ...rules],
    parameters,
    subscriptions,
    known: [],
    clockSkew: 30_000,
    steps: 200_000,
    ...more,
  });
}

function others(value) {
  if (typeof value === 'number') return [value + 1, value - 1];
  const swap = (at) => value.slice(0, at) + (value[at] === '1' ? '2' : '1') + value.slice(at + 1);
  const places =
    value.length > 200 ? [0, 20, 50, 60, 68, 80, value.length - 100, value.length - 5] : [value.length - 1];
  const wider = /^[\d.]+\/|:\//.test(value) ? [value.replace(/\d+$/, (length) => Number(length) + 1)] : [];
  return [...places.map(swap), ...wider];
}

/**
 * Every copy of a value with one part changed, removed, repeated or moved, each with the path of that part.
 * A step that stands in several proofs is looked into once.
 */
export function* alterations(value, path = '', seen = new Set()) {
  if (typeof value !== 'object') {
    for (const other of others(value)) yield [`${path} changed`, other];
    return;
  }
  if (value.predicate) {
    const step = JSON.stringify({ ...value, premises: undefined });
    if (seen.has(step)) return;
    seen.add(step);
  }
  const list = Array.isArray(value);
  for (const [key, part] of Object.entries(value)) {
    const [at, place] = [Number(key), `${path}/${key}`];
    for (const [what, other] of alterations(part, place, seen))
      yield [what, list ? value.with(at, other) : { ...value, [key]: other }];
    const { [key]: _, ...without } = value;
    yield [`${place} removed`, list ? value.toSpliced(at, 1) : without];
    if (!list) continue;
    yield [`${place} repeated`, value.toSpliced(at, 0, part)];
    if (at > 0 && JSON.stringify(part) !== JSON.stringify(value[at - 1]))
      yield [`${place} moved`, value.toSpliced(at - 1, 2, part, value[at - 1])];
  }
}
