// The speaker beside other routers. Memory is the peak resident size of the whole process.
import { setTimeout as sleep } from 'node:timers/promises';
import { originAt, prefixAt, updates } from '../fixtures/bgp-neighbors.mjs';
import { FRR, withRouter } from '../fixtures/bgp-routers.mjs';
import { byTurns, check, column, median, range, timed, until } from '../harness/measure.mjs';
import { scratchFile } from '../harness/processes.mjs';
import { atMost, count, figure, mebibytes, ratio, spread } from '../harness/report.mjs';

const RULES = `accept.
reject("its origin is invalid") :- validity(invalid).
reject :- prefixLength(?L), ?L > 24.
setPreference(200) :- path(?Path), member(3001, ?Path).`;
const MODULE = `export default { localPreference: ({ prefix, attributes }) =>
  prefix.length > 24 ? 'reject' : attributes.asPath[0].asns.includes(3001) ? 200 : 100 };`;
/** Every other prefix has a record, and one prefix in so many has one for another origin. */
const INVALID = 100;
const UPDATES_A_SECOND = 400;

/** One neighbour sends `bytes`, and the other must hear exactly `expected` prefixes. */
function relay(name, bytes, expected, options = {}) {
  return () =>
    withRouter(name, ['none', 'all'], options, async (router, [sender, listener]) => {
      const before = router.cpu();
      const { wall } = await timed(() => {
        sender.socket.write(bytes);
        return until(`the routes from ${name}`, () => listener.routes >= expected, { every: 5 });
      });
      await sleep(50);
      check(listener.routes === expected, `${name} sent ${listener.routes} of ${expected} prefixes`);
      return { wall, cpu: router.cpu() - before, peak: router.peakBytes() };
    });
}

const time = (runs) => `${spread(column(runs, 'wall'), 's')}, ${figure(median(column(runs, 'cpu')))} s of CPU`;
const memory = (runs) => mebibytes(median(column(runs, 'peak')));
const compare = (key, ours, theirs) => ratio(column(ours, key), column(theirs, key));
const table = (prefixes, options) => Buffer.concat(updates(0, prefixes, options));

async function plain({ prefixes, rounds, shapes }) {
  const lines = [];
  for (const [shape, options] of Object.entries(shapes)) {
    const bytes = table(prefixes, options);
    const { ours, bird } = await byTurns(rounds, {
      ours: relay('Trustplex', bytes, prefixes),
      bird: relay('BIRD', bytes, prefixes),
    });
    const work = `${count(prefixes)} BGP prefixes in and out, ${shape}`;
    lines.push(
      { work, ours: time(ours), beside: `BIRD: ${time(bird)}`, ...atMost(compare('wall', ours, bird), 1, '×') },
      {
        work: 'Memory for that',
        ours: memory(ours),
        beside: `BIRD: ${memory(bird)}`,
        ...atMost(compare('peak', ours, bird), 2, '×'),
      },
    );
  }
  return lines;
}

async function beside({ peer, prefixes, rounds, packings }) {
  const lines = [];
  for (const perUpdate of packings) {
    const bytes = table(prefixes, { perUpdate });
    const { ours, theirs } = await byTurns(rounds, {
      ours: relay('Trustplex', bytes, prefixes),
      theirs: relay(peer, bytes, prefixes),
    });
    lines.push({
      work: `${count(prefixes)} prefixes in and out, ${perUpdate} to an UPDATE`,
      ours: `${time(ours)}, ${memory(ours)}`,
      beside: `${peer}: ${time(theirs)}, ${memory(theirs)}`,
    });
  }
  return lines;
}

async function policy({ prefixes, rounds, kind }) {
  const bytes = table(prefixes);
  const roas = range(prefixes / 2).map((nth) => {
    const at = 2 * nth;
    return { prefix: String(prefixAt(at)), maxLength: 24, asn: at % INVALID ? originAt(at, 5) : 64_496 };
  });
  const [what, expected, options] =
    kind === 'module'
      ? ['a policy module', prefixes, { policy: { module: scratchFile('policy.mjs', MODULE) } }]
      : [
          `a logic policy and ${count(roas.length)} RPKI records`,
          prefixes - prefixes / INVALID,
          {
            policy: { rules: scratchFile('policy.trust', RULES) },
            rpki: { files: [scratchFile('roas.json', JSON.stringify({ roas }))] },
          },
        ];
  const { ours, bare } = await byTurns(rounds, {
    ours: relay('Trustplex', bytes, expected, options),
    bare: relay('Trustplex', bytes, prefixes),
  });
  return [
    {
      work: `${count(prefixes)} prefixes in and out, with ${what}`,
      ours: `${time(ours)}, ${memory(ours)}`,
      beside: `With no policy: ${time(bare)}`,
      ...(kind !== 'module' && atMost(compare('wall', ours, bare), 2, '×')),
    },
  ];
}

