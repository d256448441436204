import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadScenario, runScenario } from '../../../src/tools/lab/index.js';
import { needs, SHARED } from '../../support/needs.js';
import { scratch } from '../../support/scratch.js';
import { randomScenario } from './random-scenario.js';

const LABS = join(import.meta.dirname, '../../../controllers/labs');
const GULF = 'gulf.yaml';
const [FIRST_SEED, SEEDS] = [Number(process.env.LAB_SEED ?? 0), Number(process.env.LAB_SEEDS ?? 0)];

async function expectMet(file, dataplane) {
  const { steps } = await runScenario(loadScenario(file), { dataplane });
  const checks = steps.flatMap(({ name, refusals, checks = [], routes = [], probes }) =>
    [...refusals, ...checks, ...routes, ...probes].map((check) => ({ step: name, ...check })),
  );
  expect(checks.filter(({ ok }) => !ok)).toEqual([]);
  expect(checks.filter(({ reason }) => reason?.includes('knows no reason'))).toEqual([]);
  expect(checks.some(({ to }) => to)).toBe(true);
}

describe.each([
  ['memory', [], 4],
  ['ovs', ['root', 'ovs-vswitchd', 'ethtool', 'tcpdump', 'bird', 'nft'], 2],
])('on %s', (dataplane, wanted, seeds) => {
  needs(...wanted);

  describe('across a gulf', () => {
    needs(...(dataplane === 'ovs' ? ['bird', '/usr/lib/frr/bgpd'] : []));

    it(`${GULF} passes`, () => expectMet(join(LABS, GULF), dataplane), 400_000);
  });

  it.each(readdirSync(LABS).filter((name) => name.endsWith('.yaml') && name !== GULF))(
    '%s passes',
    (name) => expectMet(join(LABS, name), dataplane),
    400_000,
  );

  it.each(Array.from({ length: SEEDS || seeds }, (_, at) => FIRST_SEED + at))(
    'the random federation %i passes',
    (seed) => {
      const file = join(scratch(), 'random.json');
      writeFileSync(file, JSON.stringify(randomScenario(seed), null, 1));
      return expectMet(file, dataplane);
    },
  );
});

describe('on linux', () => {
  needs('root', 'ethtool', 'tcpdump', 'bird', 'nft');

  it('experiments.yaml passes', () => expectMet(join(LABS, 'experiments.yaml'), 'linux'), 600_000);
});

describe('the reference scenarios', () => {
  needs('shared/scenarios');

  it('are all among ours, with the same steps', () => {
    const steps = (file) =>
      loadScenario(file).steps.map(({ actions, probes }) => [actions.map(({ act }) => act), probes]);
    for (const name of readdirSync(join(SHARED, 'scenarios')))
      expect(steps(join(LABS, name))).toEqual(steps(join(SHARED, 'scenarios', name)));
  });
});
