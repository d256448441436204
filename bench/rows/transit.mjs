// Hired paths on Open vSwitch: failover beside BGP over the same silent failure, the cost of each hop, and a flood.
import { once } from 'node:events';
import { join } from 'node:path';
import { findProgram, runProgram } from '../../dist/forwarding/devices/index.js';
import { runIp } from '../../dist/tools/lab/ovs/host.js';
import { ON_OVS, startLab } from '../fixtures/lab.mjs';
import { median, range, until } from '../harness/measure.mjs';
import { atEnd, launch, scratchFile, scratchFolder } from '../harness/processes.mjs';
import { figure, spread } from '../harness/report.mjs';

const [ALICE, BOB] = ['10.1.0.2', '10.2.0.2'];
const REGION = { src: '10.1.0.0/16', dst: '10.2.0.0/16' };
const ip = (namespace, ...commands) => runIp(namespace, commands);

/** The longest time between two answers to a steady ping, across a failure. */
async function outage(namespace, from, to, every, fail, timeoutMs) {
  const command = ['stdbuf', '-oL', findProgram('ping'), '-D', '-n', '-i', every / 1000, '-I', from, to];
  const ping = launch(command, { namespace, stdout: 'pipe', stderr: 'ignore' });
  const times = [];
  ping.stdout.setEncoding('utf8').on('data', (text) => {
    for (const [, time] of text.matchAll(/^\[(\d+\.\d+)\] \d+ bytes/gm)) times.push(1000 * Number(time));
  });
  const answered = (test) => until(`answers from ${to}`, test, { every: 20, timeoutMs });
  try {
    await answered(() => times.length > 10);
    const began = Date.now();
    await fail();
    const failed = Date.now();
    await answered(() => times.filter((time) => time > failed).length > 20);
    return Math.max(...times.flatMap((time, at) => (at > 0 && time > began ? time - times[at - 1] : [])));
  } finally {
    await ping.stop();
  }
}

/** Two BIRDs, with a way through a third that they prefer, and a direct one. The third falls silent, and its wires stay up. */
async function bgp(hold) {
  const [a, middle, b] = ['a', 'm', 'b'].map((name) => `tpxbench${process.pid}-${hold}${name}`);
  const wires = [
    [a, middle],
    [middle, b],
    [a, b],
  ];
  const asn = (name) => 65001 + [a, middle, b].indexOf(name);
  const folder = scratchFolder();
  for (const name of [a, middle, b]) {
    await runProgram('ip', ['netns', 'add', name]);
    atEnd(() => runProgram('ip', ['netns', 'delete', name]));
  }
  await ip(a, ...wires.map(([x, y], at) => `link add name w${at} netns ${x} type veth peer name w${at} netns ${y}`));
  for (const name of [a, middle, b]) {
    const own = { [a]: ALICE, [b]: BOB }[name];
    const ends = wires.flatMap((wire, at) =>
      wire.includes(name) ? { at, side: wire.indexOf(name), other: wire.find((each) => each !== name) } : [],
    );
    await ip(
      name,
      'link set lo up',
      ...(own ? [`address add ${own}/32 dev lo`] : []),
      ...ends.flatMap(({ at, side }) => [`address add 198.18.${at}.${side + 1}/24 dev w${at}`, `link set w${at} up`]),
    );
    await runProgram(
      'sysctl',
      [
        '-w',
        'net.ipv4.ip_forward=1',
        'net.ipv4.conf.all.rp_filter=0',
        ...ends.map(({ at }) => `net.ipv4.conf.w${at}.rp_filter=0`),
      ],
      { namespace: name },
    );
    const sessions = ends.map(
      ({
        at,
        side,
        other,
      }) => `protocol bgp { local as ${asn(name)}; neighbor 198.18.${at}.${2 - side} as ${asn(other)}; hold time ${hold};
          connect delay time 1; connect retry time 1; default bgp_local_pref ${at === 2 ? 50 : 100}; ipv4 { import all; export ${own ? 'where source = RTS_STATIC' : 'all'}; }; }`,
    );
    const origin = own ? `protocol static { ipv4; route ${own}/32 via "lo"; }` : '';
    const file = scratchFile(
      'bird.conf',
      `router id 0.0.0.${asn(name) - 65000}; protocol device {} protocol kernel { ipv4 { export where source = RTS_BGP; }; } ${origin} ${sessions.join('\n')}`,
    );
    launch(['bird', '-f', '-c', file, '-s', join(folder, `${name}.ctl`)], { namespace: name });
  }
  const through = async (namespace, to, wire) =>
    (await runProgram('ip', ['route', 'get', to], { namespace })).includes(`dev w${wire}`);
  await until("the BIRDs' routes", async () => (await through(a, BOB, 0)) && through(b, ALICE, 1), { every: 200 });
  return outage(a, ALICE, BOB, 20, () => ip(middle, 'rule add pref 1 blackhole'), 2000 * hold + 30_000);
}

