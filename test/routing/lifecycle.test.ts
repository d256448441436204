import { describe, expect, test } from 'vitest';
import { parseAddress, parsePrefix, parseRegion } from '../../src/base/net/index.js';
import { expiring } from '../../src/routing/index.js';
import { credentialsOf, labels, revocation } from '../../src/trust/index.js';
import { A, B, federate, HOUR, heardFrom, LONG, MINUTE, SECURE, SHORT, twoWays } from './rig.js';
import { encodings } from './sim/network.js';

const BLOCK = parsePrefix('10.2.0.0/16');

/** Sends a packet every millisecond while something happens, and returns the distinct fates. */
function streamDuring({ A: sender, S1, world }, steps) {
  const probes = [];
  for (const step of steps) {
    step();
    for (let count = 0; count < 100; count++) {
      probes.push(sender.send(S1, parseAddress(A), parseAddress(B)));
      world.run(1);
    }
  }
  world.run(5000);
  return [...new Set(probes.map(String))];
}

describe('renewal', () => {
  test("of a controller's hops and credentials moves no flow", () => {
    const rig = twoWays({ all: { timing: { hopLifetime: 2 * MINUTE, credentialsLifetime: 5 * MINUTE } } });
    const { S1, N1, world, path, flowChanges } = rig;
    rig.policy(rig.A, 'outbound', '10.1.0.0/24', '*', SECURE);
    expect(path()).toBe(LONG);
    const [changes, [{ hops }]] = [flowChanges(), heardFrom(N1, S1)];
    world.run(20 * MINUTE);
    expect([path(), flowChanges()]).toEqual([LONG, changes]);
    expect(heardFrom(N1, S1)[0].hops.filter((hop) => hops.includes(hop))).toEqual([]);
    expect(S1.router.core.catalog.get(credentialsOf(N1.id)).serial).toBeGreaterThan(7);
  });

  test('of a grant, an announcement, an acceptance or a policy moves no flow', () => {
    const { A: sender, B: receiver, N2, root, federation, policy, path, flowChanges, settle } = twoWays();
    const policies = () => {
      policy(sender, 'outbound', '10.1.0.0/16', '*', SECURE, HOUR);
      policy(receiver, 'inbound', '*', '10.2.0.0/16', SECURE, HOUR);
    };
    policies();
    // A replacement reaches every network, so N1 first hears of the outbound policy now, and adds a drop for it.
    policies();
    expect(path()).toBe(LONG);
    const changes = flowChanges();
    policies();
    federation.grant(root, N2, 'secure', { lifetime: HOUR });
    federation.grant(root, receiver, BLOCK, { lifetime: HOUR });
    federation.announce(receiver, BLOCK, HOUR);
    federation.accept(receiver, 'any', HOUR);
    settle();
    expect([path(), flowChanges()]).toEqual([LONG, changes]);
  });
});

test('a renewed grant draws no conclusion about a route again', () => {
  const { B: receiver, S1, root, federation, settle } = federate(['A S1 S2 B']);
  const before = S1.router.core.guard.evaluations;
  federation.grant(root, receiver, BLOCK, { lifetime: HOUR, at: [] });
  settle();
  expect(S1.router.core.catalog.get(root.wallet.own(labels.delegation(receiver.id, BLOCK)).token).serial).toBe(2);
  expect(S1.router.core.guard.evaluations).toBe(before);
});

