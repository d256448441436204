import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';
import { SLOW, SLOWEST } from './test/support/slow.js';

const namesFiles = process.argv.slice(2).some((word) => word.includes('test/'));
const leftOut = process.env.TRUSTPLEX_NO_SKIPS || namesFiles ? [] : [...SLOWEST, ...SLOW];
if (leftOut.length > 0) console.warn(`Leaving out ${leftOut.length} slow files. \`npm test -- test/\` runs them too.`);

class SlowestFirst extends BaseSequencer {
  async sort(files) {
    const isSlowest = ({ moduleId }) => Number(SLOWEST.some((file) => moduleId.endsWith(file)));
    return (await super.sort(files)).sort((a, b) => isSlowest(b) - isSlowest(a));
  }
}

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    exclude: leftOut,
    sequence: { sequencer: SlowestFirst },
    // Many tests wait for other programs, so there are more workers than cores.
    maxWorkers: Math.max(3, availableParallelism()),
    // Generous, because these only turn a hang into a failure. No test measures time.
    testTimeout: 300_000,
    hookTimeout: 60_000,
    expect: { requireAssertions: true, poll: { timeout: 30_000, interval: 20 } },
  },
});
