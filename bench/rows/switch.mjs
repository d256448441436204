// Our flow tables in a real Open vSwitch: putting them in, reading them back, and sending packets through them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { formatMac, Prefix, Region } from '../../dist/base/net/index.js';
import { OpenFlowDevice, runProgram } from '../../dist/forwarding/devices/index.js';
import { FIXED_FLOWS, ingressFlows, linkFlows, linkMeters, routeFlows } from '../../dist/routing/pipeline.js';
import { runIp } from '../../dist/tools/lab/ovs/host.js';
import { PrivateOvs } from '../../dist/tools/lab/ovs/private-ovs.js';
import { ON_OVS } from '../fixtures/lab.mjs';
import { byTurns, check, column, median, range, timed } from '../harness/measure.mjs';
import { accountOf, atEnd, scratchFile, scratchFolder, timeProgram } from '../harness/processes.mjs';
import { atMost, count, figure, ratio, spread } from '../harness/report.mjs';
import { watchStalls } from '../harness/stalls.mjs';

const [OUR_MAC, PEER_MAC] = [0x020000000001, 0x020000000002];
const block = (first, at) => new Prefix(4, 24, (first << 24) + (at << 8));
const route = (src, dst, link = 2) =>
  routeFlows(dst, new Region(src, dst), { link, toCustomer: false, ingressSet: 1 }, []);
const byDestination = (size) => range(size).flatMap((at) => route(Prefix.all(4), block(32, at)));

async function startSwitch(prepare) {
  const ovs = await PrivateOvs.start({ namespace: `trustplex-bench${process.pid}`, folder: scratchFolder() });
  atEnd(() => ovs.stop());
  await ovs.addBridges(['main']);
  await prepare?.(ovs);
  const device = new OpenFlowDevice({ target: { connect: ovs.target('main') } });
  atEnd(() => device.close());
  await new Promise((connected) => device.open(({ type }) => type === 'connected' && connected()));
  return { ovs, device };
}

async function flows({ size, rounds }) {
  const { ovs, device } = await startSwitch();
  const plan = { flows: byDestination(size), meters: [] };
  const ofctl = (...args) => ['ovs-ofctl', '-O', 'OpenFlow14', ...args];
  const target = ovs.target('main');
  await device.reconcile(plan);
  const file = scratchFile('flows', (await timeProgram(ofctl('--no-stats', 'dump-flows', target))).printed);
  const longestStall = watchStalls();
  const filling = (fill) => async () => {
    await timeProgram(ofctl('del-flows', target));
    const { wall } = await timed(fill);
    longestStall();
    const reading = await timed(() => device.reconcile(plan));
    await sleep(10);
    check(reading.result === 0, `${reading.result} flows differ from the plan`);
    return { wall, reading: reading.wall, stall: longestStall() };
  };
  const { ours, theirs } = await byTurns(rounds, {
    ours: filling(() => device.reconcile(plan)),
    theirs: filling(() => timeProgram(ofctl('--bundle', 'add-flows', target, file))),
  });
  const both = [...ours, ...theirs];
  return [
    {
      work: `${count(size)} flows into OVS`,
      ours: spread(column(ours, 'wall'), 's'),
      beside: `\`ovs-ofctl --bundle\`: ${spread(column(theirs, 'wall'), 's')}`,
      ...atMost(ratio(column(ours, 'wall'), column(theirs, 'wall')), 1.5, '×'),
    },
    {
      work: 'Reading them back to compare, as after a restart',
      ours: `${spread(column(both, 'reading'), 's')}; the longest stall is ${spread(column(both, 'stall'), 'ms')}`,
    },
  ];
}

/** The sender owns 16.0.0.0/8 and sits on port 1. Whatever leaves by port 2 or 3 is counted and dropped. */
async function wire(ovs, host) {
  await runProgram('ip', ['netns', 'add', host]);
  atEnd(() => runProgram('ip', ['netns', 'delete', host]));
  for (const port of [1, 2, 3]) {
    await runIp(ovs.namespace, [
      `link add p${port} type veth peer name h${port} netns ${host}`,
      `link set p${port} addrgenmode none`,
      `link set p${port} up`,
    ]);
    await runIp(host, [`link set h${port} addrgenmode none`, `link set h${port} up`]);
    await ovs.vsctl(['add-port', 'main', `p${port}`, '--', 'set', 'Interface', `p${port}`, `ofport_request=${port}`]);
  }
  await runIp(host, [
    'link set lo up',
    'route add local 16.0.0.0/8 dev lo',
    'address add 198.18.0.2/24 dev h1',
    `neighbour add 198.18.0.1 lladdr ${formatMac(OUR_MAC)} dev h1`,
    'route add 32.0.0.0/8 via 198.18.0.1',
  ]);
}

