import { expect, test } from 'vitest';
import { parsePrefix } from '../../src/base/net/index.js';
import { routeViews } from '../../src/routing/index.js';
import { A, B, federate, heardFrom, LONG, SECURE, SHORT, twoWays } from './rig.js';

test("the paper's Table II: an outbound policy moves its own region to the longer path, and both are exported", () => {
  const secure = ['secure'];
  const { S, N5, world, policy, path } = federate(['S N6 N5 N2 N1 D', 'N5 N4 N3 N1'], {
    blocks: { S: ['2.2.0.0/16', '2.3.0.0/16'], D: ['1.1.1.0/24'] },
    tags: { N1: secure, N3: secure, N4: secure, N5: secure, N6: secure },
  });
  const { core, rib } = N5.router;
  const state = () =>
    routeViews(core, rib.longest(parsePrefix('1.1.1.0/24'))).map(({ src, dst, path, exportedTo }) =>
      world.spell(`${src} ${dst} by ${path.slice(1, -1)} to ${exportedTo.map((id) => world.spell(id)).sort()}`),
    );
  expect(state()).toEqual(['0.0.0.0/0 1.1.1.0/24 by N2,N1 to N4,N6']);
  policy(S, 'outbound', '2.2.0.0/16', '*', SECURE);
  expect(state()).toEqual(['0.0.0.0/0 1.1.1.0/24 by N2,N1 to N4,N6', '2.2.0.0/16 1.1.1.0/24 by N4,N3,N1 to N6']);
  expect(path(S, '2.2.0.9', '1.1.1.9')).toBe('N6 N5 N4 N3 N1');
  expect(path(S, '2.3.0.9', '1.1.1.9')).toBe('N6 N5 N2 N1');
});

test('setting a policy and retracting it restores every table exactly', () => {
  const rig = twoWays();
  const tables = () => rig.federation.networks.map((network) => network.tables());
  expect(rig.path()).toBe(SHORT);
  const before = tables();
  for (const [by, direction] of [
    [rig.A, 'outbound'],
    [rig.B, 'inbound'],
  ]) {
    rig.policy(by, direction, '10.1.0.0/16', '10.2.0.0/16', SECURE);
    expect(rig.path()).toBe(LONG);
    rig.policy(by, direction, '10.1.0.0/16', '10.2.0.0/16', undefined);
    expect(tables()).toEqual(before);
  }
});

test('a policy that is retracted and set again uses no route of its earlier self', () => {
  const { A: sender, S1, policy, federation, path } = twoWays();
  const name = () => S1.router.rib.outbound.tree.values()[0].name;
  policy(sender, 'outbound', '10.1.0.0/16', '*', SECURE);
  const first = name();
  const [{ region }] = federation.policies.values();
  federation.policy(sender, 'outbound', region, undefined);
  policy(sender, 'outbound', '10.1.0.0/16', '*', SECURE);
  expect(name()).not.toBe(first);
  expect(path()).toBe(LONG);
});

test('a packet is dropped where the next network would put it under a policy that was not heard here', () => {
  const {
    A: wide,
    C: narrow,
    S1,
    N1,
    N2,
    policy,
    path,
    why,
    world,
  } = federate(['A S1 N1 S2 B', 'C N1 N2 S2'], {
    blocks: { A: ['10.1.0.0/16'], B: ['10.2.0.0/16'], C: ['10.1.7.0/24'] },
  });
  policy(narrow, 'outbound', '10.1.7.0/24', '*', { avoid: [S1] });
  policy(wide, 'outbound', '10.1.0.0/16', '*', { avoid: [N2] });
  expect([path(), path(wide, '10.1.7.9'), world.probes.at(-1).path]).toEqual([SHORT, 'drop', ['S1']]);
  expect(why(S1, '10.1.7.9').reason).toBe(
    `${N1.name} applies an outbound policy for 10.1.7.0/24 to * that this network has not heard`,
  );
});

test('a network advertises a route only once its switches have confirmed it', () => {
  const { B: receiver, S1, S2, federation, world } = federate(['A S1 S2 B']);
  const heard = () =>
    heardFrom(S2, S1)
      .map(({ prefix }) => prefix)
      .sort();
  S2.install = () => undefined;
  federation.announce(receiver, parsePrefix('10.2.7.0/24'));
  world.run(1000);
  expect(heard()).toEqual(['10.2.0.0/16']);
  S2.act((router) => router.confirm());
  world.run(1000);
  expect(heard()).toEqual(['10.2.0.0/16', '10.2.7.0/24']);
});

