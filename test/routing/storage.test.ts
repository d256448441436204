import { describe, expect, test } from 'vitest';
import { Prefix, parsePrefix } from '../../src/base/net/index.js';
import { credentialsOf, labels, revocation, tokenOf } from '../../src/trust/index.js';
import { B, federate, HOUR, LONG, MINUTE, SECURE, twoWays } from './rig.js';
import { junk, range } from './sim/mischief.js';

const DAY = 24 * HOUR;
const line = (limits, timing) => federate(['A S1 S2 B'], { all: { limits, timing } });
/** Few keepalives, so that days pass quickly. */
const SLOW = { holdTime: HOUR, hopLifetime: 100 * DAY };
const records = ({ store }) =>
  [...store].flatMap(([key, value]) => (key.startsWith('certificate/') ? JSON.parse(value) : []));
const whole = (network) => records(network).filter((record) => record.certificate).length;
const holds = ({ router }, { token }) => router.core.catalog.get(token) !== undefined;
const restart = (network, { settle }) => {
  network.crash();
  network.start();
  settle();
};
/** Submits what `make` gives until it is refused, and returns how many were taken. */
const fill = (network, make) => {
  for (let count = 0; count < 2000; count++) {
    const [party, certificate, support = []] = make(count);
    try {
      network.submit(party, 'certificates', [certificate], support);
    } catch (error) {
      expect(error.kind).toBe('limit');
      return count;
    }
  }
  throw new Error('it was never refused');
};
const subKey = ({ federation }, holder, at, block = `10.1.${at}.0/24`) => {
  const key = federation.party(`${holder.name}-key${at}`);
  federation.grant(holder, key, parsePrefix(block), { at: [] });
  return key;
};

describe('what has ended', () => {
  test('leaves room for a customer that keeps announcing and withdrawing', () => {
    const { A: customer, federation, world, settle, path, B: other } = line({ storedBytes: 8000 });
    const prefix = (at) => new Prefix(4, 28, 0x0a010000 + 16 * at);
    for (const at of range(200)) {
      federation.announce(customer, prefix(at));
      federation.withdraw(customer, prefix(at));
      world.run(200);
    }
    settle();
    expect(path(other, B, '10.1.0.9')).toBe('S2 S1');
  });

  test('cannot come back once it is only a tombstone, also after a restart', () => {
    const rig = line({ storedBytes: 10_000 });
    const { A: customer, S1, federation, world } = rig;
    const prefix = (at) => parsePrefix(`10.1.${at}.0/24`);
    federation.announce(customer, prefix(0));
    const first = customer.wallet.own(labels.origin(S1.id, prefix(0)));
    for (const at of range(20)) {
      federation.announce(customer, prefix(at));
      federation.withdraw(customer, prefix(at));
      world.run(2000);
    }
    restart(S1, rig);
    expect(S1.router.core.catalog.tombstone(first.token)).toMatchObject({ serial: 2, revoked: true });
    expect(() => S1.submit(customer, 'announce', [first])).toThrow('is superseded');
    S1.hear(customer, [first]);
    expect(holds(S1, first)).toBe(false);
  });

  test('goes wholly where every earlier edition was seen, and otherwise leaves a tombstone', () => {
    const { A: customer, S1, S2, world, settle } = line();
    const before = [S1, S2].map((network) => [whole(network), records(network).length]);
    const [seen, unseen] = [1, 2].map((serial) => junk(customer, `junk${serial}`, { serial, lifetime: MINUTE }));
    S1.hear(customer, [seen, unseen]);
    settle();
    expect([holds(S2, seen), holds(S2, unseen)]).toEqual([false, true]);
    world.run(5 * MINUTE);
    expect([S1, S2].map((network) => [whole(network), records(network).length - 1])).toEqual(before);
    expect(S2.router.core.catalog.tombstone(unseen.token).serial).toBe(2);
  });

  test('keeps a revocation signed for as long as the grant would have lasted, for a peer that was away', () => {
    const { federation, root, world, S1, S2, B: receiver, settle, path } = line({}, SLOW);
    S2.crash();
    federation.revoke(root, receiver, parsePrefix('10.2.0.0/16'), { at: [S1] });
    for (const _ of range(3)) {
      world.run(DAY);
      S1.hear(root, []);
    }
    S2.start();
    settle();
    expect([path(), S2.router.links.of(receiver.id).trouble]).toEqual(['drop', expect.stringContaining('revoked')]);
  });

  test('can still be retracted, if it is an inbound policy that its list names', () => {
    const { B: receiver, world, policy, path } = line();
    policy(receiver, 'inbound', '*', '10.2.0.0/16', { avoid: [] }, MINUTE);
    world.run(5 * MINUTE);
    expect(path()).toBe('drop');
    policy(receiver, 'inbound', '*', '10.2.0.0/16', undefined);
    expect(path()).toBe('S1 S2');
  });

  test('does not include an expired outbound policy, which keeps its region closed', () => {
    const { A: customer, S1, world, policy, path, settle } = twoWays({ all: { timing: SLOW } });
    policy(customer, 'outbound', '10.1.0.0/16', '*', SECURE, MINUTE);
    expect(path()).toBe(LONG);
    world.run(DAY + HOUR);
    restart(S1, { settle });
    expect(path()).toBe('drop');
  });
});

