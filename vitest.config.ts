import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

/** These take minutes, so they start first and the rest fill in beside them. */
const LONG =
  /release\/(federation|interface)|lab\/scenarios|routing\/simulation|experiments\/real|lab\/ovs\/traffic|console\/lab|feeds\/full-table/;

class LongFirst extends BaseSequencer {
  async sort(files) {
    const isLong = ({ moduleId }) => Number(LONG.test(moduleId));
    return (await super.sort(files)).sort((a, b) => isLong(b) - isLong(a));
  }
}

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    sequence: { sequencer: LongFirst },
    // Many tests wait for other programs, so there are more workers than cores.
    maxWorkers: Math.max(3, availableParallelism()),
    // Generous, because these only turn a hang into a failure. No test measures time.
    testTimeout: 300_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 30_000, interval: 20 } },
  },
});
