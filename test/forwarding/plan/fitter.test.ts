import { describe, expect, it } from 'vitest';
import { parseAddress, parsePrefix } from '../../../src/base/net/index.js';
import { MemorySwitch } from '../../../src/forwarding/devices/index.js';
import { FlowTable } from '../../../src/forwarding/devices/memory/flow-table.js';
import {
  changeSize,
  difference,
  EntryRefused,
  FlowPlan,
  flowKey,
  formatEffect,
  safeStages,
} from '../../../src/forwarding/plan/index.js';
import { seeded } from '../../support/random.js';

const NO_CHANGE = { putFlows: [], removeFlows: [], putMeters: [], removeMeters: [] };

function flow(owner, src, dst, port, more = {}) {
  const match = { ethType: 0x800, src: parsePrefix(src ?? '0.0.0.0/0'), dst: parsePrefix(dst) };
  const actions = port ? [{ type: 'output', port }] : [];
  const priority = 33 * match.src.length + match.dst.length;
  return { table: 0, priority, match, actions, owner, ownsSource: src !== undefined, ...more };
}

/** What a table of flows does with a packet. */
function judge(flows) {
  const table = new FlowTable();
  for (const each of flows) table.put(each);
  return (src, dst) => {
    const ip = { src: parseAddress(src), dst: parseAddress(dst), payload: Buffer.alloc(0) };
    const found = table.lookup({ metadata: 0n, inPort: 1, ethDst: 1, ethSrc: 1, ethType: 0x800, ip });
    return found?.flow.actions?.length ? formatEffect(found.flow) : 'drop';
  };
}

/** It takes a change one flow at a time, additions first, as a switch without bundles does. */
class StepwiseSwitch extends MemorySwitch {
  apply(change) {
    super.apply({ ...NO_CHANGE, putMeters: change.putMeters });
    for (const { operation, flows } of safeStages(change))
      for (const one of flows) super.apply({ ...NO_CHANGE, [`${operation}Flows`]: [one] });
    super.apply({ ...NO_CHANGE, removeMeters: change.removeMeters });
  }
}

/** It has no port 7. */
class PickySwitch extends MemorySwitch {
  apply(change) {
    const bad = change.putFlows.find((each) => formatEffect(each).endsWith('output:7'));
    if (bad) throw new EntryRefused('there is no port 7', bad, this.plan);
    super.apply(change);
  }
}

function start(limit, Kind = MemorySwitch) {
  const [flowPlan, device] = [new FlowPlan(['s']), new Kind(() => 0)];
  if (limit !== undefined) device.flowLimits.set(0, limit);
  const sync = () => device.install(flowPlan.fitter('s'), flowPlan.takeChanges().get('s'));
  const add = (...flows) => {
    const placement = flowPlan.place(undefined, flows);
    sync();
    return placement;
  };
  const effect = (src, dst) => judge(device.plan.flows)(src, dst);
  return { flowPlan, device, sync, add, effect, warnings: () => flowPlan.fitter('s').warnings };
}

const routes = (count) => Array.from({ length: count }, (_, at) => flow(`r${at}`, undefined, `20.${at}.0.0/16`, 1));

