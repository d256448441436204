import { expect, test } from 'vitest';
import { parsePrefix } from '../../src/base/net/index.js';
import { questions, signCertificate } from '../../src/trust/index.js';
import { A, B, federate, HOUR, heardFrom, LONG, SECURE, SHORT, tellAs, twoWays } from '../routing/rig.js';

const holdsAt = (network, question) => network.router.core.guard.ask(question).evaluation.outcome === 'allowed';

test("a customer's packet with another's source goes no further than its provider", () => {
  const blocks = { A: ['10.1.0.0/16'], B: ['10.2.0.0/16'], C: ['10.3.0.0/16'] };
  const { A: honest, C: forger, path, world } = federate(['A S1 S2 B', 'C S1'], { blocks });
  expect([path(honest, A), path(forger, '10.3.0.9')]).toEqual(['S1 S2', 'S1 S2']);
  expect([path(forger, A), world.probes.at(-1).path]).toEqual(['drop', ['S1']]);
});

test('an authority gives only the tags that it may pass on', () => {
  const { A: sender, N1, federation, root, policy, settle, path } = twoWays();
  policy(sender, 'outbound', '10.1.0.0/16', '*', SECURE);
  const agent = federation.party('agent');
  federation.grant(root, agent, 'other', { passOn: true });
  federation.grant(root, agent, 'secure');
  federation.grant(agent, N1, 'secure');
  settle();
  expect(path()).toBe(LONG);
  federation.grant(root, agent, 'secure', { passOn: true });
  settle();
  expect(path()).toBe(SHORT);
});

test('a governor names roots, and no operators', () => {
  const { S1, federation, settle } = twoWays();
  const [governor, friend] = [federation.party('governor'), federation.party('friend')];
  const text = `root("${friend.id}", ipv4"11.0.0.0/8"). operator("${friend.id}"). mayAdminister("${friend.id}").
    operatorTag("${governor.id}:staff"). grantTag("${friend.id}", "${governor.id}:staff", keep).`;
  S1.configure({ trust: { ...S1.settings.trust, subscriptions: [{ authority: governor.id, label: 'rules' }] } });
  const { wallet } = governor;
  S1.hear(governor, [wallet.sign(wallet.statements.custom('rules', { source: { name: 'rules', text } }))]);
  settle();
  expect(holdsAt(S1, questions.holds(friend.id, parsePrefix('11.1.0.0/16')))).toBe(true);
  expect([friend, governor].map(({ id }) => holdsAt(S1, questions.mayAdminister(id)))).toEqual([false, false]);
});

test('a network cannot originate a route to a prefix that it only carries', () => {
  const { S1, N2, federation, world, settle, path } = twoWays();
  const [genuine] = heardFrom(N2, S1);
  // A key of its own making stands in as its customer, and announces a part of B's block.
  const [puppet, prefix] = [federation.party('puppet'), parsePrefix('10.2.0.0/24')];
  const [list, origin] = [puppet.wallet.inboundList(), puppet.wallet.origin(N2.id, prefix)];
  const draft = N2.router.core.statements.hop(prefix, [puppet.id], S1.id, origin.token);
  const hop = signCertificate(N2.key, draft, { serial: 1, notBefore: world.now, notAfter: world.now + HOUR });
  const advert = { ...genuine, prefix: String(prefix), origin: puppet.id, networks: [N2.id], hops: [hop] };
  expect(tellAs(N2, S1, { certificates: [list.encoded, origin.encoded], adverts: [advert] })).toEqual([
    expect.stringContaining('puppet does not hold 10.2.0.0/24'),
  ]);
  settle();
  expect(path()).toBe(SHORT);
});

test.each([
  ['outbound', 'A', '10.1.0.0/16', '*'],
  ['inbound', 'B', '*', '10.2.0.0/16'],
])('a network that a policy refuses attracts nothing by offering its old route again', (direction, by, src, dst) => {
  const rig = twoWays();
  const { S1, N1, N2, policy, settle, path } = rig;
  const [old] = heardFrom(N1, S1);
  policy(rig[by], direction, src, dst, SECURE);
  const adverts = heardFrom(N2, S1).map((lane) => ({ ...lane, networks: old.networks, hops: old.hops }));
  tellAs(N1, S1, { adverts });
  settle();
  expect(heardFrom(N1, S1)).toHaveLength(adverts.length);
  expect(path()).toBe(LONG);
});

test('a provider that ignores a refusal has its packet carried, but not delivered', () => {
  const { B: receiver, S1, N1, federation, world, settle, path } = twoWays();
  const frames = new Map();
  const { tap } = world.wires;
  world.wires.tap = (end, bytes) => {
    frames.set(end, bytes);
    tap(end, bytes);
  };
  expect(path(undefined, A, B)).toBe(SHORT);
  const [probe, frame] = [world.probes.at(-1), frames.get('N1-S1')];
  const sendAnyway = () => {
    frames.clear();
    S1.switches.get('s0').send(frame, [{ type: 'output', port: S1.router.links.of(N1.id).port }]);
    world.run(200);
    return [frames.has('S2-N1'), probe.deliveries];
  };
  expect(sendAnyway()).toEqual([true, 2]);
  federation.accept(receiver, []);
  settle();
  expect(sendAnyway()).toEqual([true, 2]);
});