describe('expiry', () => {
  test('takes a tag away with no message, after the stated skew and not before', () => {
    const { A: sender, N2, S1, root, federation, policy, path, world, why } = twoWays();
    policy(sender, 'outbound', '10.1.0.0/16', '*', SECURE);
    federation.grant(root, N2, 'secure', { lifetime: MINUTE });
    world.run(MINUTE + 29_000);
    expect(path()).toBe(LONG);
    world.run(1000);
    expect(path()).toBe('drop');
    expect(why(S1).reason).toContain('N2 has no tag `secure` from `fabnet`: expired at 2030-01-01T00:01:00Z');
  });

  test.each(['outbound', 'inbound'])('of an %s policy closes its region, also after a restart', (direction) => {
    const rig = twoWays();
    const { S1, policy, path, world, why, settle } = rig;
    const by = direction === 'outbound' ? rig.A : rig.B;
    policy(by, direction, '10.1.0.0/24', '10.2.0.0/16', SECURE, MINUTE);
    expect(path()).toBe(LONG);
    world.run(2 * MINUTE);
    expect([path(), path(rig.A, '10.1.1.9')]).toEqual(['drop', SHORT]);
    for (const network of rig.federation.networks) network.crash();
    for (const network of rig.federation.networks) network.start();
    settle();
    expect(path()).toBe('drop');
    expect(why(S1).reason).toMatch(new RegExp(`^the ${direction} policy of . .*expired at 2030-01-01T00:01:00Z$`));
    policy(by, direction, '10.1.0.0/24', '10.2.0.0/16', SECURE);
    expect(path()).toBe(LONG);
  });

  test('is warned of for what is relied on, soonest first', () => {
    const { A: sender, B: receiver, S1, root, federation, policy, settle, world } = twoWays();
    federation.grant(root, receiver, BLOCK, { lifetime: 2 * HOUR });
    federation.grant(root, federation.party('idle'), 'secure', { lifetime: HOUR });
    policy(sender, 'outbound', '10.1.0.0/16', '*', SECURE, HOUR);
    settle();
    const within = (period) => expiring(S1.router.core, period).map(({ label }) => world.spell(label));
    expect(within(HOUR / 2)).toEqual([]);
    expect(within(3 * HOUR)).toEqual(['outbound/10.1.0.0/16>0.0.0.0/0', 'prefix/B/10.2.0.0/16']);
  });

  test("is warned of for a network's own endorsement, which only others rely on", () => {
    const { S1, root, federation, settle, world } = twoWays();
    federation.grant(root, S1, 'endorsed', { lifetime: HOUR });
    settle();
    expect(expiring(S1.router.core, 2 * HOUR).map(({ label }) => world.spell(label))).toEqual([
      expect.stringMatching(/^tag\/S1\/.*endorsed$/),
    ]);
  });

  test('bounds how long a route outlives the controller that signed it', () => {
    const timing = { hopLifetime: 2 * MINUTE, holdTime: HOUR };
    const { S1, S2, path, world, why } = federate(['A S1 S2 B'], { all: { timing } });
    expect(path()).toBe('S1 S2');
    S2.crash();
    world.run(3 * MINUTE);
    expect(path()).toBe('drop');
    expect(why(S1).reason).toContain('a hop expired at 2030-01-01T00:02:00Z');
  });
});

describe('a clock', () => {
  test.each([25_000, -25_000])('that is %i ms off does no harm', (offset) => {
    const { world, path } = twoWays({ settings: { N1: { offset } } });
    world.run(MINUTE);
    expect(path()).toBe(SHORT);
  });

  test('that is ahead by more than the skew is named as the cause', () => {
    const { S1, S2, B: receiver, federation, settle, world } = federate(['A S1 S2 B']);
    S2.offset = 45_000;
    federation.announce(receiver, parsePrefix('10.2.7.0/24'));
    settle();
    expect(world.spell(JSON.stringify(S1.decisions))).toContain('the hop of S2 is early');
  });
});

test.each(['A', 'B'])('%s moves to a new key without losing or diverting a packet', (name) => {
  const rig = twoWays();
  const { federation, root, path } = rig;
  const old = rig[name];
  const [provider] = old.providers.keys();
  const block = parsePrefix(name === 'A' ? '10.1.0.0/16' : '10.2.0.0/16');
  const direction = name === 'A' ? 'outbound' : 'inbound';
  const region = parseRegion('10.1.0.0/16', '10.2.0.0/16');
  federation.policy(old, direction, region, SECURE);
  rig.settle();
  expect(path()).toBe(LONG);
  // Which of two keys wins a tie depends on their ids, so several are tried in turn.
  let holder = old;
  for (const next of [1, 2, 3, 4].map((count) => federation.party(`${name}${count}`))) {
    const fates = streamDuring(rig, [
      () => {
        federation.grant(root, next, block, { at: [] });
        federation.accept(next, 'any');
        federation.policy(next, direction, region, SECURE);
        next.wallet.keep([next.wallet.inboundList([], holder.id)]);
        provider.change((router) => router.stitching.share(holder.id, next.id, encodings(next.wallet.dossier())));
        next.providers = old.providers;
      },
      () => federation.announce(next, block),
      () => federation.withdraw(holder, block),
      () => provider.change((router) => router.stitching.unstitch(holder.id)),
      () => provider.submit(holder, 'certificates', holder.wallet.policy(direction, region, undefined)),
      () => federation.revoke(root, holder, block),
    ]);
    expect(fates, next.name).toEqual([LONG]);
    holder = next;
  }
});

