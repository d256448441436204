import { expect, test } from 'vitest';
import { FlowPlan, NETWORK_PIPELINE, Pipeline, POP_PIPELINE } from '../../../src/forwarding/plan/index.js';

test('the tables keep the numbers of release 0.1.0', () => {
  const spell = (pipeline) => pipeline.list().map(({ number, name }) => `${number} ${name}`);
  const released = (text) => expect.arrayContaining(text.split(/,\s+/));
  expect(spell(NETWORK_PIPELINE)).toEqual(
    released(`0 classify, 1 source, 2 route, 3 ingress, 4 consent, 5 forward, 6 egress, 7 host, 8 output,
      10 destination, 11 policy, 12 route, 13 gateway, 14 report,
      20 side, 21 admit, 22 length, 23 size, 24 onward, 25 deliver, 26 report`),
  );
  expect(spell(POP_PIPELINE)).toEqual(
    released('0 classify, 1 source, 2 exitLimit, 3 popLimit, 4 route, 5 gateway, 6 report'),
  );
});

test.each([
  [{ a: { first: 1 }, b: { second: 1 } }, 'flow table 1 is both a.first and b.second'],
  [{ a: { first: 255 } }, 'a.first needs a number from 0 to 254, not 255'],
])('the tables %j are refused', (tables, message) => {
  expect(() => new Pipeline(tables)).toThrow(message);
});

test.each([
  [{ table: 2, goto: 1 }, 'may only go to a later table'],
  [{ table: 2, goto: 2 }, 'may only go to a later table'],
  [{ table: 2, goto: 9 }, 'goes to 9, which is not declared'],
  [{ table: 9 }, 'is in table 9, which is not declared'],
])('a book refuses the flow %j, and keeps what it had', (bad, message) => {
  const flowPlan = new FlowPlan(['s']);
  const good = { table: 0, priority: 1, match: {}, goto: 1 };
  const placement = flowPlan.place(undefined, [good]);
  const flows = [
    { ...good, priority: 2 },
    { priority: 1, match: {}, ...bad },
  ];
  expect(() => flowPlan.place(placement, flows)).toThrow(message);
  expect(flowPlan.plan('s').flows).toEqual([good]);
});