/** With the default timers. */
function scenario() {
  const pop = (more) => ({ at: 'Internet', ...more });
  const offer = (ingress, egress, price) => ({ ingress, egress, price, bandwidth: '100Gbit', latency: '1ms' });
  const networks = {
    Home: { pops: { home: pop({ customer: 'Alice' }) } },
    Acme: {
      pops: { city: pop({ routers: ['city1', 'city2'] }), harbor: pop(), north: pop() },
      offers: { express: offer(['city', 'harbor'], 'north', 1), local: offer('north', 'north', 50) },
    },
    Bolt: { pops: { rim: pop() }, offers: { local: offer('rim', 'rim', 10) } },
    Far: { pops: { far: pop({ customer: 'Bob' }) } },
  };
  const customers = {
    Alice: { prefixes: [REGION.src] },
    Bob: { prefixes: [REGION.dst] },
    Mallory: { prefixes: ['10.3.0.0/16'] },
  };
  const names = Object.fromEntries(Object.keys(networks).map((name) => [name, {}]));
  const transit = { legacy: { Internet: [] }, hosts: { Mallory: 'Internet' }, networks };
  return { networks: names, customers, transit, steps: [] };
}

const act = (lab, kind, transit) => lab.transit.perform({ kind, transit });

async function failover(lab, rounds) {
  const host = lab.transit.labNetwork.namespaceOf('Alice');
  const rows = { 'an edge router': [], 'a PoP': [], 'a whole network': [] };
  const places = ['Acme/city/city1', 'Acme/city', 'Acme'];
  const alice = lab.transit.client('Alice');
  const [city1] = lab.transit.layout.edgesAt(places[0]);
  const deadline = Date.now() + 9000 * rounds;
  for (const times of range(rounds).flatMap(() => Object.values(rows))) {
    const place = places[Object.values(rows).indexOf(times)];
    if (times.length > 0 && Date.now() > deadline) break;
    await act(lab, 'tunnel', { by: 'Alice', name: 'bench', ...REGION });
    // On a busy machine a false alarm can move the traffic first, and then the loss would cost nothing.
    const [before] = (await alice.call('GET /v1/transit/tunnels/:id', { id: 'bench' })).steering.ways[0].routers;
    const gap = await outage(host, ALICE, BOB, 2, () => lab.transit.setLost(place, true), 10_000);
    if (before.active && before.legs[0].to === city1.under.down[4].address && gap > 20) times.push(gap);
    await lab.transit.setLost(place, false);
    await act(lab, 'close', { by: 'Alice', name: 'bench' });
    await act(lab, 'measure', 'all');
  }
  return Object.entries(rows).map(([name, times]) => ({
    work: `Failover of a hired path, after the silent loss of ${name}`,
    ours: times.length > 0 ? `${spread(times, 'ms')}, in ${times.length} runs` : 'False alarms spoiled every run',
  }));
}

