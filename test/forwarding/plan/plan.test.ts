import { expect, test } from 'vitest';
import { Prefix } from '../../../src/base/net/index.js';
import { MemorySwitch } from '../../../src/forwarding/devices/memory/switch.js';
import { changeSize, difference, FlowPlan, safeStages } from '../../../src/forwarding/plan/index.js';
import { seeded } from '../../support/random.js';

function randomFlow(random) {
  const length = random.below(4);
  const dst = new Prefix(4, 32, random.below(8) << 29).withLength(length);
  return {
    table: 0,
    priority: length,
    match: { ethType: 0x800, dst },
    actions: [{ type: 'output', port: random.below(3) }],
  };
}

test("a book's changes add up to its plan, and hold nothing that did not change", () => {
  const random = seeded(1);
  const [flowPlan, device, placements] = [new FlowPlan(['s0', 's1']), new MemorySwitch(() => 0), []];
  for (let round = 0; round < 500; round++) {
    for (let count = random.below(6); count > 0; count--) {
      const [owner, flows] = [random.below(8), Array.from({ length: random.below(3) }, () => randomFlow(random))];
      placements[owner] = flowPlan.place(placements[owner], flows, random.pick([undefined, 's0', 's1']));
    }
    const change = flowPlan.takeChanges().get('s0');
    expect(changeSize(change)).toBe(changeSize(difference(device.plan, flowPlan.plan('s0'))));
    device.apply(change);
    expect(changeSize(difference(device.plan, flowPlan.plan('s0')))).toBe(0);
  }
});

test('between safe stages, every packet is treated as before or as after', () => {
  const random = seeded(2);
  const place = ({ match }) => String(match.dst);
  const table = () => new Map(Array.from({ length: 8 }, () => randomFlow(random)).map((flow) => [place(flow), flow]));
  const portOf = (flows, address) =>
    [...flows.values()].filter(({ match }) => match.dst.contains(address)).sort((a, b) => b.priority - a.priority)[0]
      ?.actions[0].port;
  const addresses = Array.from({ length: 8 }, (_, at) => new Prefix(4, 32, at << 29));
  for (let round = 0; round < 200; round++) {
    const [from, to] = [table(), table()];
    const now = new Map(from);
    const [before, after] = [from, to].map((flows) => ({ flows: [...flows.values()], meters: [] }));
    for (const { operation, flows } of safeStages(difference(before, after))) {
      for (const flow of flows) {
        if (operation === 'put') now.set(place(flow), flow);
        else now.delete(place(flow));
        for (const address of addresses)
          expect([portOf(from, address), portOf(to, address)]).toContain(portOf(now, address));
      }
    }
  }
});
