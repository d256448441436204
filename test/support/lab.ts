import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { Lab, loadScenario } from '../../src/tools/lab/index.js';
import { scratch } from './scratch.js';

/** Two customers, each at a provider of its own, who can talk. */
export const TWO_SITES = {
  networks: { East: { tags: ['secure'] }, West: { tags: ['secure'] } },
  customers: {
    Alice: { prefixes: ['10.1.0.0/16', '2001:db8:1::/48'], accept: 'any' },
    Bob: { prefixes: ['10.2.0.0/16', '2001:db8:2::/48'], accept: 'any' },
  },
  steps: [
    {
      do: [
        { stitch: ['East', 'West'] },
        { stitch: ['Alice', 'East'] },
        { stitch: ['Bob', 'West'] },
        ...['10.1.0.0/16', '2001:db8:1::/48'].map((prefix) => ({ announce: { by: 'Alice', prefix } })),
        ...['10.2.0.0/16', '2001:db8:2::/48'].map((prefix) => ({ announce: { by: 'Bob', prefix } })),
      ],
      probes: [{ from: 'Alice', src: '10.1.0.2', dst: '10.2.0.2', expect: 'East West' }],
    },
  ],
};

/** Runs a scenario's steps, and leaves its lab up until the test ends. */
export async function labOf(scenario = TWO_SITES, options = {}) {
  const file = join(scratch(), 'scenario.json');
  writeFileSync(file, JSON.stringify(scenario));
  const lab = await Lab.start(loadScenario(file), options);
  onTestFinished(() => lab.close());
  const report = await lab.run();
  if (!report.ok) throw new Error(`the lab missed an expectation: ${JSON.stringify(report)}`);
  return lab;
}

/** Sends the probes of a lab's first step again, and says where the first one ends. */
export async function probeAgain(lab) {
  const { probes } = await lab.runStep({ ...lab.scenario.steps[0], actions: [] });
  return probes[0];
}
