import { expect, test, vi } from 'vitest';
import { replayable, Trial } from './sim/trial.js';

const [first, last = first] = (process.env.SEEDS ?? '1-200').split('-').map(Number);
const GROUP = 20;
// A group takes seconds of processor time, which a busy machine can stretch a long way.
vi.setConfig({ testTimeout: 600_000 });

function run(seed, options) {
  return replayable(new Trial(seed, options), seed, first === last);
}

for (let from = first; from <= last; from += GROUP) {
  const to = Math.min(last, from + GROUP - 1);
  test(`seeds ${from} to ${to} agree with the exhaustive search, and keep the promise in between`, () => {
    const trials = Array.from({ length: to - from + 1 }, (_, at) => run(from + at).counts);
    // One story may be dull, but not a whole group of them.
    for (const kind of ['delivered', 'dropped', 'promised'])
      expect(
        trials.reduce((sum, counts) => sum + counts[kind], 0),
        kind,
      ).toBeGreaterThanOrEqual(trials.length < GROUP ? 0 : GROUP);
  });
}

test.skipIf(process.env.SEEDS)('ties break the same way whatever the order of arrival', () => {
  for (let seed = 1; seed <= 10; seed++) {
    const [one, other] = [1, 2].map((weatherSeed) => run(seed, { faults: false, weatherSeed }).fates);
    expect(one, `seed ${seed}`).toEqual(other);
  }
});
