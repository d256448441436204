import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { describe, expect, it, onTestFinished } from 'vitest';
import { runProgram } from '../../../../src/forwarding/devices/index.js';
import { PROJECT, terminal } from '../../../support/command.js';
import { labOf, TWO_SITES } from '../../../support/lab.js';
import { needs } from '../../../support/needs.js';

const PATH_CONTROL = join(PROJECT, 'controllers/labs/path-control.yaml');
const SINK = `const server = require('net').createServer((socket) => {
  let bytes = 0;
  socket.on('data', (data) => { bytes += data.length; }).on('end', () => { console.log(bytes); server.close(); });
}).listen(5001, () => console.log('listening'));`;
const SOURCE = `require('net').connect(5001, process.argv[1]).end(Buffer.alloc(5e6)).resume();`;

const namespacesOf = async (stem) =>
  (await runProgram('ip', ['netns', 'list'])).split('\n').filter((line) => line.startsWith(stem));

async function up(file) {
  const user = terminal();
  onTestFinished(() => user.ok('lab down'));
  const report = JSON.parse(await user.ok(['lab', 'up', file, '--dataplane', 'ovs', '--json']));
  return { ...user, report, stem: report.hosts[0].namespace.split('-')[0] };
}

/** A ping that runs until the test ends, and the numbers of its replies. */
async function pinging(lab) {
  const { Alice } = await lab.testbed.handOver();
  const child = spawn('ip', ['netns', 'exec', Alice.namespace, 'ping', '-n', '-i', '0.01', '-w', '100', '10.2.0.2']);
  const ended = once(child, 'close');
  onTestFinished(() => child.kill() && ended);
  const replies = [];
  createInterface(child.stdout).on('line', (line) =>
    replies.push(...(/bytes from .*icmp_seq=(\d+)/.exec(line)?.slice(1).map(Number) ?? [])),
  );
  const more = (count, from = replies.length) => expect.poll(() => replies.length).toBeGreaterThan(from + count);
  return { replies, more };
}

describe('on Open vSwitch', () => {
  needs('root', 'ovs-vswitchd', 'ethtool', 'tcpdump', 'ping', 'traceroute');

  it('ordinary hosts ping, trace and transfer after `lab up`, and `lab down` leaves nothing', async () => {
    const { ok, run, start, report, stem } = await up(PATH_CONTROL);
    expect(await ok('lab exec A ping -c 1 -W 20 169.254.0.1')).toContain('1 received');
    expect(await ok('lab exec A ping -c 1 -W 20 192.168.30.2')).toContain('ttl=60');
    const hops = (await ok('lab exec A traceroute -n -q 1 -N 1 -w 20 192.168.30.2')).split('\n').slice(1);
    // S1, N1, N3 and S2, by their places in the file.
    expect(hops.map((line) => line.trim().split(/\s+/)[1])).toEqual([
      '198.18.0.1',
      '198.18.0.3',
      '198.18.0.5',
      '198.18.0.2',
      '192.168.30.2',
    ]);

    const sink = createInterface(start(['lab', 'exec', 'C', process.execPath, '-e', SINK]).stdout)[
      Symbol.asyncIterator
    ]();
    await sink.next();
    await ok(['lab', 'exec', 'A', process.execPath, '-e', SOURCE, '192.168.30.2']);
    expect((await sink.next()).value).toBe('5000000');
    const counted = async () => {
      const flows = await ok('lab exec N3 ovs-ofctl -O OpenFlow13 dump-flows N3 table=2');
      return Number(/n_bytes=(\d+).*nw_src=192.168.10.0\/24,nw_dst=192.168.30.0\/24/.exec(flows)[1]);
    };
    await expect.poll(counted).toBeGreaterThan(5_000_000);

    expect(await run(['lab', 'up', PATH_CONTROL])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('a lab is up already'),
    });
    expect(await ok('lab down')).toBe('the lab is removed');
    expect([await namespacesOf(stem), existsSync(report.folder)]).toEqual([[], false]);
  });

  it('`lab down` also clears a lab whose process was killed', async () => {
    const { ok, report, stem } = await up(join(PROJECT, 'controllers/labs/stale-policy.yaml'));
    const vswitchd = readFileSync(join(report.folder, 'ovs/ovs-vswitchd.pid'), 'utf8').trim();
    const state = () =>
      existsSync(`/proc/${vswitchd}`) ? readFileSync(`/proc/${vswitchd}/stat`, 'utf8').split(' ') : [];
    process.kill(Number(state()[3]), 'SIGKILL');
    await ok('lab down');
    expect(await namespacesOf(stem)).toEqual([]);
    await expect.poll(() => state()[2] ?? 'Z').toBe('Z');
  });

  it('IPv6 hosts find the gateway and each other, and see the path', async () => {
    const { Alice } = await (await labOf(TWO_SITES, { dataplane: 'ovs' })).testbed.handOver();
    const trace = await runProgram('traceroute', ['-n', '-q', '1', '-N', '1', '-w', '20', '2001:db8:2::2'], Alice);
    expect(trace.match(/(?<=^ \d {2})\S+/gm)).toEqual(['2001:2::1', '2001:2::2', '2001:db8:2::2']);
  });

  it('a running ping loses nothing while the controllers restart, and they send their switches nothing', async () => {
    const lab = await labOf(TWO_SITES, { dataplane: 'ovs' });
    const { replies, more } = await pinging(lab);
    await more(20);
    await lab.sites.get('East').operator.call('POST /v1/invitations');
    await lab.sites.get('West').operator.call('POST /v1/invitations');
    for (const site of lab.sites.values()) {
      await site.restart();
      await lab.settle();
      expect((await site.operator.call('GET /v1/status')).switches).toMatchObject([{ entriesSent: 0 }]);
    }
    await more(20);
    expect(replies.toSorted((a, b) => a - b)).toEqual(replies.map((_, at) => at + 1));
  });

  it('a switch that restarts under a running ping is refilled', async () => {
    const lab = await labOf(TWO_SITES, { dataplane: 'ovs' });
    const { more } = await pinging(lab);
    await more(5);
    await lab.testbed.ovs.restartSwitch();
    await more(50);
  });
});
