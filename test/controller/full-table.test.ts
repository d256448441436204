import { describe, expect, it, onTestFinished } from 'vitest';
import { parsePrefix, parseRegion } from '../../src/base/net/index.js';
import { runProgram } from '../../src/forwarding/devices/index.js';
import { TABLE } from '../../src/routing/index.js';
import { runIp } from '../../src/tools/lab/ovs/host.js';
import { openSockets } from '../../src/tools/lab/ovs/sockets.js';
import { connected, sharedOvs, uniqueName } from '../forwarding/devices/openflow/rig.js';
import { needs } from '../support/needs.js';
import { federation } from './federation.js';

describe('a controller process on Open vSwitch', () => {
  needs('ping');
  const rig = sharedOvs();

  /** Customers 1 to 3, each with a Linux host at 10.N.0.2. */
  async function start() {
    const bridge = await rig.bridge();
    const ports = [1, 2, 3].map(() => uniqueName());
    for (const [at, port] of ports.entries()) {
      await runProgram('ip', ['netns', 'add', port]);
      onTestFinished(() => runProgram('ip', ['netns', 'delete', port]));
      await runIp(rig.ovs.namespace, [
        `link add ${port} type veth peer name eth0 netns ${port}`,
        `link set ${port} up`,
      ]);
      await runIp(port, [
        'link set eth0 up',
        `address add 10.${at + 1}.0.2/16 dev eth0`,
        `route add default via 10.${at + 1}.0.1`,
      ]);
      await rig.ovs.vsctl(['add-port', bridge, port]);
    }
    const world = federation();
    const east = await world.network('east', {
      dataplane: {
        kind: 'openflow',
        switches: { core: { connect: rig.ovs.target(bridge) } },
        ports: Object.fromEntries(ports.map((port) => [port, {}])),
      },
      limits: { requestsPerSecond: 100_000, strangerRequestsPerSecond: 1000, firstPacketsPerSecond: 20 },
    });
    const served = await east.spawn();
    const customers = [];
    for (const [at, port] of ports.entries()) {
      customers.push(await world.customer(`10.${at + 1}.0.0/16`, east, port));
      await customers[at].accept({ anyone: true });
    }
    const reaches = async (from, to, seconds = 20) => {
      await rig.ovs.flushCaches();
      const args = ['-n', '-c1', `-W${seconds}`, `10.${to}.0.2`];
      return runProgram('ping', args, { namespace: ports[from - 1] }).then(
        () => true,
        () => false,
      );
    };
    const limit = (table, entries) =>
      rig.ovs.vsctl([
        '--',
        '--id=@t',
        'create',
        'Flow_Table',
        `flow_limit=${entries}`,
        'overflow_policy=refuse',
        '--',
        'set',
        'Bridge',
        bridge,
        `flow_tables:${table}=@t`,
      ]);
    const flows = async (table) => (await rig.dump(bridge)).filter((line) => line.includes(`table=${table},`)).sort();
    return { bridge, ports, east, served, customers, reaches, limit, flows };
  }

  it('leaves out only what does not fit, says so, and puts it in when there is room', async () => {
    const { east, served, customers, reaches, limit, flows } = await start();
    const [first, , third] = customers;
    expect([await reaches(1, 2), await reaches(3, 2)]).toEqual([true, true]);
    await limit(TABLE.route, 4);

    // Three flows, and room for one. The policy refuses this network, so its traffic must stop.
    const unconfirmed = { code: 'unconfirmed', message: expect.stringContaining('would not take all flows') };
    const policy = first.setPolicy('outbound', parseRegion('10.1.0.0/24', '*'), { avoid: [east.key.id] });
    await expect(policy).rejects.toMatchObject(unconfirmed);
    await expect(first.announce(parsePrefix('10.1.9.0/24'))).rejects.toMatchObject(unconfirmed);
    expect([await reaches(1, 2, 0.3), await reaches(3, 2)]).toEqual([false, true]);
    expect(await east.warnings()).toMatch(/^the switch core lacks \d of the 8 flows of table 2 .*: the table is full$/);

    const held = await flows(TABLE.route);
    served.child.kill('SIGKILL');
    await served.ended;
    await east.spawn();
    expect([await flows(TABLE.route), await reaches(3, 2)]).toEqual([held, true]);

    await third.revoke(east);
    expect(await reaches(3, 2, 0.3)).toBe(false);

    await limit(TABLE.route, 100);
    await expect.poll(east.warnings).toBe('');
    expect(await flows(TABLE.route)).toHaveLength(6);
  });

  it('hears of packets whose TTL ends only at the rate of their link', async () => {
    const { bridge, ports, reaches } = await start();
    expect([await reaches(1, 2), await reaches(3, 2)]).toEqual([true, true]);
    // A second connection gets the same packets as the controller.
    const { events, next } = await connected(rig.ovs.target(bridge));
    const send = async (from, count) => {
      const [socket] = await openSockets(ports[from - 1], [{ address: `10.${from}.0.2`, port: 0 }]);
      onTestFinished(() => void socket.close());
      socket.setTTL(1);
      for (let at = 0; at < count; at++) await new Promise((sent) => socket.send('x', 9, '10.2.0.2', sent));
    };
    const isFrom =
      (from) =>
      ({ packet }) =>
        packet?.frame[22] === 1 && packet.frame[27] === from;
    const expired = async () => {
      await rig.ovs.flushCaches();
      const lines = await rig.ofctl('dump-flows', bridge, `table=${TABLE.forward}`);
      return [...lines.matchAll(/n_packets=(\d+)/g)].reduce((sum, [, count]) => sum + Number(count), 0);
    };
    const before = await expired();
    for (let round = 1; round <= 5; round++) {
      await send(1, 100);
      await expect.poll(expired).toBeGreaterThanOrEqual(before + 100 * round);
    }
    await send(3, 1);
    await next('packet', isFrom(3));
    // The burst is 20. The rest of the margin lets the meter refill for ten seconds on a slow machine.
    expect(events.filter(isFrom(1)).length).toBeGreaterThanOrEqual(20);
    expect(events.filter(isFrom(1)).length).toBeLessThan(220);
  });
});
