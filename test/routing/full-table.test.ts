import { describe, expect, test } from 'vitest';
import { parseAddress, parsePrefix } from '../../src/base/net/index.js';
import { TABLE } from '../../src/routing/index.js';
import { A, B, federate, SECURE, SHORT, twoWays } from './rig.js';

const C = '10.3.0.9';
const THREE = { A: ['10.1.0.0/16'], B: ['10.2.0.0/16'], C: ['10.3.0.0/16'] };
const switchOf = (network) => [...network.switches.values()][0];
const entries = (network, table) =>
  switchOf(network)
    .counters()
    .filter(({ flow }) => flow.table === table);
const fill = (network, table, spare = 0) => network.limitTable(table, entries(network, table).length + spare);
const warnings = (network) => network.router.core.flowPlan.fitter('s0').warnings;

/** The networks that a packet of A's enters, also if it is dropped later. */
function crossed({ A: sender, S1, world }, src) {
  const probe = sender.send(S1, parseAddress(src), parseAddress(B));
  world.run(200);
  return probe.path;
}

describe('on a full table', () => {
  test.each(Object.entries(TABLE))(
    'of %s, no size lets a packet take a refused path, and room mends all',
    (_, table) => {
      const rig = twoWays();
      const { A: sender, S1, N2, path, policy, settle } = rig;
      for (let limit = 0; limit < 4; limit++) {
        for (const network of [S1, N2]) network.limitTable(table, limit);
        for (const network of [S1, N2]) network.lose('s0', true);
        for (const network of [S1, N2]) network.regain('s0');
        policy(sender, 'outbound', '10.1.0.0/24', '*', SECURE);
        expect(crossed(rig, A)).not.toContain('N1');
        policy(sender, 'outbound', '10.1.0.0/24', '*', undefined);
      }
      for (const network of [S1, N2]) network.limitTable(table, undefined);
      settle();
      expect([path(), warnings(S1), warnings(N2)]).toEqual([SHORT, [], []]);
    },
  );

  test("one customer's many policies cost only its own traffic, also after a restart, and can be taken back", () => {
    const rig = federate(['A S1 N1 S2 B', 'C S1 N2 N3 S2'], { blocks: THREE });
    const { S1, N1, path, policy, settle, federation, root } = rig;
    fill(S1, TABLE.route, 4);
    for (let at = 0; at < 12; at++) policy(rig.A, 'outbound', `10.1.${at}.0/24`, '*', { avoid: [N1] });
    const check = () => {
      expect([path(rig.C, C, B), path(rig.B, B, C), path(rig.B, B, A)]).toEqual([SHORT, 'S2 N1 S1', 'S2 N1 S1']);
      const paths = Array.from({ length: 12 }, (_, at) => crossed(rig, `10.1.${at}.9`));
      expect(paths.flat()).not.toContain('N1');
      expect(warnings(S1)).toEqual([expect.stringContaining(`for ${rig.A.id}): the table is full`)]);
    };
    check();
    S1.crash();
    S1.start();
    settle();
    check();
    federation.revoke(root, rig.A, parsePrefix('10.1.0.0/16'));
    settle();
    expect([path(), path(rig.C, C, B), warnings(S1)]).toEqual(['drop', SHORT, []]);
  });

  test.each(['S1', 'S2'])('of consent at %s, open pairs go on, and a first packet does not go round', (name) => {
    const rig = federate(['A S1 S2 B', 'C S1'], { blocks: THREE });
    expect(rig.path()).toBe('S1 S2');
    fill(rig[name], TABLE.consent);
    const asked = () =>
      entries(rig[name], TABLE.consent).reduce((sum, { flow, packets }) => sum + (flow.meter ? packets : 0), 0);
    const before = asked();
    expect([rig.path(rig.C, C, B), rig.path()]).toEqual(['drop', 'S1 S2']);
    expect(asked() - before).toBeLessThanOrEqual(1);
    rig[name].limitTable(TABLE.consent, undefined);
    rig.settle();
    expect(rig.path(rig.C, C, B)).toBe('S1 S2');
  });
});