/** Three neighbours send full tables, and the others a few routes each. Then the first changes its paths. */
async function hold({ neighbors, full, few, seconds }) {
  const tables = range(neighbors).map((n) =>
    Buffer.concat(n < 3 ? updates(n, full) : updates(n, few, { first: (n - 3) * few })),
  );
  const routes = 3 * full + (neighbors - 3) * few;
  const changes = updates(0, 5 * UPDATES_A_SECOND * seconds, { via: 4000 });
  const measure = (name) =>
    withRouter(
      name,
      tables.map(() => 'none'),
      {},
      async (router, all) => {
        await router.longestStall?.();
        const { wall } = await timed(() => {
          for (const [n, { socket }] of all.entries()) socket.write(tables[n]);
          return until('all the routes', async () => (await router.routes()) === routes, { every: 250 });
        });
        const [loading, cpu, heard, start] = [
          await router.longestStall?.(),
          router.cpu(),
          await router.updates?.(),
          Date.now(),
        ];
        for (const [at, change] of changes.entries()) {
          const early = start + (1000 * at) / UPDATES_A_SECOND - Date.now();
          if (early > 0) await sleep(early);
          all[0].socket.write(change);
        }
        if (router.updates)
          await until('all the updates', async () => (await router.updates()) === heard + changes.length);
        const busy = `${figure((100 * (router.cpu() - cpu)) / seconds)}% of a core`;
        check((await router.routes()) === routes, `${name} lost routes`);
        const perRoute = router.peakBytes() / routes;
        const taken = `${figure(wall)} s, ${figure(perRoute)} bytes a route`;
        return { taken, perRoute, busy, loading, changing: await router.longestStall?.() };
      },
    );
  const [ours, bird] = [await measure('Trustplex'), await measure('BIRD')];
  return [
    {
      work: `${count(routes)} BGP routes from ${neighbors} neighbours`,
      ours: ours.taken,
      beside: `BIRD: ${bird.taken}`,
      ...atMost(ours.perRoute, 327, ' bytes'),
    },
    { work: `Then ${UPDATES_A_SECOND} UPDATEs a second`, ours: ours.busy, beside: `BIRD: ${bird.busy}` },
    {
      work: 'The longest stall of the event loop',
      ours: `${figure(ours.loading)} ms while loading, ${figure(ours.changing)} ms afterwards`,
      ...atMost(Math.max(ours.loading, ours.changing), 100, ' ms'),
    },
  ];
}

const size = { prefixes: 800_000, rounds: 3, packings: [5, 10] };
const tiny = { prefixes: 1000, rounds: 1, packings: [5], shapes: { tiny: {} } };
const shapes = {
  '5 to an UPDATE': {},
  '10 to an UPDATE': { perUpdate: 10 },
  '5 to an UPDATE, in no order': { place: (at) => Math.imul(at, 0x9e3779b1) & 0x3f_ffff },
};

export default {
  bgp: { run: plain, size: { ...size, shapes }, tiny, needs: ['bird'], headline: true },
  'bgp-frr': { run: beside, size: { ...size, peer: 'FRR', rounds: 1 }, tiny, needs: [FRR] },
  'bgp-gobgp': {
    run: beside,
    size: { ...size, peer: 'GoBGP', rounds: 1 },
    tiny,
    needs: ['gobgpd'],
    long: true,
  },
  'bgp-policy': { run: policy, size, tiny },
  'bgp-module': { run: policy, size: { ...size, kind: 'module' }, tiny, long: true },
  'bgp-hold': {
    run: hold,
    size: { neighbors: 100, full: 803_000, few: 3000, seconds: 5 },
    tiny: { neighbors: 4, full: 1000, few: 100, seconds: 0.25 },
    needs: ['bird'],
  },
};