describe('a plan that does not fit', () => {
  it.each([
    ['bundles', MemorySwitch],
    ['no bundles', StepwiseSwitch],
    ['a flow that it will never take', PickySwitch],
  ])('sends each packet as planned or drops it, on a switch with %s', (_, Kind) => {
    const addresses = Array.from({ length: 8 }, (_, at) => `${at * 32}.0.0.1`);
    let [wrong, short] = [[], 0];
    for (let seed = 0; seed < 20; seed++) {
      const random = seeded(seed);
      const { flowPlan, device, sync, warnings } = start(random.below(16), Kind);
      const prefix = () => String(parseAddress(random.pick(addresses)).withLength(random.below(4)));
      const any = () =>
        flow(random.pick(['a', 'b', 'c', undefined]), prefix(), prefix(), random.pick([0, 1, 2, 3, 7]), {
          ownsSource: random.chance(0.5),
          meter: random.pick([undefined, undefined, 1, 2]),
        });
      flowPlan.setMeters(
        's',
        [1, 2].map((id) => ({ id, packetsPerSecond: 1, burst: 1 })),
      );
      device.meterLimit = random.pick([1, 2]);
      const placements = [];
      for (let round = 0; round < 30; round++) {
        const at = random.below(8);
        placements[at] = flowPlan.place(placements[at], Array.from({ length: random.below(6) }, any));
        if (random.chance(0.1)) device.flowLimits.set(0, random.below(24));
        if (random.chance(0.2)) flowPlan.retry('s');
        if (random.chance(0.1)) flowPlan.takeChanges() && device.install(flowPlan.fitter('s'), undefined);
        else sync();
        const [planned, real] = [judge(flowPlan.plan('s').flows), judge(device.plan.flows)];
        for (const src of addresses)
          for (const dst of addresses)
            if (![planned(src, dst), 'drop'].includes(real(src, dst))) wrong.push({ seed, round, src, dst });
        const lacking = difference(device.plan, flowPlan.plan('s')).putFlows;
        expect(lacking.filter((each) => !flowPlan.fitter('s').lacks(each))).toEqual([]);
        short += warnings().length;
      }
      if (Kind === PickySwitch) continue;
      device.flowLimits.clear();
      device.meterLimit = 2;
      flowPlan.retry('s');
      sync();
      expect([changeSize(difference(device.plan, flowPlan.plan('s'))), warnings()]).toEqual([0, []]);
    }
    expect(wrong.slice(0, 3)).toEqual([]);
    expect(short).toBeGreaterThan(250);
  });

  describe.each([
    ['bundles', MemorySwitch],
    ['no bundles', StepwiseSwitch],
  ])('with %s', (_, Kind) => {
    it('keeps what the switch holds, and fills a place as soon as it is free', () => {
      const { flowPlan, add, sync, effect, warnings } = start(4, Kind);
      const [first] = routes(4).map((each) => add(each));
      add(flow('late', undefined, '30.0.0.0/8', 2));
      const all = () => ['20.0', '20.1', '20.2', '20.3', '30.0'].map((net) => effect('1.1.1.1', `${net}.0.1`));
      expect(all()).toEqual(['output:1', 'output:1', 'output:1', 'output:1', 'drop']);
      expect(warnings()).toEqual(['lacks 1 of the 5 flows of table 0 (1 for late): the table is full']);
      flowPlan.place(first, []);
      sync();
      expect([all(), warnings()]).toEqual([['drop', 'output:1', 'output:1', 'output:1', 'output:2'], []]);
    });

    it("drops a greedy sender's traffic, and nobody else's", () => {
      const { add, effect } = start(12, Kind);
      add(...routes(10));
      const detours = routes(10).flatMap(({ match }) =>
        ['10.1.0.0/24', '10.1.7.0/24', '10.3.0.0/24'].map((src) => flow('greedy', src, String(match.dst), 2)),
      );
      add(...detours);
      for (let at = 0; at < 10; at++) {
        const from = (src) => effect(src, `20.${at}.0.1`);
        expect(['10.1.7.1', '10.3.0.1', '10.2.0.1'].map(from)).toEqual(['drop', 'drop', 'output:1']);
      }
    });

    it('makes an owner of over half the table give way to a newcomer', () => {
      const { add, effect, device } = start(10, Kind);
      add(...routes(50).map((each) => ({ ...each, owner: 'greedy' })));
      add(flow('late', undefined, '30.0.0.0/8', 2));
      expect([effect('1.1.1.1', '30.0.0.1'), device.plan.flows.length]).toEqual(['output:2', 10]);
    });

    it('has the owner of a new drop pay for its place', () => {
      const { add, effect } = start(3, Kind);
      add(...routes(3));
      add(flow('r1', undefined, '20.1.5.0/24', 0));
      const all = ['20.0.0.1', '20.1.5.1', '20.2.0.1'].map((dst) => effect('1.1.1.1', dst));
      expect(all).toEqual(['output:1', 'drop', 'output:1']);
    });

    it('spends one entry on many new keys that each need a drop', () => {
      const { add, effect } = start(8, Kind);
      add(...routes(8));
      for (let at = 0; at < 20; at++) add(flow(`key${at}`, `10.1.${at}.0/24`, '20.0.0.0/16', 2));
      const working = routes(8).filter((_, at) => effect('10.2.0.1', `20.${at}.0.1`) === 'output:1');
      expect([working.length, effect('10.1.7.1', '20.0.0.1')]).toEqual([7, 'drop']);
    });

    it('changes nothing when it tries again, or starts again', () => {
      const { flowPlan, device, add, sync } = start(12, Kind);
      add(...routes(8));
      add(...routes(8).map(({ match }) => flow('greedy', '10.1.0.0/16', String(match.dst), 2)));
      const held = () => device.plan.flows.map((each) => `${flowKey(each)} ${formatEffect(each)}`).sort();
      const before = held();
      flowPlan.retry('s');
      expect([sync(), held()]).toEqual([0, before]);
      expect([device.install(flowPlan.fitter('s'), undefined), held()]).toEqual([0, before]);
    });
  });

  it('closes the wider flow in a table that is over its limit, and keeps the rest', () => {
    const { device, add, effect } = start();
    add(...routes(6));
    device.flowLimits.set(0, 2);
    add(flow('r1', undefined, '20.1.5.0/24', 2));
    expect([effect('1.1.1.1', '20.1.5.1'), device.plan.flows.length]).toEqual(['drop', 5]);
  });

  it('never lets a flow run without its meter', () => {
    const { flowPlan, device, add, effect, warnings } = start();
    device.meterLimit = 0;
    flowPlan.setMeters('s', [{ id: 1, packetsPerSecond: 1, burst: 1 }]);
    add(...routes(1), flow('r0', undefined, '20.0.5.0/24', 1, { meter: 1 }));
    expect(['20.0.5.1', '20.0.6.1'].map((dst) => effect('1.1.1.1', dst))).toEqual(['drop', 'output:1']);
    expect(warnings()).toEqual([expect.stringContaining('no room for meter 1')]);
  });

  it('does not try each of many flows that are refused alike', () => {
    const { add, effect, warnings } = start(undefined, PickySwitch);
    add(flow('first', undefined, '30.0.0.0/8', 1));
    add(...routes(250).map((each) => ({ ...each, actions: [{ type: 'output', port: 7 }] })));
    expect([effect('1.1.1.1', '30.0.0.1'), warnings()]).toEqual([
      'output:1',
      [expect.stringMatching(/lacks 250 of the 251 .*there is no port 7/)],
    ]);
  });
});
