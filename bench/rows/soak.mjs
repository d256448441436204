// The paper's six controllers on Open vSwitch, under announcements, revocations, restarts and link flaps.
// They share this process, so that whatever a stopped controller leaves behind counts too.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parsePrefix } from '../../dist/base/net/index.js';
import { ON_OVS, paperScenario, perform, reconfigure, runStep, startLab } from '../fixtures/lab.mjs';
import { column, liveBytes, MIB, range } from '../harness/measure.mjs';
import { atMost, figure } from '../harness/report.mjs';

const PREFIXES = 64;
/** Far below the default, so that the log of decisions is full early in the run. */
const DECISIONS = 500;

function storedBytes(lab) {
  const files = [...lab.sites.keys()].flatMap((name) => {
    const folder = join(lab.folder, `${name}.data`);
    return readdirSync(folder, { recursive: true }).map((file) => join(folder, file));
  });
  return files.reduce((sum, file) => sum + (statSync(file, { throwIfNoEntry: false })?.size ?? 0), 0);
}

async function recordBytes(lab) {
  const backups = await Promise.all(Array.from(lab.sites.values(), ({ operator }) => operator.call('GET /v1/backup')));
  return backups.flatMap(({ records }) => records).reduce((sum, { key, value }) => sum + key.length + value.length, 0);
}

async function prepare() {
  const scenario = paperScenario();
  scenario.customers.C.prefixes.push('10.0.0.0/16');
  const lab = await startLab(scenario, 'ovs');
  await reconfigure(lab, { limits: { decisions: DECISIONS } });
  for (const step of lab.scenario.steps) await runStep(lab, step);
  return lab;
}

/** Each cycle breaks something and mends it. Then the paper's packets must take the paper's paths again. */
async function cycle(lab, number) {
  const prefixes = (first) => range(4).map((at) => parsePrefix(`10.0.${(4 * first + at) % PREFIXES}.0/24`));
  const ends = [{ name: 'N1' }, { name: number % 2 ? 'N3' : 'N4' }];
  const grant = { holder: 'N3', what: 'tag0' };
  const [harm, cure] = [
    [
      { kind: 'revoke', ...grant },
      { kind: 'give', ...grant },
    ],
    [
      { kind: 'fail', ends },
      { kind: 'repair', ends },
    ],
    // The other four run throughout, so that nothing resets them.
    [{ kind: 'restart', network: number % 2 ? 'N2' : 'N3' }],
  ][number % 3];
  await perform(lab, [
    harm,
    ...prefixes(number + PREFIXES / 8).map((prefix) => ({ kind: 'announce', by: 'C', prefix })),
  ]);
  const withdrawals =
    number < PREFIXES / 8 ? [] : prefixes(number).map((prefix) => ({ kind: 'withdraw', by: 'C', prefix }));
  await perform(lab, [...(cure ? [cure] : []), ...withdrawals], lab.scenario.steps.at(-1).probes);
}

const GAUGES = {
  'Memory alive': { unit: ' MiB', read: () => liveBytes() / MIB },
  'Resident memory': { unit: ' MiB', read: () => process.memoryUsage.rss() / MIB },
  'Open files': { unit: '', read: () => readdirSync('/proc/self/fd').length },
  'Records in the six stores': { unit: ' MiB', read: async (lab) => (await recordBytes(lab)) / MIB },
  'Those stores on disk': { unit: ' MiB', read: (lab) => storedBytes(lab) / MIB },
};

async function run({ seconds, secondsEach }) {
  const lab = await prepare();
  const quarters = range(4).map(() => []);
  const start = Date.now();
  let cycles = 0;
  for (const [nth, samples] of quarters.entries()) {
    do {
      await Promise.all([cycle(lab, cycles++), sleep(1000 * secondsEach)]);
      samples.push(await Promise.all(Object.values(GAUGES).map(({ read }) => read(lab))));
    } while (Date.now() - start < (1000 * seconds * (nth + 1)) / 4);
  }
  return Object.entries(GAUGES).map(([name, { unit }], at) => {
    const peaks = quarters.map((samples) => Math.max(...column(samples, at)));
    return {
      work: `${name}: the most in each quarter of ${figure(seconds / 60)} minutes and ${cycles} cycles`,
      ours: `${peaks.map(figure).join(', ')}${unit}`,
      beside: 'The last quarter against the three before it',
      ...atMost(peaks[3] / Math.max(...peaks.slice(0, 3)), 1.05, '×'),
    };
  });
}

export default {
  soak: {
    run,
    size: { seconds: 1200, secondsEach: 3 },
    tiny: { seconds: 0, secondsEach: 0 },
    needs: ON_OVS,
    long: true,
  },
};
