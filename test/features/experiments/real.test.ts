import { spawnSync } from 'node:child_process';
import { setTimeout as pause } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { runProgram } from '../../../src/forwarding/devices/index.js';
import { runIp } from '../../../src/tools/lab/ovs/host.js';
import { openSockets } from '../../../src/tools/lab/ovs/sockets.js';
import { COMMAND, terminal } from '../../support/command.js';
import { needs } from '../../support/needs.js';
import { MINE, PLATFORM, platformOf, ROUTES, THEIRS } from './rig.js';

const SIX = '2001:db8:101::/48';
const [HERE, THERE] = ['10.100.1.5', '192.0.2.9'];
const POPS = {
  East: { neighbors: { One: { asn: 65001, routes: ROUTES }, Late: { asn: 65002, routes: ROUTES, later: true } } },
  West: { neighbors: { Far: { asn: 65003, routes: ['192.0.2.0/24', '2001:db8:e::/48'] } } },
};
const STEPS = [
  {
    do: [
      PLATFORM.steps[0].do[0],
      ...[MINE, SIX].map((prefix) => ({ announce: { by: 'Routed', prefix, neighbors: ['One', 'Far'] } })),
    ],
    probes: [
      { from: 'Routed', src: HERE, dst: THERE, expect: 'East West Far' },
      { from: 'Far', src: THERE, dst: HERE, expect: 'West East Routed' },
      { from: 'Routed', src: '2001:db8:101::5', dst: '2001:db8:e::9', expect: 'East West Far' },
      { from: 'Far', src: '2001:db8:e::9', dst: '2001:db8:101::5', expect: 'West East Routed' },
    ],
  },
];

const inside =
  (lab, party) =>
  (program, ...args) =>
    runProgram(program, args, { namespace: lab.testbed.namespaceOf(party) });

