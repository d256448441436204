// A point of presence takes two full tables, puts each in a kernel table, and serves both to an experiment's BIRD.
// Then BIRD 2 does the same in the PoP's place.
import { join } from 'node:path';
import { parseAddress } from '../../dist/base/net/index.js';
import { encodeMessage, encodeOpen, MESSAGE } from '../../dist/features/bgp/core/index.js';
import { NamespaceNetwork } from '../../dist/features/bgp/speaker/namespace-network.js';
import { sendProbes } from '../../dist/features/experiments/lab/inspector.js';
import { askBird } from '../../dist/features/experiments/pop/index.js';
import { Lab, loadScenario } from '../../dist/tools/lab/index.js';
import { asnOf, prefixAt, updates } from '../fixtures/bgp-neighbors.mjs';
import { popRuntimeOf, speakerOf } from '../fixtures/services.mjs';
import { check, stopwatch, until } from '../harness/measure.mjs';
import { accountOf, atEnd, launch, scratchFile, scratchFolder } from '../harness/processes.mjs';
import { count, figure, mebibytes } from '../harness/report.mjs';

const NEIGHBOURS = ['One', 'Two'].map((name, at) => ({ name, asn: asnOf(at), address: `198.18.1.${2 + at}` }));
const SCENARIO = {
  asn: 64496,
  pool: { prefixes: ['10.100.0.0/24'] },
  pops: { East: { neighbors: Object.fromEntries(NEIGHBOURS.map(({ name, asn }) => [name, { asn }])) } },
  experiments: { Trial: { at: ['East'], router: true } },
  steps: [{ do: [{ approve: { experiment: 'Trial', prefixes: ['10.100.0.0/24'] } }] }],
};
const BIRD = `router id 198.18.1.1; protocol device { }
${NEIGHBOURS.map(
  ({ name, asn, address }, at) => `ipv4 table t${name};
protocol bgp ${name} { local as 64496; neighbor ${address} as ${asn}; passive; hold time 0; ipv4 { table t${name}; import all; export none; }; }
protocol kernel k${name} { kernel table ${at + 1}; ipv4 { table t${name}; export all; }; }
protocol pipe p${name} { table t${name}; peer table master4; export all; import none; }`,
).join('\n')}
protocol bgp Trial { local as 64496; neighbor 100.65.0.2 as 4200000000; multihop; passive;
  ipv4 { import none; add paths on; export filter { if proto = "One" then bgp_next_hop = 100.65.1.1; else bgp_next_hop = 100.65.1.2; accept; }; }; }`;

function table({ asn, address }, n, routes) {
  const open = encodeOpen({ asn, holdTime: 0, routerId: parseAddress(address), families: [4], fourByteAs: true });
  return Buffer.concat([
    open,
    encodeMessage(MESSAGE.KEEPALIVE),
    ...updates(n, routes, { nextHop: parseAddress(address) }),
  ]);
}

async function run({ routes }) {
  const dst = prefixAt(routes - 1).host(1).address;
  const probes = NEIGHBOURS.map(({ name }) => ({
    from: 'Trial',
    src: '10.100.0.5',
    dst,
    via: name,
    expect: `East ${name}`,
  }));
  const file = scratchFile('lab.json', JSON.stringify({ ...SCENARIO, steps: [...SCENARIO.steps, { probes }] }));
  const lab = await Lab.start(loadScenario(file), { dataplane: 'linux' });
  atEnd(() => lab.close());
  const { testbed } = lab;
  const platform = lab.parts.get('pops');
  const networks = NEIGHBOURS.map(({ name }) => new NamespaceNetwork(testbed.namespaceOf(name)));
  for (const network of networks) atEnd(() => network.close());
  const tables = NEIGHBOURS.map((neighbour, n) => table(neighbour, n, routes));
  const shows = async (text) => (await askBird(testbed.machine('Trial').socket, 'show protocols all')).includes(text);
  const served = () => shows(` ${2 * routes} imported`);
  const slowly = { every: 250, timeoutMs: 1_200_000 };

  const measure = async (account, installed) => {
    await until("the experiment's session", () => shows('Established'));
    const [elapsed, before] = [stopwatch(), account.cpu()];
    for (const [at, network] of networks.entries()) {
      const socket = await network.dial({ host: '198.18.1.1', port: 179 });
      atEnd(() => socket.destroy());
      socket
        .on('error', () => {})
        .resume()
        .write(tables[at]);
    }
    await until('the experiment', served, slowly);
    const first = elapsed().wall;
    await until('the kernel', installed, slowly);
    const cost = `${figure(account.cpu() - before)} s of CPU, ${mebibytes(account.peakBytes())}`;
    return `${figure(first)} s to serve, ${figure(elapsed().wall)} s with the kernel; ${cost}`;
  };

  await platform.runStep(SCENARIO.steps[0]);
  for (const { name } of NEIGHBOURS) await testbed.machine(name).bird.stop();
  const { controller } = lab.sites.get('East').service;
  await until('the sessions to end', () =>
    NEIGHBOURS.every(({ name }) => !speakerOf(controller).core.neighbor(name).facts),
  );
  const ours = await measure(accountOf(process.pid), () => popRuntimeOf(controller).settled);
  const [directory] = await platform.directories();
  const shots = probes.map((probe) => platform.aim(probe, [directory]));
  for (const { to, ok } of await sendProbes(shots, lab.sightings, () => testbed.drain()))
    check(ok, `a packet left by ${to}`);
  check(
    speakerOf(controller).core.neighbor('experiment:Trial').counts.established === 1,
    "the experiment's session fell",
  );

  await lab.sites.get('East').stop();
  const control = join(scratchFolder(), 'control');
  const namespace = testbed.namespaceOf('East');
  const bird = launch(['bird', '-f', '-c', scratchFile('bird.conf', BIRD), '-s', control], { namespace });
  await until('the old routes to go', async () => !(await served()));
  const exported = async () =>
    (await askBird(control, 'show protocols all "k*"')).split(` ${routes} exported`).length === 3;
  const work = `A point of presence takes two tables of ${count(routes)} routes, for the kernel and an experiment`;
  return [{ work, ours, beside: `BIRD: ${await measure(bird, exported)}` }];
}

export default { pop: { run, size: { routes: 580_000 }, needs: ['root', 'bird', 'nft', 'tcpdump'], long: true } };
