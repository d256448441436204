import { once } from 'node:events';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { OpenFlowDevice, SwitchListener } from '../../../../src/forwarding/devices/index.js';
import { scratch } from '../../../support/scratch.js';
import {
  change,
  connected,
  errorFor,
  hex,
  output,
  relay,
  routes,
  sharedOvs,
  udpFrame,
  uniqueName,
  watch,
} from './rig.js';

const plan = { flows: routes(2), meters: [] };
const away = { kind: 'unavailable' };

describe('a device with no switch', () => {
  it.each(['br0', 'tcp:localhost', 'tcp:localhost:0', 'tcp:::1:6653', `unix:/${'x'.repeat(120)}`])(
    'refuses the address %s',
    (address) => {
      expect(() => new OpenFlowDevice({ target: { connect: address } })).toThrow('is not the address of a switch');
    },
  );

  it('warns, rejects work and loses packets', async () => {
    const { device, next } = watch({ target: { connect: `unix:${join(scratch(), 'none.mgmt')}` } });
    expect((await next('warning')).message).toContain('ENOENT');
    device.send(udpFrame(), [output(1)]);
    await expect(device.reconcile(plan)).rejects.toMatchObject(away);
  });
});

describe('a device on Open vSwitch', () => {
  const rig = sharedOvs();
  const relayed = async (options) => {
    const wire = await relay(rig.ovs.target(await rig.bridge()));
    return { wire, ...(await connected(wire.address, options)) };
  };

  it('follows the ports', async () => {
    const [bridge, name, peer] = [await rig.bridge(), uniqueName(), uniqueName()];
    const { ports, next } = await connected(rig.ovs.target(bridge));
    expect(ports).toEqual([]);
    await rig.ip('link', 'add', name, 'up', 'type', 'veth', 'peer', 'name', peer);
    await rig.ovs.vsctl(['add-port', bridge, name]);
    expect((await next('ports')).ports).toEqual([{ number: 1, name, up: false }]);
    await rig.ip('link', 'set', peer, 'up');
    await next('ports', (event) => event.ports[0]?.up);
    expect((await connected(rig.ovs.target(bridge))).ports).toEqual([{ number: 1, name, up: true }]);
    await rig.ovs.vsctl(['del-port', name]);
    await next('ports', (event) => event.ports.length === 0);
  });

  it('passes whole frames out and in, with the table and the metadata, but none that `decrementTtl` stops', async () => {
    const { device, next } = await connected(rig.ovs.target(await rig.bridge()));
    const flows = [
      { table: 0, priority: 1, match: { inPort: 4 }, writeMetadata: { value: 0x50n, mask: 0xf0n }, goto: 2 },
      { table: 0, priority: 0, match: {}, actions: [output('controller')] },
      { table: 2, priority: 1, match: { ethType: 0x800 }, actions: [{ type: 'decrementTtl' }, output('controller')] },
    ];
    await device.reconcile({ flows, meters: [] });
    const pass = async (frame, inPort) => {
      device.send(frame, [output('pipeline')], inPort);
      return (await next('packet')).packet;
    };
    const forwarded = await pass(udpFrame(9, 1400), 4);
    expect(forwarded).toMatchObject({ inPort: 4, table: 2, metadata: 0x50n });
    expect([forwarded.frame.length, forwarded.frame[22]]).toEqual([1442, 8]);
    const dying = udpFrame(1, 1400);
    device.send(dying, [output('pipeline')], 4);
    expect(await pass(dying, 5)).toEqual({ inPort: 5, table: 0, metadata: 0n, frame: dying });
  });

  it('warns of a packet that cannot be sent', async () => {
    const { device, next } = await connected(rig.ovs.target(await rig.bridge()));
    device.send(Buffer.alloc(70_000), [output(1)]);
    expect((await next('warning')).message).toContain('OpenFlow cannot carry the packetOut message');
    device.send(udpFrame(), [output(0x10000)]);
    expect((await next('warning')).message).toBe('the switch reported OFPBAC_BAD_OUT_PORT');
  });

  it('comes back after the switch restarts', async () => {
    const { device, next } = await connected(rig.ovs.target(await rig.bridge()), { generation: 3n });
    await device.reconcile(plan);
    await rig.ovs.restartSwitch();
    await next('disconnected');
    await next('connected');
    expect(await device.reconcile(plan)).toBe(2);
  });

  it('leaves the tables when it closes', async () => {
    const bridge = await rig.bridge();
    const { device, types } = await connected(rig.ovs.target(bridge));
    await device.reconcile(plan);
    await device.close();
    await expect(device.counters()).rejects.toMatchObject(away);
    expect(await rig.dump(bridge)).toHaveLength(2);
    expect(types()).toEqual(['connected']);
  });

  it('rejects pending work when the connection is cut', async () => {
    const { device, wire, next } = await relayed();
    wire.toSwitch = () => void wire.cut();
    await expect(device.apply(change({ putFlows: routes(50_000) }))).rejects.toMatchObject(away);
    wire.toSwitch = (frame) => frame;
    await next('connected');
    expect(await device.counters()).toEqual([]);
  });

  it('hangs up on a silent switch', async () => {
    const { wire, next } = await relayed({ echoSeconds: 0.02, timeoutSeconds: 1 });
    wire.toDevice = () => undefined;
    expect((await next('disconnected')).reason).toBe('no answer to the echoRequest message in 1 s');
  });

  it('steps over a malformed frame, and hangs up only when framing is lost', async () => {
    const { device, wire, next, types } = await relayed();
    wire.inject(hex('040a000c 00000000 ffffffff'));
    expect((await next('warning')).message).toContain('a message of type packetIn is cut short');
    expect(await device.reconcile(plan)).toBe(2);
    expect(types()).toEqual(['connected', 'warning']);
    wire.inject(hex('040a0003 00000000'));
    expect((await next('disconnected')).reason).toContain('framing is lost');
    await next('connected');
  });

  it('says so when the switch lacks OpenFlow 1.3', async () => {
    const bridge = await rig.bridge();
    await rig.ovs.vsctl(['set', 'Bridge', bridge, 'protocols=OpenFlow10']);
    const { next } = watch({ target: { connect: rig.ovs.target(bridge) } });
    expect((await next('warning')).message).toContain('does not speak OpenFlow 1.3');
  });

  describe('with a generation', () => {
    it('is fenced by a later one, and an earlier one never connects', async () => {
      const address = rig.ovs.target(await rig.bridge());
      const bystander = await connected(address);
      const first = await connected(address, { generation: 5n, echoSeconds: 3600 });
      const second = await connected(address, { generation: 6n });
      await first.next('fenced');
      await expect(first.device.reconcile(plan)).rejects.toThrow('a later generation');
      const stale = watch({ target: { connect: address }, generation: 4n });
      await stale.next('fenced');
      expect(await second.device.reconcile(plan)).toBe(2);
      expect(await bystander.device.reconcile({ flows: [], meters: [] })).toBe(2);
      expect([first.types(), stale.types(), second.types()]).toEqual([
        ['connected', 'fenced'],
        ['fenced'],
        ['connected'],
      ]);
    });

    it.each([
      ['the role poll', 0.02, async () => {}],
      ['a refused change', 3600, (device) => expect(device.reconcile(plan)).rejects.toMatchObject(away)],
    ])('learns it from %s if the switch does not tell', async (_, echoSeconds, provoke) => {
      const address = rig.ovs.target(await rig.bridge());
      const wire = await relay(address);
      wire.toDevice = (frame) => (frame[1] === 4 && frame.readUInt32BE(12) === 1911 ? undefined : frame);
      const first = await connected(wire.address, { generation: 1n, echoSeconds });
      const second = await connected(address, { generation: 2n });
      await provoke(first.device);
      await first.next('fenced');
      expect(await second.device.counters()).toEqual([]);
    });

    it('does not connect to a switch that has no roles', async () => {
      const wire = await relay(rig.ovs.target(await rig.bridge()));
      wire.toSwitch = (frame) => (frame[1] === 24 ? void wire.inject(errorFor(frame, '000b 0001')) : frame);
      const { next, types } = watch({ target: { connect: wire.address }, generation: 1n });
      expect((await next('warning')).message).toContain('OFPRRFC_UNSUP');
      expect(types()).toEqual(['warning']);
    });
  });

  describe('behind a listener', () => {
    async function listen() {
      const warnings = [];
      const listener = await SwitchListener.open('127.0.0.1', 0, (message) => warnings.push(message));
      onTestFinished(() => listener.close());
      return { listener, warnings };
    }

    /** The switch has a loopback of its own, so its call is carried over from its socket. */
    function call(listener, bridge) {
      const [near, far] = [connect(listener.port, '127.0.0.1'), connect(rig.ovs.target(bridge).slice('unix:'.length))];
      for (const socket of [near, far]) socket.on('error', () => {});
      near.pipe(far).pipe(near);
      onTestFinished(() => void far.destroy());
      return new Promise((hungUp) => near.on('close', hungUp));
    }

    async function bridgeWithId(id) {
      const bridge = await rig.bridge();
      await rig.ovs.vsctl(['set', 'Bridge', bridge, `other_config:datapath-id=0x${id.toString(16)}`]);
      return bridge;
    }

    it('gets its own switch, while a stranger is turned away', async () => {
      const { listener, warnings } = await listen();
      const [one, two] = [1n, 2n].map((datapathId) => watch({ target: { listener, datapathId } }));
      const bridges = [await bridgeWithId(1), await bridgeWithId(2), await bridgeWithId(3)];
      const calls = bridges.map((bridge) => call(listener, bridge));
      await Promise.all([one.next('connected'), two.next('connected'), calls[2]]);
      expect(warnings).toEqual([expect.stringContaining('no switch has the datapath id `0000000000000003`')]);
      await two.device.reconcile(plan);
      expect(await Promise.all(bridges.map(async (bridge) => (await rig.dump(bridge)).length))).toEqual([0, 2, 0]);

      call(listener, bridges[1]);
      await Promise.all([calls[1], two.next('connected')]);
      expect(two.types()).toEqual(['connected', 'disconnected', 'connected']);
      await listener.close();
      expect((await one.next('disconnected')).reason).toBe('the listener was closed');
    });

    it('is the only one with its datapath id and its port, and outlives a caller that talks nonsense', async () => {
      const { listener, warnings } = await listen();
      watch({ target: { listener, datapathId: 1n } });
      expect(() => watch({ target: { listener, datapathId: 1n } })).toThrow('two switches have the datapath id');
      await expect(SwitchListener.open('127.0.0.1', listener.port)).rejects.toMatchObject(away);
      const caller = connect(listener.port, '127.0.0.1').resume();
      caller.write(Buffer.alloc(8));
      await once(caller, 'close');
      expect(warnings).toEqual([expect.stringContaining('framing is lost')]);
    });
  });
});