describe('the keys that a customer makes for itself', () => {
  test('share its stored bytes, and cannot take all of them', () => {
    const rig = line({ storedBytes: 100_000 });
    const { A: customer, S1, federation } = rig;
    const taken = range(3).map((at) => {
      const key = subKey(rig, customer, at);
      return fill(S1, (count) => [key, junk(key, `junk${count}`), key.wallet.dossier()]);
    });
    expect(taken.reduce((a, b) => a + b) * 2800).toBeLessThan(100_000);
    expect(taken[1]).toBeGreaterThan(0);
    federation.announce(customer, parsePrefix('10.1.200.0/24'));
  });

  test('do not get new room by taking over its link', () => {
    const rig = line({ storedBytes: 30_000 });
    const { A: customer, S1 } = rig;
    const key = subKey(rig, customer, 0);
    const support = key.wallet.dossier().map(({ encoded }) => encoded);
    S1.change((router) => router.stitching.share(customer.id, key.id, support));
    fill(S1, (count) => [customer, junk(customer, `junk${count}`)]);
    S1.change((router) => router.stitching.unstitch(customer.id));
    expect(fill(S1, (count) => [key, junk(key, `junk${count}`)])).toBe(0);
  });
});

describe('junk that a peer relays', () => {
  const flood = () => {
    const blocks = { A: ['10.1.0.0/16'], B: ['10.2.0.0/16'], M: ['10.3.0.0/16'] };
    const rig = federate(['A S1 S2 B', 'M S1'], { blocks, settings: { S2: { limits: { peerStoredBytes: 100_000 } } } });
    const all = range(60).map((at) => junk(rig.M, `junk${at}`, { serial: 2 }));
    rig.S1.hear(rig.M, all);
    rig.settle();
    return { ...rig, all };
  };

  test("fills its issuer's share, and leaves room for a new customer", () => {
    const { federation, root, S1, S2, B: sender, all, settle, path } = flood();
    expect(all.filter((each) => holds(S2, each)).length).toBeLessThan(30);
    const dave = federation.customer('dave');
    federation.grant(root, dave, parsePrefix('10.4.0.0/16'), { at: [] });
    federation.accept(dave, 'any');
    federation.stitch(dave, S1);
    federation.announce(dave, parsePrefix('10.4.0.0/16'));
    settle();
    expect(path(sender, B, '10.4.0.9')).toBe('S2 S1');
  });

  test("does not stop its issuer's revocations", () => {
    const { M, S1, S2, settle } = flood();
    const revoked = M.wallet.sign(revocation(labels.tag(S2.id, `${M.id}:never-seen`)));
    S1.hear(M, [revoked]);
    settle();
    expect(holds(S2, revoked)).toBe(true);
  });

  test('is reported by the sender, and offered again until there is room', () => {
    const { S1, S2, all, world } = flood();
    expect(S1.router.warnings).toEqual([expect.stringMatching(/has not taken \d+ of our.*limits.peerStoredBytes/)]);
    S2.configure({ limits: { ...S2.settings.limits, peerStoredBytes: 1e6 } });
    world.run(2 * MINUTE);
    expect([all.every((each) => holds(S2, each)), S1.router.warnings]).toEqual([true, []]);
  });
});

test('a route that a peer had no room for is offered again', () => {
  const { B: receiver, S1, federation, world, settle } = line({ routesPerPeer: 2 });
  for (const at of range(3)) federation.announce(receiver, parsePrefix(`10.2.${at + 1}.0/24`));
  settle();
  for (const at of range(2)) federation.withdraw(receiver, parsePrefix(`10.2.${at + 1}.0/24`));
  world.run(2 * MINUTE);
  expect(S1.router.rib.find(parsePrefix('10.2.3.0/24'), receiver.id)?.live).toBe(true);
});

