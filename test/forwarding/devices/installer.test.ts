import { describe, expect, it, onTestFinished } from 'vitest';
import { parsePrefix } from '../../../src/base/net/index.js';
import { OpenFlowDevice, Reconciler } from '../../../src/forwarding/devices/index.js';
import { FlowPlan } from '../../../src/forwarding/plan/index.js';
import { output, routes, sharedOvs, spell } from './openflow/rig.js';

describe('Open vSwitch', () => {
  const rig = sharedOvs();

  describe.each([
    ['in bundles', true],
    ['behind barriers', false],
  ])('changed %s', (_, bundles) => {
    async function start(limit) {
      const bridge = await rig.bridge();
      await rig.ovs.vsctl([
        '--',
        '--id=@t',
        'create',
        'Flow_Table',
        `flow_limit=${limit}`,
        '--',
        'set',
        'Bridge',
        bridge,
        'flow_tables:1=@t',
      ]);
      const device = new OpenFlowDevice({ target: { connect: rig.ovs.target(bridge) }, bundles });
      const flowPlan = new FlowPlan(['s']);
      const reconciler = new Reconciler(device, flowPlan, 's', { label: 'the switch', onEvent() {}, warn() {} });
      onTestFinished(() => reconciler.close());
      reconciler.open();
      await expect.poll(() => reconciler.inUse).toBe(true);
      await reconciler.update(undefined);
      const place = async (old, flows) => {
        const placement = flowPlan.place(old, flows);
        expect(await reconciler.update(flowPlan.takeChanges().get('s'))).toBe(true);
        return placement;
      };
      const held = async () => spell((await device.counters()).map(({ flow }) => flow));
      return { flowPlan, place, held, warnings: () => flowPlan.fitter('s').warnings };
    }

    it('fills a table to its last entry, and exchanges entries in it', async () => {
      const { place, held, warnings } = await start(10);
      const flows = routes(30);
      const placement = await place(undefined, flows);
      expect([await held(), warnings()]).toEqual([
        spell(flows.slice(0, 10)),
        ['lacks 20 of the 30 flows of table 1: the table is full'],
      ]);
      await place(placement, flows.slice(20));
      expect([await held(), warnings()]).toEqual([spell(flows.slice(20)), []]);
    });

    it('gets a drop in the place of a flow that it refuses, or whose meter it refuses', async () => {
      const { flowPlan, place, held, warnings } = await start(10);
      const [wide] = routes(1);
      const narrow = (dst) => ({ table: 1, priority: 32, match: { ethType: 0x800, dst: parsePrefix(dst) } });
      const [badAction, badMeter] = ['10.0.0.1/32', '10.0.0.2/32'].map(narrow);
      // No meter may have the id 0.
      flowPlan.setMeters('s', [{ id: 0, packetsPerSecond: 1, burst: 1 }]);
      await place(undefined, [
        wide,
        { ...badAction, actions: [output(0x10000)] },
        { ...badMeter, meter: 0, actions: [output(2)] },
      ]);
      expect(await held()).toEqual(spell([wide, badAction, badMeter]));
      expect(warnings()).toEqual([expect.stringMatching(/lacks 2 of the 3 flows.*OFPBAC_BAD_OUT_PORT/)]);
    });
  });
});