test('a change to a subscribed rule set takes effect at once, and so does its revocation', () => {
  const { S1, N1, N2, A: customer, federation, root, settle, path } = twoWays();
  const governor = federation.party('governor');
  const publish = (text) => {
    const { wallet } = governor;
    const edition = wallet.sign(
      text ? wallet.statements.custom('rules', { source: { name: 'rules', text } }) : revocation('rules'),
    );
    wallet.keep([edition]);
    S1.hear(governor, [edition]);
    settle();
  };
  const nobody = { principals: [], tags: [] };
  const subscriptions = [{ authority: governor.id, label: 'rules' }];
  S1.configure({ trust: { ...S1.settings.trust, roots: [], peers: nobody, customers: nobody, subscriptions } });
  settle();
  expect(path()).toBe('drop');
  const base = `root("${root.id}", ipv4"10.0.0.0/8"). mayStitch("${customer.id}", customer).`;
  publish(`${base} mayStitch(?Who, peer) :- $Verifier: hasTag(?Who, "${federation.tag('secure')}").`);
  expect(path()).toBe(LONG);
  publish(`${base} mayStitch("${N1.id}", peer). mayStitch("${N2.id}", peer).`);
  expect(path()).toBe(SHORT);
  publish(undefined);
  expect(path()).toBe('drop');
});

describe('a failure', () => {
  test('of a link inside a network is routed around, and no peer hears of it', () => {
    const { S1, N1, S2, world, path, settle } = federate(['A S1 N1 S2 B'], { settings: { N1: { switches: 3 } } });
    const activity = () => S1.router.peers.activity + S2.router.peers.activity;
    expect(path()).toBe(SHORT);
    const before = activity();
    for (const [{ port }] of N1.settings.trunks) {
      world.wires.setCarrier(port, false);
      settle();
      expect(path(), port).toBe(SHORT);
      world.wires.setCarrier(port, true);
      settle();
    }
    expect(activity()).toBe(before);
  });

  test('that splits a network moves its traffic to another', () => {
    const { N1, world, path, settle } = twoWays({ settings: { N1: { switches: 3 } } });
    for (const [up, expected] of [
      [false, LONG],
      [true, SHORT],
    ]) {
      for (const [{ port }] of N1.settings.trunks) world.wires.setCarrier(port, up);
      settle();
      expect(path()).toBe(expected);
    }
  });

  test('of a controller changes no flow and loses no packet if it is soon back', () => {
    const rig = twoWays();
    rig.policy(rig.A, 'outbound', '10.1.0.0/16', '*', SECURE);
    expect(rig.path()).toBe(LONG);
    const changes = rig.flowChanges();
    const steps = rig.federation.networks.flatMap((network) => [() => network.crash(), () => network.start()]);
    expect([streamDuring(rig, steps), rig.flowChanges()]).toEqual([[LONG], changes]);
  });

  test('of a peer that stays silent withdraws its routes, until it is back', () => {
    const { S1, N1, world, path, settle, why } = twoWays();
    N1.crash();
    world.run(31_000);
    expect(path()).toBe(LONG);
    expect(why(S1).others[0].reason).toBe("the link to N1 is down: the peer's controller is silent");
    N1.start();
    settle();
    expect(path()).toBe(SHORT);
  });

  test('of a controller just after it took a revocation does not keep that from its peers', () => {
    const { A: sender, S1, N1, N2, root, federation, policy, settle } = twoWays();
    policy(sender, 'outbound', '10.1.0.0/16', '*', SECURE);
    const { token } = federation.revoke(root, N2, 'secure', { at: [] });
    federation.world.partitions.add('N1 S1').add('N1 S2');
    N1.hear(root, [root.wallet.get(token)]);
    N1.crash();
    federation.world.run(100);
    federation.world.partitions.clear();
    expect(S1.router.core.catalog.get(token).revoked).toBe(false);
    N1.start();
    settle();
    expect(S1.router.core.catalog.get(token).revoked).toBe(true);
  });

  test('to answer does not make the queue for a peer grow with the number of changes', () => {
    const {
      B: receiver,
      S2,
      S1,
      federation,
      world,
      settle,
      path,
    } = federate(['A S1 S2 B'], { all: { timing: { holdTime: HOUR } } });
    const prefix = parsePrefix('10.2.7.0/24');
    world.partitions.add('S1 S2');
    const sizes = Array.from({ length: 200 }, () => {
      for (const act of ['announce', 'withdraw']) {
        federation[act](receiver, prefix);
        world.run(10);
      }
      return S2.router.peers.sessions.get(S1.id).outbox.size;
    });
    expect(Math.max(...sizes)).toBeLessThan(4);
    world.partitions.clear();
    settle();
    expect(S1.router.core.catalog.get(receiver.wallet.own(labels.origin(S2.id, prefix)).token).serial).toBe(400);
    expect(path()).toBe('S1 S2');
  });
});
