import { describe, expect, it } from 'vitest';
import { runProgram } from '../../../src/forwarding/devices/index.js';
import { terminal } from '../../support/command.js';
import { needs } from '../../support/needs.js';
import { federation, ONE_WAY, offer } from './rig.js';

const OVS = ['root', 'ovs-vswitchd', 'ethtool', 'tcpdump', 'ping', 'traceroute'];
const SLOW = { probeEvery: '100ms', hopTimeout: '200ms', pathTimeout: '3s' };

describe.each([
  ['memory', []],
  ['ovs', OVS],
])('on %s', (dataplane, wanted) => {
  needs(...wanted);

  it('a meter polices a contract, whose usage is what got through, across a rotation, a restart and its end', async () => {
    const rig = await federation({ Acme: ONE_WAY }, { dataplane, timing: SLOW });
    const usage = async () => (await rig.at('Acme').call('GET /v1/transit/contracts/:id', { id: 'thin' })).usage;
    const contract = await rig.hire('Acme', 'thin', { kilobits: 1 });
    // Ten seconds of a stall would let one more through.
    for (let sent = 0; sent < 40; sent++) rig.wrap(contract, rig.frameOf(7, Buffer.alloc(972)));
    await expect.poll(async () => (await usage()).packets).toBeGreaterThanOrEqual(9);
    await rig.at('Acme').call('POST /v1/transit/contracts/:id/rotations', { id: 'thin', generation: 1 });
    await rig.lab.sites.get('Acme').restart();
    expect((await rig.operator('Acme').call('GET /v1/status')).switches).toMatchObject([
      { connected: true, entriesSent: 0 },
    ]);
    await rig.at('Acme').call('DELETE /v1/transit/contracts/:id', { id: 'thin' });
    expect(rig.received.length).toBeLessThan(20);
    expect(await usage()).toEqual({ packets: rig.received.length, bytes: 1000 * rig.received.length });
  });
});

describe('Linux hosts', () => {
  needs(...OVS);

  it('learn the MTU in both families, may have packets cut, and see each router in a traceroute', async () => {
    const rig = await federation({ Acme: ONE_WAY }, { dataplane: 'ovs', timing: SLOW });
    await rig.open({ backup: false });
    await rig.open({ backup: false, name: 'six', src: '2001:db8:1::/48', dst: '2001:db8:2::/48' });
    const run = (program, args) =>
      runProgram(program, args.split(' '), { namespace: rig.labNetwork.namespaceOf('Alice'), excuse: () => true });
    const ping = (args) => expect.poll(() => run('ping', `-n -c 1 -W 2 ${args}`));
    await ping('-M dont -s 1472 10.2.0.2').toContain('1 received');
    await ping('-M do -s 1402 10.2.0.2').toContain('1 received');
    expect(await run('ping', '-n -c 1 -W 20 -M do -s 1403 10.2.0.2')).toContain('mtu = 1430');
    expect(await run('ping', '-n -c 1 -W 20 -M do -s 1383 2001:db8:2::2')).toContain('mtu=1430');
    await ping('-M do -s 1382 2001:db8:2::2').toContain('1 received');
    const { layout } = rig.lab.transit;
    const [home, acme, far] = ['Home', 'Acme', 'Far'].map((name) => layout.edgesAt(name)[0]);
    const routers = [home.inside.up, acme.outside.down, home.outside.up, far.outside.down].map((end) => end[4].address);
    await expect
      .poll(async () => (await run('traceroute', '-n -q 1 -N 1 -m 6 10.2.0.2')).match(/(?<=^ \d {2})\S+/gm))
      .toEqual([...routers, '10.2.0.2']);
  });
});

describe('the command line', () => {
  it('opens, shows, traces and closes a tunnel, and hires by hand', async () => {
    const rig = await federation(
      { Acme: ONE_WAY, Cove: { offers: { way: offer('main', 'main', 40) } } },
      { timing: SLOW },
    );
    const { env, ok, run, json } = terminal();
    env.TRUSTPLEX_HOME = rig.lab.home.folder;
    env.TRUSTPLEX_AS = 'Alice';
    const opened = await ok('tunnel open work 10.1.0.0/16 10.2.0.0/16 --bandwidth 2.5Mbit --far Far --at Home');
    expect(opened).toMatch(
      /2.5Mbit, open.*path out: price 10.*legacy Internet \(no tags\).*Acme way.*from home: up.* ms.*backup out.*Cove way.*path back.*backup back/s,
    );
    expect(await ok('tunnel trace work 10.2.0.2 --at Home')).toMatch(
      /^Home home to .* one way.*\nAcme main to 10.2.0.2: .*\n {2}3 {2}10.2.0.2/s,
    );
    const wide = await run('transit hire wide way --bandwidth 6Mbit --at Acme');
    expect([wide.status, wide.stderr]).toEqual([3, expect.stringContaining('has 5Mbit to spare')]);
    expect(await ok('tunnel close work --at Home')).toBe('closed work');
    expect(await rig.carries(await json('transit hire wide way --bandwidth 6Mbit --at Acme'))).toBe(true);
  });
});
