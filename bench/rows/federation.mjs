// Whole controllers in one process, with their stores, HTTP between them, and switches in memory.
import { prefixOf } from '../fixtures/federation.mjs';
import { metric, perform, reconfigure, startLab } from '../fixtures/lab.mjs';
import { check, liveBytes, range, seededRandom, timed, until } from '../harness/measure.mjs';
import { count, figure, mebibytes } from '../harness/report.mjs';

const PREFIXES_EACH = 10;
const CUSTOMERS_PER_BATCH = 10;
const BATCHES = /^trustplex_requests_total\{call="POST \/v1\/batches"/;

/** Each network joins an earlier one, and every other network a second; the well connected are likelier. */
function linksOf(size) {
  const [random, links] = [seededRandom(), [[1, 0]]];
  for (const at of range(size).slice(2)) {
    const ends = links.flat();
    for (const other of new Set(range(1 + (at % 2)).map(() => ends[random(ends.length)]))) links.push([at, other]);
  }
  return links;
}

async function measure(size) {
  const each = (name, make) => Object.fromEntries(range(size).map((at) => [`${name}${at}`, make(at)]));
  const customers = each('C', (at) => ({ prefixes: [String(prefixOf(at, 0).withLength(16))], accept: 'any' }));
  const [first, last] = [0, size - 1].map((at) => prefixOf(at, PREFIXES_EACH - 1).host(2).address);
  const steps = [{ probes: [{ from: 'C0', src: first, dst: last }] }];
  const before = liveBytes();
  const lab = await startLab({ networks: each('N', () => ({})), customers, steps });
  // They share one thread, so each waits for all the others' turns.
  await reconfigure(lab, { timing: { holdTime: '1h' } });
  const links = linksOf(size);
  const pairs = [...links.map((ends) => ends.map((at) => `N${at}`)), ...range(size).map((at) => [`C${at}`, `N${at}`])];
  await perform(
    lab,
    pairs.map((ends) => ({ kind: 'stitch', ends: ends.map((name) => ({ name })) })),
  );
  const sites = [...lab.sites.values()];
  const batches = async () =>
    (await Promise.all(sites.map(({ contact }) => metric(contact.url, BATCHES)))).reduce((a, b) => a + b);
  const earlier = await batches();
  const { wall, cpu } = await timed(async () => {
    // With all at once, one turn of the shared thread would outlast a request's patience.
    const waiting = range(size).values();
    await Promise.all(
      range(CUSTOMERS_PER_BATCH).map(async () => {
        for (const at of waiting)
          for (const index of range(PREFIXES_EACH)) await lab.parties.get(`C${at}`).announce(prefixOf(at, index));
      }),
    );
    await until('quiet', () => lab.settle().then(() => true), { timeoutMs: 1_800_000 });
  });
  const messages = (await batches()) - earlier;
  for (const { name, operator } of sites) {
    const { routes } = await operator.call('GET /v1/routes', { limit: size * PREFIXES_EACH });
    check(routes.filter(({ path }) => path?.length > 0).length === size * PREFIXES_EACH, `${name} lacks routes`);
  }
  const { probes } = await lab.runStep(lab.scenario.steps[0]);
  check(probes[0].to === `C${size - 1}`, `a packet was dropped: ${probes[0].reason}`);
  const live = liveBytes() - before;
  await lab.end();
  return {
    what: `${size} controllers, ${links.length} links, ${count(size * PREFIXES_EACH)} prefixes`,
    cost: `settled in ${figure(wall)} s (${figure(cpu)} s of CPU), ${count(messages)} batches, ${mebibytes(live)} alive`,
  };
}

async function run({ sizes }) {
  const [small, large] = [await measure(sizes[0]), await measure(sizes[1])];
  return [{ work: `A federation of ${large.what}`, ours: `It ${large.cost}`, beside: `${small.what}: ${small.cost}` }];
}

export default {
  federation: { run, size: { sizes: [10, 20] }, tiny: { sizes: [2, 3] } },
  'federation-100': { run, size: { sizes: [10, 100] }, long: true, heapMiB: 8192 },
};