async function packets({ blocks, pairCounts, packets, perSecond, rounds }) {
  const host = `trustplex-bench${process.pid}-host`;
  const { ovs, device } = await startSwitch((started) => wire(started, host));
  const daemon = accountOf(Number(readFileSync(join(ovs.folder, 'ovs-vswitchd.pid'), 'utf8')));
  const links = [1, 2, 3].map((id) => ({ id, port: id, ourMac: OUR_MAC, peerMac: PEER_MAC, gateways: [], blocks: [] }));
  const frame = [...FIXED_FLOWS, ...links.flatMap(linkFlows), ...ingressFlows(1, [1])];
  // The paper's largest mix: 64 entries with a source for each without. Those leave by another port.
  const specific = range(blocks).flatMap((dst) =>
    range(64).flatMap((nth) => route(block(16, (dst + nth) % Math.max(64, blocks)), block(32, dst), 3)),
  );
  const tables = { mixed: [...byDestination(blocks), ...specific], plain: byDestination(65 * blocks) };
  const [sources, destinations] = [16, 32].map((first) => range(blocks).map((at) => block(first, at).host(2).address));
  const arrived = async () => {
    const all = JSON.parse(await runProgram('ip', ['-netns', host, '-json', '-stats', 'link']));
    return ['h2', 'h3'].map((name) => all.find(({ ifname }) => ifname === name).stats64.rx.packets);
  };
  const send = (pairs, total) => {
    const terms = JSON.stringify({ sources, destinations, pairs, packets: total, perSecond });
    return timeProgram([process.execPath, join(import.meta.dirname, '../fixtures/sender.mjs'), terms], {
      namespace: host,
    });
  };
  const through = async (name, pairs) => {
    await device.reconcile({
      flows: [...frame, ...tables[name]],
      meters: links.flatMap(({ id }) => linkMeters(id, 1000)),
    });
    await ovs.flushCaches();
    await send(pairs, pairs);
    const results = [];
    for (const _ of range(rounds)) {
      const [before, cpu] = [await arrived(), daemon.cpu()];
      await send(pairs, packets);
      const seconds = daemon.cpu() - cpu;
      const [usual, special] = (await arrived()).map((now, at) => now - before[at]);
      check(usual + special > 0 && special > 0 === (name === 'mixed'), `the ${name} table sent packets the wrong way`);
      results.push({ cost: (1e6 * seconds) / (usual + special), lost: 100 * (1 - (usual + special) / packets) });
    }
    const [, cached] = /flows\s*: \(current (\d+)\)/.exec(await ovs.appctl(['upcall/show']));
    const lost = figure(median(column(results, 'lost')));
    return `${spread(column(results, 'cost'), 'µs')} a packet, ${count(Number(cached))} cached flows, ${lost}% lost`;
  };
  const lines = [];
  for (const pairs of pairCounts)
    lines.push({
      work: `CPU of OVS with ${count(tables.mixed.length)} source-specific flows, for packets among ${count(pairs)} pairs`,
      ours: await through('mixed', pairs),
      beside: `As many flows by destination: ${await through('plain', pairs)}`,
    });
  return lines;
}

export default {
  flows: {
    run: flows,
    size: { size: 100_000, rounds: 3 },
    tiny: { size: 100, rounds: 1 },
    needs: ON_OVS,
    headline: true,
  },
  packets: {
    run: packets,
    size: { blocks: 256, pairCounts: [1000, 20_000], packets: 20_000, perSecond: 20_000, rounds: 3 },
    tiny: { blocks: 4, pairCounts: [16], packets: 100, rounds: 1 },
    needs: ON_OVS,
  },
};
