import { describe, expect, test } from 'vitest';
import { Prefix, parsePrefix, parseRegion } from '../../src/base/net/index.js';
import { A, B, federate } from './rig.js';
import { range } from './sim/mischief.js';

const ANY = { avoid: [] };
const LIMITS = { lanesPerCustomer: 100 };
const BLOCKS = { A: ['10.1.0.0/16'], B: ['10.2.0.0/16'], C: ['10.3.0.0/16'] };
const start = (settings = { all: { limits: LIMITS } }) =>
  federate(['A S1 S2 B', 'C S1'], { blocks: BLOCKS, ...settings });
const announce = ({ federation, B: receiver, settle }, from, to) => {
  for (let at = from; at < to; at++) federation.announce(receiver, new Prefix(4, 28, 0x0a028000 + 16 * at));
  settle();
};
const toAll = (at) => parseRegion(`10.1.${at}.0/24`, '*');
const lanesAt = ({ router }) =>
  router.rib.announcements().flatMap((each) => [...each.allLanes()].filter((lane) => lane.inbound ?? lane.outbound));
/** With 50 announcements, the budget is 100 + 4 * 50 lanes: six policies toward everything. */
const [ROUTES, SERVED] = [47, 6];

describe('outbound policies toward everything', () => {
  test('are refused past the budget when the routes came first, but can still be replaced and retracted', () => {
    const rig = start();
    const { federation, A: customer, S1, refusal } = rig;
    announce(rig, 0, ROUTES);
    for (const at of range(SERVED)) federation.policy(customer, 'outbound', toAll(at), ANY);
    rig.settle();
    expect(refusal(S1, () => federation.policy(customer, 'outbound', toAll(SERVED), ANY))).toEqual({
      code: 'limit-reached',
      message: expect.stringContaining('limits.lanesPerCustomer is 100'),
      unchanged: true,
    });
    federation.policy(customer, 'outbound', toAll(0), { anyOf: ['member'] });
    federation.policy(customer, 'outbound', toAll(1), undefined);
    federation.policy(customer, 'outbound', toAll(SERVED), ANY);
    rig.settle();
    expect([lanesAt(S1).length, S1.router.warnings]).toEqual([300, []]);
  });

  test('close their regions past the budget when they came first, and return when there is room', () => {
    const rig = start();
    const { federation, A: customer, C, S1, S2, path, why } = rig;
    federation.policy(C, 'outbound', parseRegion('10.3.0.0/16', '*'), ANY);
    for (const at of range(20)) federation.policy(customer, 'outbound', toAll(at), ANY);
    announce(rig, 0, ROUTES);
    const fates = () => range(20).map((at) => path(customer, `10.1.${at}.9`));
    const check = () => {
      expect([lanesAt(S1).length, lanesAt(S2).length]).toEqual([350, 350]);
      expect(fates().filter((fate) => fate === 'S1 S2')).toHaveLength(SERVED);
      expect([path(C, '10.3.0.9'), path(customer, '10.1.200.9')]).toEqual(['S1 S2', 'S1 S2']);
    };
    check();
    expect(why(S1, `10.1.${fates().indexOf('drop')}.9`).reason).toContain('limits.lanesPerCustomer is 100');
    expect(S1.router.warnings).toEqual([expect.stringMatching(/regions of 14 outbound policies are closed/)]);
    S1.crash();
    S1.start();
    rig.settle();
    check();
    for (const at of range(ROUTES)) federation.withdraw(rig.B, new Prefix(4, 28, 0x0a028000 + 16 * at));
    rig.settle();
    expect([new Set(fates()), S1.router.warnings]).toEqual([new Set(['S1 S2']), []]);
  });

  test('are bounded at another network by its own budget', () => {
    const rig = start({ settings: { S2: { limits: LIMITS } } });
    announce(rig, 0, ROUTES);
    for (const at of range(20)) rig.federation.policy(rig.A, 'outbound', toAll(at), ANY);
    rig.settle();
    expect([lanesAt(rig.S1).length, lanesAt(rig.S2).length]).toEqual([1000, 300]);
  });

  test('share one budget with those of the keys that the customer makes for itself', () => {
    const rig = start();
    const { federation, A: customer, S1, S2 } = rig;
    for (const at of range(20)) {
      const key = federation.party(`key${at}`);
      federation.grant(customer, key, parsePrefix(`10.1.${at}.0/24`), { at: [] });
      S1.hear(key, [...key.wallet.dossier(), ...key.wallet.policy('outbound', toAll(at), ANY)]);
    }
    rig.settle();
    announce(rig, 0, ROUTES);
    expect([lanesAt(S1).length, lanesAt(S2).length]).toEqual([300, 300]);
  });

  test('share one budget also if the delegations to those keys are too costly to trace', () => {
    const rig = start();
    const { federation, A: customer, S1, world } = rig;
    announce(rig, 0, ROUTES);
    const slow = `${range(18)
      .map((at) => `n(${at}).`)
      .join(' ')} slow :- n(?A), n(?B), n(?C), ?C > 100.`;
    for (const at of range(10)) {
      const key = federation.party(`key${at}`);
      const draft = customer.wallet.statements.delegation(key.id, parsePrefix(`10.1.${at}.0/24`));
      const grant = customer.wallet.sign({
        ...draft,
        logic: `${slow}\n${draft.logic.trim().slice(0, -1)} :- not slow.\n`,
      });
      key.takeUp(grant, customer.wallet.support([grant]));
      S1.hear(customer, [...key.wallet.dossier(), ...key.wallet.policy('outbound', toAll(at), ANY)]);
      world.run(1000);
    }
    expect(lanesAt(S1)).toHaveLength(300);
  });

  test('that a peer brings are bounded together, at the cost of the largest family', () => {
    const rig = start({ settings: { S2: { limits: { routesPerPeer: 100 } } } });
    announce(rig, 0, ROUTES);
    rig.federation.policy(rig.C, 'outbound', parseRegion('10.3.0.0/16', '*'), ANY);
    for (const at of range(20)) rig.federation.policy(rig.A, 'outbound', toAll(at), ANY);
    rig.settle();
    expect([lanesAt(rig.S2).length, rig.path(rig.C, '10.3.0.9')]).toEqual([300, 'S1 S2']);
  });

  test('are served up to four, however many routes another member announces', () => {
    const rig = start({ all: { limits: { lanesPerCustomer: 1 } } });
    for (const at of range(4)) rig.federation.policy(rig.A, 'outbound', toAll(at), ANY);
    announce(rig, 0, ROUTES);
    expect(new Set(range(4).map((at) => rig.path(rig.A, `10.1.${at}.9`)))).toEqual(new Set(['S1 S2']));
  });
});

describe("a receiver's inbound policies", () => {
  const setInbound = ({ federation, B: receiver }) => {
    for (const at of range(20))
      federation.policy(receiver, 'inbound', parseRegion(`10.1.${at}.0/24`, '10.2.0.0/16'), ANY);
  };

  test('are refused past the budget, whichever comes last', () => {
    const [routesFirst, policiesFirst] = [start(), start()];
    announce(routesFirst, 0, ROUTES);
    expect(() => setInbound(routesFirst)).toThrow('limits.lanesPerCustomer');
    setInbound(policiesFirst);
    expect(() => announce(policiesFirst, 0, ROUTES)).toThrow('limits.lanesPerCustomer');
    policiesFirst.settle();
    expect(policiesFirst.path()).toBe('S1 S2');
  });

  test('close it at a network whose budget they pass, and nobody else', () => {
    const rig = start({ settings: { S1: { limits: LIMITS } } });
    setInbound(rig);
    announce(rig, 0, ROUTES);
    expect([lanesAt(rig.S1).length, rig.path(), rig.path(rig.A, A, '10.3.0.9')]).toEqual([0, 'drop', 'S1']);
    expect(rig.why(rig.S1, A, B).reason).toContain('the inbound policies of B would cut the routes into too many');
  });
});
