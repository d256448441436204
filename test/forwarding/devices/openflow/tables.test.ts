import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Prefix, parsePrefix } from '../../../../src/base/net/index.js';
import { difference, flowKey } from '../../../../src/forwarding/plan/index.js';
import { change, connected, errorFor, hex, output, relay, routes, sharedOvs, spell, udpFrame } from './rig.js';

const ALL_BITS = 2n ** 64n - 1n;
const optional = (fields) => fc.record(fields, { requiredKeys: [] });
const bits = fc.oneof(fc.constant(ALL_BITS), fc.bigInt(1n, ALL_BITS));
const metadata = fc.tuple(bits, bits).map(([value, mask]) => ({ value: value & mask, mask }));
const mac = fc.integer({ min: 0, max: 2 ** 48 - 1 });
const port = fc.integer({ min: 1, max: 0xfeff });
const prefix = (family, width) =>
  fc
    .tuple(fc.oneof(fc.constantFrom(0, width), fc.nat(width)), fc.array(fc.integer(), { minLength: 4, maxLength: 4 }))
    .map(([length, words]) => new Prefix(family, length, ...words));
const ip = (ethType, family, width, more) =>
  optional({ src: prefix(family, width), dst: prefix(family, width) }).chain((ends) =>
    more.map((fields) => ({ ethType, ...ends, ...fields })),
  );
const anyFlow = fc
  .tuple(
    optional({
      inPort: port,
      metadata,
      ethDst: mac,
      vlan: fc.oneof(fc.nat(4095), fc.constantFrom('tagged', 'untagged')),
    }),
    fc.oneof(
      optional({ ethType: fc.constant(0x806) }),
      ip(0x800, 4, 32, optional({ ipProto: fc.nat(255) })),
      ip(0x86dd, 6, 128, optional({ ipProto: fc.nat(255) })),
      ip(0x86dd, 6, 128, fc.record({ ipProto: fc.constant(58), icmp6Type: fc.nat(255) })),
    ),
  )
  .chain(([link, network]) => {
    const action = fc.oneof(
      fc.oneof(port, fc.constantFrom('controller', 'ingress')).map(output),
      fc.record({ type: fc.constantFrom('setEthSrc', 'setEthDst'), mac }),
    );
    // Open vSwitch allows two tags at most, and the packet may have one.
    const push = fc.array(fc.record({ type: fc.constant('pushVlan'), vlan: fc.nat(4095) }), { maxLength: 1 });
    const first = [
      ...(link.vlan !== undefined && link.vlan !== 'untagged' ? [{ type: 'popVlan' }] : []),
      ...([0x800, 0x86dd].includes(network.ethType) ? [{ type: 'decrementTtl' }] : []),
    ];
    return fc.record(
      {
        table: fc.nat(9),
        priority: fc.nat(65535),
        match: fc.constant({ ...link, ...network }),
        meter: fc.constantFrom(1, 2),
        actions: fc.tuple(fc.subarray(first), push, fc.array(action, { maxLength: 4 })).map((lists) => lists.flat()),
        writeMetadata: metadata,
        goto: fc.integer({ min: 10, max: 200 }),
      },
      { requiredKeys: ['table', 'priority', 'match'] },
    );
  });

const meters = [
  { id: 1, packetsPerSecond: 100, burst: 10 },
  { id: 2, packetsPerSecond: 5, burst: 0 },
];
const metered = { table: 0, priority: 5, match: { ethType: 0x800 }, meter: 1, actions: [output('controller')] };
const held = async (device) => spell((await device.counters()).map(({ flow }) => flow));
const isFlowChange = (frame) => frame[1] === 14 || (frame[1] === 4 && frame.readUInt32BE(12) === 2301);