describe.each([
  ['linux', []],
  ['ovs', ['ovs-vswitchd']],
])('on %s', (dataplane, wanted) => {
  needs('root', 'bird', 'nft', 'tcpdump', 'ethtool', 'traceroute', 'ping', 'openvpn', ...wanted);

  it('a PoP shows its hops, changes under load without loss, and holds a rate', { timeout: 240_000 }, async () => {
    const { lab, as, step, edition } = await platformOf({ pops: POPS, steps: STEPS }, dataplane);
    const hops = async (party, from, to) =>
      Array.from(
        (await inside(lab, party)('traceroute', '-n', '-q1', '-N1', '-m4', '-s', from, to)).matchAll(/^ ?\d+ +(\S+)/gm),
        ([, hop]) => hop,
      );
    expect(await hops('Routed', HERE, THERE)).toEqual(['100.65.0.1', '100.127.0.2', THERE]);
    expect(await hops('Far', THERE, HERE)).toEqual(['198.18.2.1', '100.127.0.1', HERE]);
    expect(await hops('Routed', '2001:db8:101::5', '2001:db8:e::9')).toEqual([
      expect.stringMatching(/^fd74:7078:6e68:1::/),
      expect.stringMatching(/^fd74:7078:6e68:3f::/),
      '2001:db8:e::9',
    ]);

    const open = async (party, address) => {
      const [socket] = await openSockets(lab.testbed.namespaceOf(party), [{ address, port: 7 }]);
      onTestFinished(() => void socket.close());
      socket.setRecvBufferSize(2 ** 20);
      return socket;
    };

    // Of the PoP's own machine, an experiment reaches only its BGP port and ping, and only from its router.
    const [service, router, heard] = [await open('East', '100.65.0.1'), await open('Routed', '100.65.0.2'), []];
    service.on('message', (message) => heard.push(String(message)));
    await new Promise((sent) => router.send('from the router', 7, '100.65.0.1', sent));
    await inside(lab, 'Routed')('ping', '-c1', '-W5', '100.65.0.1');
    await expect(inside(lab, 'Routed')('ping', '-c1', '-W1', '-I', HERE, '100.65.0.1')).rejects.toThrow();
    expect(heard).toEqual([]);

    const [near, far] = await Promise.all([open('Routed', HERE), open('Far', THERE)]);
    const counts = { sent: 0, arrived: 0, returned: 0 };
    far.on('message', (message) => far.send(message, 7, HERE, () => counts.arrived++));
    near.on('message', () => counts.returned++);
    const established = () =>
      Array.from(lab.sites.values(), ({ service }) =>
        Array.from(
          service.controller.features.services.get('bgp').core.neighbors.values(),
          ({ settings, counts }) => `${settings.name} ${counts.established}`,
        ),
      ).flat();
    const before = established();
    const load = setInterval(() => near.send('x', 7, THERE, () => counts.sent++), 10);
    await step({
      do: [{ connect: 'Late' }, PLATFORM.steps[0].do[1], { announce: { by: 'Posted', prefix: THEIRS } }],
      routes: [{ at: 'Late', prefix: THEIRS, expect: '64496' }],
      probes: [{ from: 'Routed', src: HERE, dst: '203.0.113.9', via: 'Late', expect: 'East Late' }],
    }).finally(() => clearInterval(load));
    await expect.poll(() => counts.sent - counts.returned).toBe(0);
    expect(counts.sent).toBeGreaterThan(10);
    expect(established()).toEqual(expect.arrayContaining(before));

    await as('East').call('POST /v1/platform', {
      text: edition((file) => Object.assign(file, { limits: { experimentRate: '8kbit' } })),
    });
    await lab.settle();
    counts.arrived = 0;
    for (let sent = 0; sent < 100; sent++)
      await new Promise((done) => near.send(Buffer.alloc(1200), 7, THERE, () => done(pause(1))));
    await lab.settle();
    expect(counts.arrived).toSatisfy((count) => count > 5 && count < 50);
  });

  it("an experiment's one command brings up OpenVPN, BIRD and source routing, until its grant ends", {
    timeout: 240_000,
  }, async () => {
    const pops = { East: { neighbors: { One: POPS.East.neighbors.One } } };
    const steps = [{ probes: [{ from: 'One', src: '203.0.113.9', dst: '10.100.0.1', expect: 'drop' }] }];
    const { lab, as, edition, hears } = await platformOf({ pops, experiments: {}, steps }, dataplane);
    const laptop = lab.testbed.namespaceOf('laptop');
    const { ok, json, env } = terminal();
    env.TRUSTPLEX_HOME = lab.home.folder;
    await runProgram('ip', ['netns', 'add', laptop]);
    onTestFinished(async () => {
      spawnSync(process.execPath, [COMMAND, 'experiment', 'down', '--as', 'ada'], { env });
      await runProgram('ip', ['netns', 'delete', laptop]);
    });
    const east = lab.testbed.namespaceOf('East');
    await runIp(laptop, [
      `link add wan type veth peer name wan netns ${east}`,
      'address add 198.19.0.2/24 dev wan',
      'link set wan up',
      'link set lo up',
    ]);
    await runIp(east, ['address add 198.19.0.1/24 dev wan', 'link set wan up']);
    await as('East').call('POST /v1/platform', {
      text: edition(({ pops }) => Object.assign(pops.East, { tunnel: { host: '198.19.0.1' } })),
    });
    lab.home.addKey('ada');
    const rules = () => inside(lab, 'laptop')('ip', 'rule');
    const before = await rules();
    await ok('proposal submit catchment --description Measures --as ada --at East');
    await ok('proposal approve catchment --as admin --at East');
    expect((await json(`experiment up --namespace ${laptop} --as ada`)).links).toMatchObject([
      { pop: 'East', ipv4: '100.65.0.2' },
    ]);
    await ok('experiment announce 10.100.0.0/24 --as ada');
    await hears('10.100.0.0/24', { One: '64496' });
    const ping = () =>
      inside(lab, 'laptop')('ping', '-c1', '-W1', '-I', '10.100.0.1', '203.0.113.9').then(
        () => true,
        () => false,
      );
    await expect.poll(ping).toBe(true);
    await ok('experiment revoke catchment --as admin --at East');
    expect(await ping()).toBe(false);
    expect(await inside(lab, 'East')('ip', 'link')).not.toMatch(/tpx[ed]/);
    await ok('experiment down --as ada');
    expect(await rules()).toBe(before);
  });
});