test('a network takes a region only from the neighbours to which it exports it', () => {
  const { B: receiver, S2, N1, N3, policy, path, world, why } = twoWays();
  policy(receiver, 'inbound', '*', '10.2.0.0/16', SECURE);
  let frame = Buffer.alloc(0);
  const { tap } = world.wires;
  world.wires.tap = (end, bytes) => {
    if (end === 'S2-N3') frame = bytes;
    tap(end, bytes);
  };
  expect(path()).toBe(LONG);
  const probe = world.probes.at(-1);
  const comeFrom = (peer) => {
    const { port } = S2.router.links.of(peer.id);
    S2.switches.get('s0').send(frame, [{ type: 'output', port: 'pipeline' }], port);
    world.run(200);
    return probe.deliveries;
  };
  expect([comeFrom(N1), comeFrom(N3)]).toEqual([1, 2]);
  expect(why(S2, A, B, N1).reason).toBe('such packets are not taken from N1: N1 has no tag `secure` from `fabnet`');
});

test("a customer's own rules on a policy choose the path", () => {
  const { A: sender, B: receiver, N1, federation, policy, path, why, S1 } = twoWays();
  policy(receiver, 'inbound', '*', '10.2.0.0/16', {
    rules: `shunned("${N1.id}").\ncarrier(?N) :- $Verifier: hasTag(?N, "${federation.tag('member')}"), not shunned(?N).`,
  });
  expect(path()).toBe(LONG);
  policy(sender, 'outbound', '10.1.0.0/16', '*', { rules: `carrier("${N1.id}").` });
  expect(path()).toBe('drop');
  expect(why(S1).reason).toMatch(/^the outbound policy of A does not admit S1/);
});

test("one policy's rules do not leak into another of the same customer", () => {
  const { A: sender, policy, path } = twoWays();
  policy(sender, 'outbound', '10.1.128.0/17', '*', { rules: 'carrier(_).' });
  policy(sender, 'outbound', '10.1.0.0/17', '*', { tag: 'secure', except: sender });
  expect([path(sender, '10.1.128.9'), path()]).toEqual([SHORT, LONG]);
});

function withRules(network, text) {
  const { trust } = network.settings;
  const rules = [...trust.rules.filter(({ name }) => name !== 'operator.trust'), { name: 'operator.trust', text }];
  network.configure({ trust: { ...trust, rules } });
}

test("an operator's own rules refuse and rank routes, and follow the grants that they read", () => {
  const { S1, N1, N2, federation, root, settle, path, why } = twoWays();
  withRules(S1, `refuseRoute(_, ?Path) :- member("${N1.id}", ?Path).`);
  settle();
  expect(path()).toBe(LONG);
  expect(why(S1).others).toEqual([{ path: ['S1', 'N1', 'S2', 'B'], reason: "this network's own rules refuse it" }]);

  withRules(S1, `routePreference(_, [?Next|_], 10) :- hasTag(?Next, "${federation.tag('secure')}").`);
  settle();
  expect(path()).toBe(LONG);
  expect(why(S1).others[0].reason).toBe("this network's own rules rank it lower: 0 against 10");
  federation.revoke(root, N2, 'secure');
  settle();
  expect(path()).toBe(SHORT);
});

test('a provider refuses an announcement that its own rules refuse', () => {
  const { A: customer, S1, federation, refusal, settle } = twoWays();
  withRules(S1, 'refuseRoute(?Prefix, _) :- ?Prefix <: ipv4"10.1.7.0/24".');
  settle();
  expect(refusal(S1, () => federation.announce(customer, parsePrefix('10.1.7.0/24')))).toEqual({
    code: 'route-refused',
    message: "this network's own rules refuse a route to 10.1.7.0/24 from A",
    unchanged: true,
  });
});

test('an edit of a standard rule changes the verdict, and a bad file changes nothing', () => {
  const { S1, settle, path, refusal } = twoWays();
  expect(refusal(S1, () => withRules(S1, 'refuseRoute(?Prefix, '))).toMatchObject({ unchanged: true });
  expect(path()).toBe(SHORT);
  const { trust } = S1.settings;
  const edit = ({ name, text }) => ({
    name,
    text: text.replace('accepts(?Customer, _) :- ?Customer: acceptAnyone.', ''),
  });
  S1.configure({ trust: { ...trust, rules: trust.rules.map(edit) } });
  settle();
  expect(path()).toBe('drop');
});