describe('the tables of Open vSwitch', () => {
  const rig = sharedOvs();

  describe.each([
    ['in bundles', true],
    ['behind barriers', false],
  ])('changed %s', (_, bundles) => {
    async function start() {
      const bridge = await rig.bridge();
      const wire = await relay(rig.ovs.target(bridge));
      return { bridge, wire, ...(await connected(wire.address, { bundles })) };
    }

    it('give back every flow as it was sent', async () => {
      const { device, wire, types } = await start();
      const sample = fc.sample(anyFlow, { seed: bundles ? 1 : 2, numRuns: 800 });
      const flows = [...new Map(sample.map((flow) => [flowKey(flow), flow])).values()];
      expect(await device.reconcile({ flows, meters })).toBe(flows.length + 2);
      expect(new Set(wire.sent.filter(isFlowChange).map((frame) => frame[1]))).toEqual(new Set([bundles ? 4 : 14]));
      expect(await held(device)).toEqual(spell(flows));
      expect(await device.reconcile({ flows, meters })).toBe(0);
      await device.apply(difference({ flows, meters }, { flows: [], meters: [] }));
      expect(await device.reconcile({ flows: [], meters: [] })).toBe(0);
      expect(types()).toEqual(['connected']);
    });

    it('receive only the difference, read from a reply in parts', async () => {
      const { device, wire } = await start();
      const flows = routes(3000);
      await device.reconcile({ flows: flows.slice(1), meters });
      let continued = 0;
      wire.sent.length = 0;
      wire.toDevice = (frame) => {
        if (frame[1] === 19 && frame[11] === 1) continued++;
        return frame;
      };
      const next = [...flows.slice(0, -2), { ...flows.at(-1), goto: 2 }];
      expect(await device.reconcile({ flows: next, meters })).toBe(3);
      expect(continued).toBeGreaterThan(1);
      expect(wire.sent.filter(isFlowChange)).toHaveLength(3);
      expect(await held(device)).toEqual(spell(next));
    });

    it('lose what others put there', async () => {
      const { bridge, device } = await start();
      const at = (priority, match = {}) => ({ table: 0, priority, match, actions: [output(1)] });
      const plan = { flows: [at(1), at(2), at(3), at(4), at(5, { vlan: 'untagged' })], meters };
      await device.reconcile(plan);
      const clean = (await rig.dump(bridge)).sort();
      for (const flow of [
        'table=3,tcp,tp_dst=22,actions=drop',
        'cookie=9,ip,nw_dst=10.0.0.0/255.0.255.0,actions=drop',
        'cookie=0x747078,reg0=7,dl_src=02:00:00:00:00:01,actions=drop',
        'cookie=0x747078,priority=9,actions=resubmit(,4)',
        'cookie=0x747078,priority=1,actions=set_queue:1,output:1',
        'cookie=0x747078,priority=2,hard_timeout=600,actions=output:1',
        'priority=3,actions=output:2',
        'priority=8,vlan_tci=0x2000/0xe000,actions=drop',
      ]) {
        await rig.ovs.ofctl(['add-flow', bridge, flow]);
      }
      // OpenFlow 1.3 reports this match as the planned one, although the switch holds the two apart.
      await rig.ovs.ofctl(['add-flow', bridge, 'priority=5,vlan_tci=0,actions=output:1']);
      await rig.ofctl('mod-meter', bridge, 'meter=1,kbps,band=type=drop,rate=100');
      await rig.ofctl('add-meter', bridge, 'meter=7,kbps,band=type=drop,rate=100');
      expect(await device.reconcile(plan)).toBe(11);
      expect((await rig.dump(bridge)).sort()).toEqual(clean);
      expect(await rig.ofctl('dump-meters', bridge)).not.toContain('kbps');
      expect(await device.reconcile(plan)).toBe(0);
    });

    it('keep the counters of a flow that changes, and the flows of a meter that changes', async () => {
      const { device, next } = await start();
      await device.apply(change({ putFlows: [metered], putMeters: meters }));
      device.send(udpFrame(), [output('pipeline')], 1);
      await next('packet');
      const changed = { ...metered, goto: 1 };
      await device.apply(change({ putFlows: [changed], putMeters: [{ ...meters[0], burst: 20 }] }));
      expect(await device.counters()).toEqual([{ flow: changed, packets: 1, bytes: 60 }]);
      expect(await device.reconcile({ flows: [changed], meters: [{ ...meters[0], burst: 20 }, meters[1]] })).toBe(0);
    });

    it.each([
      [{ match: { dst: parsePrefix('10.0.0.0/8') } }, 'flow `1 99 dst=10.0.0.0/8 => drop`: OFPBMC_BAD_PREREQ'],
      [{ match: {}, meter: 8 }, 'flow `1 99 => meter:8`: OFPMMFC_INVALID_METER'],
      [{ match: { vlan: 5000 } }, 'expected a VLAN from 0 to 4095, found 5000'],
    ])('show why flow %# is refused, and go no further', async (fault, complaint) => {
      const { device, types } = await start();
      const putFlows = [...routes(3), { table: 1, priority: 99, ...fault }];
      await expect(device.apply(change({ putFlows }))).rejects.toThrow(complaint);
      expect(await held(device)).toEqual([]);
      expect(await device.reconcile({ flows: routes(3), meters: [] })).toBe(3);
      expect(types().filter((type) => type !== 'warning')).toEqual(['connected']);
    });
  });

  it('take a metadata mask of no bits as no field', async () => {
    const { device } = await connected(rig.ovs.target(await rig.bridge()));
    const none = { value: 0n, mask: 0n };
    const plan = { flows: [{ table: 0, priority: 1, match: { metadata: none }, writeMetadata: none }], meters: [] };
    expect([await device.reconcile(plan), await device.reconcile(plan)]).toEqual([1, 0]);
  });

  it('do without bundles and meters on a switch that has neither', async () => {
    const wire = await relay(rig.ovs.target(await rig.bridge()));
    wire.toSwitch = (frame) => {
      const unknown = frame[1] === 4 || frame[1] === 29 || (frame[1] === 18 && [10, 11].includes(frame[9]));
      return unknown ? void wire.inject(errorFor(frame, '0001 0001')) : frame;
    };
    const { device, events } = await connected(wire.address);
    const plan = { flows: [metered], meters };
    expect([await device.reconcile(plan), await device.reconcile(plan)]).toEqual([1, 0]);
    await device.apply(change({ putFlows: [metered], putMeters: [meters[0]], removeMeters: [meters[1]] }));
    expect(await held(device)).toEqual(['0 5 ethType=0x800 output:controller']);
    expect(events.slice(1)).toEqual([{ type: 'warning', message: expect.stringContaining('no packet meters') }]);
  });

  it('are left alone when one part of their listing is malformed', async () => {
    const wire = await relay(rig.ovs.target(await rig.bridge()));
    const { device, types } = await connected(wire.address);
    const plan = { flows: routes(1500), meters: [] };
    await device.reconcile(plan);
    wire.toDevice = (frame) => (frame[1] === 19 && frame[11] === 1 ? frame.fill(0, 16, 18) : frame);
    await expect(device.reconcile(plan)).rejects.toThrow('a flow entry claims 0 bytes');
    wire.toDevice = (frame) => frame;
    expect(await device.reconcile(plan)).toBe(0);
    expect(types()).not.toContain('disconnected');
  });

  it('take 100,000 flows while an echo request is answered', async () => {
    const bridge = await rig.bridge();
    const wire = await relay(rig.ovs.target(bridge));
    const { device } = await connected(wire.address);
    wire.sent.length = 0;
    wire.toSwitch = (frame) => {
      if (wire.sent.length === 10) wire.inject(hex('0402000a 00000007 6869'));
      return frame[1] === 3 ? undefined : frame;
    };
    await device.apply(change({ putFlows: routes(100_000) }));
    const answer = wire.sent.findIndex((frame) => frame.equals(hex('0403000a 00000007 6869')));
    expect(answer).toBeGreaterThan(0);
    expect(answer).toBeLessThan(wire.sent.findLastIndex(isFlowChange));
    expect(await rig.ofctl('dump-aggregate', bridge)).toContain('flow_count=100000');
  });
});
