import { expect, test } from 'vitest';
import { Siege } from './sim/siege.js';
import { replayable } from './sim/trial.js';

const [first, last = first] = (process.env.SEEDS ?? '1-16').split('-').map(Number);

test(`in seeds ${first} to ${last}, no trouble touches an honest member, opens anything, or outlasts its cause`, () => {
  const troubles = {};
  for (let seed = first; seed <= last; seed++) {
    const siege = replayable(new Siege(seed), seed, first === last);
    for (const [kind, count] of Object.entries({ ...siege.troubles, delivered: siege.counts.delivered }))
      troubles[kind] = (troubles[kind] ?? 0) + count;
  }
  for (const [kind, count] of Object.entries(troubles)) expect(count, kind).toBeGreaterThanOrEqual((last - first) / 4);
}, 600_000);