/** Each hop is a switch off the plain router, with envelopes, or with one flow that forwards plainly. */
async function cost(lab) {
  const { labNetwork, layout } = lab.transit;
  const [alice, bob, internet] = ['Alice', 'Bob', 'Internet'].map((name) => labNetwork.namespaceOf(name));
  const hops = ['Acme/north', 'Bolt'].map((place) => layout.edgesAt(place)[0]);
  const server = launch(['iperf3', '-s', '-B', BOB, '--forceflush'], { namespace: bob, stdout: 'pipe' });
  await once(server.stdout, 'data');
  server.stdout.resume();
  const measure = async () => {
    const pings = await runProgram('ping', ['-n', '-c', '300', '-i', '0.002', '-I', ALICE, BOB], { namespace: alice });
    const { end } = JSON.parse(
      await runProgram('iperf3', ['-c', BOB, '-B', ALICE, '-t', '2', '-J'], { namespace: alice }),
    );
    const times = Array.from(pings.matchAll(/time=([\d.]+)/g), ([, time]) => 1000 * Number(time));
    return `${figure(median(times))} µs there and back, ${figure(end.sum_received.bits_per_second / 1e6)} Mbit/s`;
  };
  const lines = [{ work: '300 pings and two seconds of TCP, with no hop', ours: await measure() }];
  for (const count of [1, 2]) {
    const used = hops.slice(0, count);
    const detours = used.map((edge, at) => ({
      edge,
      table: 100 + at,
      from: (used[at - 1] ?? layout.edgesAt('Home')[0]).outside.name,
    }));
    const flow = `priority=60000,in_port=outside,ip,nw_dst=${REGION.dst}`;
    for (const { edge, table, from } of detours) {
      await labNetwork.switches
        .get(edge)
        .ofctl([
          'add-flow',
          'main',
          `${flow},actions=move:eth_src->eth_dst,mod_dl_src:02:00:00:00:00:09,dec_ttl,in_port`,
        ]);
      await ip(
        internet,
        `route replace ${REGION.dst} via ${edge.outside.down[4].address} table ${table}`,
        `rule add pref ${table} iif ${from} lookup ${table}`,
      );
    }
    const plain = await measure();
    for (const { edge, table } of detours) {
      await labNetwork.switches.get(edge).ofctl(['--strict', 'del-flows', 'main', flow]);
      await ip(internet, `rule del pref ${table}`);
    }
    let hop;
    for (const { network } of used.toReversed()) {
      const name = `${network}${count}`;
      await act(lab, 'hire', { by: 'Alice', at: network, offer: 'local', name, bandwidth: '10Gbit' });
      const { addresses, authenticator } = await lab.transit
        .client('Alice', network)
        .call('POST /v1/transit/contracts/:id/chain', { id: name, next: hop });
      hop = { addresses, authenticator };
    }
    const steering = { name: 'bench', ...REGION, ways: [{ hop, crosses: [], mtu: 1430 }], verify: true };
    await lab.transit.client('Alice').call('POST /v1/transit/steerings', steering);
    const work = `The same through ${count} hired hop${count > 1 ? 's' : ''}`;
    lines.push({ work, ours: await measure(), beside: `Plain forwarding: ${plain}` });
    await lab.transit.client('Alice').call('DELETE /v1/transit/steerings/:id', { id: 'bench' });
    await ip(alice, 'route flush cache');
  }
  await server.stop();
  return lines;
}

async function flood(lab) {
  const lines = [];
  for (const [name, terms] of [
    ['one segment', { by: 'Alice', backup: false }],
    ['four mailboxes', { by: 'Bob', mailboxes: 4 }],
  ]) {
    await act(lab, 'tunnel', { name: 'flooded', ...REGION, ...terms });
    await act(lab, 'goodput', { from: 'Alice', to: 'Bob', flood: { from: 'Mallory', tunnel: 'flooded' } });
    const work = `Goodput of 200 kbit/s on a hired megabit, amid 8 Mbit/s of flood: ${name}`;
    lines.push({ work, ours: `${lab.transit.checks.pop().percent}%` });
    await act(lab, 'close', { by: terms.by, name: 'flooded' });
  }
  return lines;
}

async function run({ rounds, holds }) {
  // BGP mostly waits, so it runs beside the rest.
  const waits = Promise.allSettled(holds.map(bgp));
  const lab = await startLab(scenario(), 'ovs');
  const flooded = await flood(lab);
  await lab.testbed.handOver();
  const [failovers, costs] = [await failover(lab, rounds), await cost(lab)];
  const birds = (await waits).map(({ value, reason }, at) => {
    if (reason) throw reason;
    return `${figure(value / 1000)} s with a hold time of ${holds[at]} s`;
  });
  failovers.at(-1).beside = `BIRD: ${birds.join(', and ')}`;
  return [...failovers, ...costs, ...flooded];
}

export default {
  transit: {
    run,
    // RFC 4271 suggests a hold time of 90 s, and allows no less than 3 s.
    size: { rounds: 5, holds: [3, 90] },
    needs: [...ON_OVS, 'bird', 'iperf3', 'ping', 'sysctl', 'stdbuf'],
    long: true,
  },
};
