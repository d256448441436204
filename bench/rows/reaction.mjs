// How soon real packets follow an announcement and a revocation, in the paper's topology on Open vSwitch.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseAddress, parsePrefix } from '../../dist/base/net/index.js';
import { ON_OVS, paperScenario, perform, runStep, startLab } from '../fixtures/lab.mjs';
import { check, median, range } from '../harness/measure.mjs';
import { atMost, spread } from '../harness/report.mjs';

const PROBE_INTERVAL = 2;
/** The lab tells probes apart by their length, and has only so many lengths. */
const MAX_PROBES = 1100;
const FROM_B = parseAddress('192.168.20.2');
const TAG_OF = { N3: 'tag0', N4: 'tag1' };

/** Starts `act`, and sends probes from B until `enough`. Gives those that arrived: their path, and how long after the start. */
async function probeDuring(lab, dst, act, enough) {
  const { sightings } = lab;
  const { wiring } = lab.parts.get('networks');
  const [trails, arrivals] = [[], new Map()];
  const start = performance.now();
  sightings.received = (customer, length) => customer === 'C' && arrivals.set(length, performance.now() - start);
  const probe = async () => {
    while (trails.length < MAX_PROBES && !enough(arrivals.size, performance.now() - start)) {
      trails.push(sightings.begin());
      await wiring.uplink('B').host.send(FROM_B, dst, trails.at(-1).length);
      await sleep(PROBE_INTERVAL);
    }
  };
  await Promise.all([act && lab.perform(act), probe()]);
  await lab.settle();
  delete sightings.received;
  return trails
    .filter(({ length }) => arrivals.has(length))
    .map(({ ports, length }) => ({
      path: ports.flatMap((port) => wiring.owners.get(port) ?? []),
      after: arrivals.get(length),
    }))
    .sort((a, b) => a.after - b.after);
}

async function announcement(lab, round) {
  const carriers = { anyOf: Object.values(TAG_OF) };
  const act = { kind: 'announce', by: 'C', prefix: parsePrefix(`10.0.${round}.0/24`), carriers };
  const [first] = await probeDuring(lab, parseAddress(`10.0.${round}.2`), act, (arrived) => arrived > 0);
  check(first?.path.length === 4, 'no packet followed the announcement');
  return first.after;
}

/** Paths are known only afterwards, so the probes go on for `watch` milliseconds. */
async function revocation(lab, round, watch) {
  const dst = parseAddress(`10.0.${round}.2`);
  const [{ path }] = await probeDuring(lab, dst, undefined, (arrived) => arrived > 0);
  const grant = { holder: path[2], what: TAG_OF[path[2]] };
  const seen = await probeDuring(lab, dst, { kind: 'revoke', ...grant }, (_, spent) => spent > watch);
  const moved = seen[1 + seen.findLastIndex((probe) => probe.path.includes(grant.holder))];
  check(moved?.path.length === 4, `the traffic did not move off ${grant.holder}`);
  await perform(lab, [{ kind: 'give', ...grant }]);
  return moved.after;
}

async function run({ rounds }) {
  const scenario = paperScenario();
  scenario.customers.C.prefixes.push('10.0.0.0/16');
  // This step is never run. It gives C's host the addresses.
  scenario.steps.push({ probes: range(rounds).map((at) => ({ from: 'B', src: FROM_B.address, dst: `10.0.${at}.2` })) });
  const lab = await startLab(scenario, 'ovs');
  for (const step of lab.scenario.steps.slice(0, -1)) await runStep(lab, step);
  const [announced, revoked] = [[], []];
  for (const round of range(rounds)) {
    announced.push(await announcement(lab, round));
    revoked.push(await revocation(lab, round, 200 + 4 * Math.max(...announced)));
  }
  return [
    ['An announcement to its first packet delivered, across four networks on OVS', announced, '3 s over a wide area'],
    ['A revocation to the traffic moved', revoked, 'no revocation'],
  ].map(([work, times, paper]) => ({
    work,
    ours: spread(times, 'ms'),
    beside: `The paper: ${paper}`,
    ...atMost(median(times), 100, ' ms'),
  }));
}

export default { reaction: { run, size: { rounds: 25 }, tiny: { rounds: 1 }, needs: ON_OVS, headline: true } };