describe("strangers' certificates", () => {
  const crowd = ({ federation, S1 }, round) =>
    fill(S1, (at) => {
      const stranger = federation.party(`stranger${round}-${at}`);
      return [stranger, junk(stranger, 'junk', { serial: 2, bytes: 100 })];
    });

  test('do not travel, and do not fill their pool for good', () => {
    const rig = line({ allStrangersStoredBytes: 20_000 });
    const before = records(rig.S2).length;
    for (const round of range(15)) {
      expect(crowd(rig, round)).toBeGreaterThan(20);
      rig.world.run(30_000);
    }
    expect(records(rig.S2).length).toBe(before);
  });

  test("do not include a member's revocation that a stranger brings", () => {
    const rig = line({ allStrangersStoredBytes: 20_000 });
    crowd(rig, 0);
    const revoked = rig.root.wallet.sign(revocation('never-seen'));
    rig.S1.hear(rig.federation.party('messenger'), [revoked]);
    rig.world.run(HOUR);
    expect(holds(rig.S2, revoked)).toBe(true);
  });

  test('are kept, and their revocations spread, once a member has taken them up', () => {
    const { federation, S1, S2, world } = line();
    const outsider = federation.party('outsider');
    const grant = outsider.wallet.sign(outsider.wallet.statements.tag(S2.id, `${outsider.id}:nice`, false));
    outsider.wallet.keep([grant]);
    S1.hear(outsider, [grant]);
    S2.takeUp(grant, []);
    world.run(HOUR);
    expect(holds(S1, grant)).toBe(true);
    S1.hear(outsider, [outsider.wallet.sign(revocation(grant.label))]);
    world.run(1000);
    expect(S2.router.core.catalog.get(grant.token).revoked).toBe(true);
  });
});

test('what a revoked holder left is freed, and is asked for again if its grant returns', () => {
  const { federation, root, world, S1, S2, A: sender, B: receiver, settle, path } = line({}, SLOW);
  const key = subKey({ federation }, receiver, 0, '10.2.7.0/24');
  const left = junk(key, 'junk', { serial: 2 });
  S2.hear(key, [...key.wallet.dossier(), left]);
  federation.revoke(root, receiver, parsePrefix('10.2.0.0/16'));
  world.run(2 * HOUR);
  const origin = { token: tokenOf(receiver.id, labels.origin(S2.id, parsePrefix('10.2.0.0/16'))) };
  const credentials = { token: credentialsOf(receiver.id) };
  expect([left, origin, credentials].map((each) => holds(S1, each))).toEqual([false, false, false]);
  expect(holds(S2, left)).toBe(true);
  world.run(DAY);
  expect([holds(S2, left), holds(S2, origin)]).toEqual([false, true]);
  federation.grant(root, receiver, parsePrefix('10.2.0.0/16'));
  settle();
  expect(path(sender)).toBe('S1 S2');
});

test.each(['A', 'B'])('a connection opens again when the grant of %s returns after its consent was freed', (name) => {
  const rig = line({}, { holdTime: 2 * MINUTE });
  const { federation, root, world, settle, path } = rig;
  const block = parsePrefix(name === 'A' ? '10.1.0.0/16' : '10.2.0.0/16');
  expect(path()).toBe('S1 S2');
  federation.revoke(root, rig[name], block);
  world.run(40 * MINUTE);
  federation.grant(root, rig[name], block);
  settle();
  // The first packet's request has the lost certificate fetched.
  path();
  expect(path()).toBe('S1 S2');
});

test('a grant that was cut short and has expired still reaches a peer that was away', () => {
  const { federation, root, world, S1, S2, B: holder, settle } = line();
  const { token } = federation.grant(root, holder, 'gold');
  federation.unstitch(S1, S2);
  federation.grant(root, federation.party('B'), 'gold', { lifetime: MINUTE, at: [S1] });
  for (const _ of range(10)) {
    world.run(MINUTE);
    S1.hear(root, []);
  }
  federation.stitch(S1, S2);
  settle();
  expect(S2.router.core.catalog.rank(token).serial).toBe(2);
});

test("a receiver's new inbound policy holds at a network where its share is full", () => {
  const {
    B: receiver,
    S1,
    S2,
    settle,
    policy,
    why,
  } = twoWays({ settings: { S1: { limits: { peerStoredBytes: 60_000 } } } });
  for (const bytes of [2000, 2])
    S2.hear(
      receiver,
      range(60).map((at) => junk(receiver, `junk${bytes}-${at}`, { serial: 2, bytes })),
    );
  settle();
  policy(receiver, 'inbound', '10.1.0.0/16', '10.2.0.0/16', SECURE);
  expect(why(S1)).toMatchObject({ outcome: 'drop', reason: expect.stringContaining('its certificate is missing') });
});
