import { describe, expect, test } from 'vitest';
import { Prefix, parseAddress, parsePrefix, parseRegion } from '../../src/base/net/index.js';
import { DEFAULT_LIMITS } from '../../src/routing/index.js';
import { questions, revocation, signCertificate } from '../../src/trust/index.js';
import { A, B, federate, heardFrom, LONG, SECURE, tellAs, twoWays } from './rig.js';
import { range, runaway } from './sim/mischief.js';

const line = (limits) => federate(['A S1 S2 B'], { all: { limits } });
const note = (party, label, logic = 'note.', links = []) => party.wallet.sign({ label, logic, links });
const refused = (name, code = 'limit-reached') => ({ code, message: expect.stringContaining(name), unchanged: true });

test('the defaults are those that are promised', () => {
  expect(DEFAULT_LIMITS).toMatchObject({
    certificateBytes: 64 * 1024,
    requestBytes: 4 * 1024 * 1024,
    contextCertificates: 2000,
    listNesting: 32,
    pathNetworks: 64,
    guardSteps: 1_000_000,
    policiesPerCustomer: 500,
    firstPacketsPerSecond: 1000,
  });
});

test('a context of too many certificates is a limit, for what needs all of them', () => {
  const {
    A: customer,
    S1,
    refusal,
    path,
    settle,
  } = federate(['A S1 B'], {
    all: { limits: { contextCertificates: 10 } },
  });
  const notes = range(12).map((at) => note(customer, `note${at}`));
  const heavy = note(
    customer,
    'heavy',
    '',
    notes.map(({ token }) => token),
  );
  customer.wallet.keep([...notes, heavy]);
  const terms = { rules: { source: { name: 'own', text: 'carrier(_).' }, links: [heavy.token] } };
  const policy = customer.wallet.policy('outbound', parseRegion('10.1.0.0/16', '*'), terms);
  expect(refusal(S1, () => customer.tell('policy', policy))).toEqual(refused('limits.contextCertificates'));
  expect(path()).toBe('S1');

  customer.tell('certificates', [customer.wallet.credentials([heavy.token])]);
  settle();
  expect(path()).toBe('S1');
  const ask = (prefix) =>
    S1.router.core.guard.ask(questions.holds(customer.id, parsePrefix(prefix))).evaluation.outcome;
  expect([ask('10.1.0.0/16'), ask('10.2.0.0/16')]).toEqual(['allowed', 'limit']);
});

test('lists may nest 32 deep, and no deeper', () => {
  const { A: customer, S1, refusal } = line();
  const { key } = customer.wallet;
  const submit = (depth) => {
    const draft = { label: `deep${depth}`, logic: `deep(${'['.repeat(depth)}${']'.repeat(depth)}).`, links: [] };
    const encoded = signCertificate(key, draft, { serial: 1, notBefore: 0, notAfter: 2 ** 46 });
    return refusal(S1, () => S1.submit(customer, 'certificates', [{ encoded }]));
  };
  expect([submit(32), submit(33)]).toEqual(['it was allowed', refused('32', expect.any(String))]);
});

test('a path may have as many networks as the limit, and no more', () => {
  const chain = (count) =>
    federate(
      [
        `A ${range(count)
          .map((at) => `N${at}`)
          .join(' ')} B`,
      ],
      { all: { limits: { pathNetworks: 4 } } },
    );
  const rig = chain(4);
  expect([rig.path(), chain(5).path()]).toEqual(['N0 N1 N2 N3', 'drop']);
  const [advert] = heardFrom(rig.N1, rig.N0);
  const longer = { ...advert, networks: [...advert.networks, rig.root.id] };
  expect(tellAs(rig.N1, rig.N0, { adverts: [longer] })).toEqual(['the path is too long: limits.pathNetworks is 4']);
});

test('a packet crosses 64 networks', () => {
  const names = range(64)
    .map((at) => `N${at}`)
    .join(' ');
  const { A: sender, N0, world } = federate([`A ${names} B`]);
  const probe = sender.send(N0, parseAddress(A), parseAddress(B), { ttl: 255 });
  world.run(2000);
  expect(String(probe)).toBe(names);
});

describe('steps', () => {
  test('a policy whose rules run away is refused', () => {
    const { A: customer, S1, federation, refusal } = line();
    const act = () =>
      federation.policy(customer, 'outbound', parseRegion('10.1.0.0/16', '*'), { rules: runaway('carrier(_)') });
    expect(refusal(S1, act)).toEqual(refused('limits.guardSteps'));
  });

  test('a flood of such requests costs one budget a second, and others are served', () => {
    const { A: customer, B: other, S1, federation, path } = federate(['A S1 B']);
    const before = S1.router.core.guard.steps;
    for (const at of range(20)) {
      const act = () =>
        federation.policy(customer, 'outbound', parseRegion(`10.1.${at}.0/24`, '*'), { rules: runaway('carrier(_)') });
      expect(act).toThrow(/limit reached/);
    }
    expect(S1.router.core.guard.steps - before).toBeLessThan(3_000_000);
    federation.policy(other, 'outbound', parseRegion('10.2.0.0/16', '*'), { rules: 'carrier(_).' });
    expect(path(other, B, A)).toBe('S1');
  });

  test('strangers share one such budget, however many keys they make', () => {
    const { A: customer, S1, federation, path, settle } = line();
    const before = S1.router.core.guard.steps;
    for (const stranger of range(20).map((at) => federation.party(`stranger${at}`))) {
      const rules = note(stranger, 'rules', runaway(`allocate($Self, ipv4"10.0.0.0/8")`));
      S1.submit(stranger, 'certificates', [stranger.wallet.credentials([rules.token])], [rules]);
    }
    expect(S1.router.core.guard.steps - before).toBeLessThan(4_000_000);
    const costly = `${range(20)
      .map((at) => `n(${at}).`)
      .join(' ')} carrier(_) :- n(?A), n(?B), n(?C), ?C >= ?B, ?C <= ?A, ?C >= 19.`;
    federation.policy(customer, 'outbound', parseRegion('10.1.0.0/16', '*'), { rules: costly });
    expect(
      S1.router.core.guard.ask(S1.router.rib.outbound.policies()[0].question(S1.id)).evaluation.steps,
    ).toBeGreaterThan(10_000);
    settle();
    expect(path()).toBe('S1 S2');
  });

  test('a customer with many grants keeps its policies in force while it is in debt', () => {
    const rig = twoWays();
    const { A: customer, S1, root, federation, policy, path } = rig;
    const grants = range(600).map((at) =>
      root.wallet.sign(root.wallet.statements.delegation(customer.id, parsePrefix(`11.${at >> 8}.${at & 255}.0/24`))),
    );
    customer.wallet.keep(grants);
    customer.tell('certificates', [customer.wallet.credentials(grants.map(({ token }) => token))]);
    policy(customer, 'outbound', '11.2.0.0/24', '*', SECURE);
    S1.router.core.guard.judge.accounts.charge([customer.id], 1e9, S1.now);
    federation.grant(root, customer, parsePrefix('11.2.0.0/24'), { lifetime: 1e9 });
    rig.settle();
    expect(path(customer, '11.2.0.9')).toBe(LONG);
  });

  test('rules that run away for one network deny it, say so, and leave the rest', () => {
    const { A: customer, N1, S1, policy, path, why, world } = twoWays();
    const rules = `carrier(?N) :- ?N != "${N1.id}".\n${runaway(`carrier("${N1.id}")`)}`;
    policy(customer, 'outbound', '10.1.0.0/16', '*', { rules });
    world.run(5000);
    expect(path()).toBe(LONG);
    expect(why(S1).others[0].reason).toMatch(/does not admit N1: limit reached/);
  });

  test('first packets toward a receiver whose rules run away cost one budget a second', () => {
    const { A: sender, B: receiver, S1, world, path } = federate(['A S1 B']);
    const rules = { source: { name: 'own', text: runaway('welcome(_)') } };
    receiver.tell('certificates', [receiver.wallet.sign(receiver.wallet.statements.acceptance({ rules }))]);
    const before = S1.router.core.guard.steps;
    for (const _ of range(50)) sender.send(S1, parseAddress(A), parseAddress(B));
    world.run(10);
    expect(S1.router.core.guard.steps - before).toBeLessThan(3_000_000);
    expect(path()).toBe('drop');
  });
});

test('a customer may have 500 policies, and another once it retracts one', () => {
  const { A: customer, S1, federation, refusal, settle, path } = line();
  const region = (at) => parseRegion(`10.1.${at >> 1}.${(at & 1) << 7}/25`, '*');
  const set = (at) => federation.policy(customer, 'outbound', region(at), { avoid: [] });
  for (const at of range(500)) set(at);
  settle();
  expect(refusal(S1, () => set(500))).toEqual(refused('limits.policiesPerCustomer is 500'));
  federation.policy(customer, 'outbound', region(0), SECURE);
  federation.policy(customer, 'outbound', region(0), undefined);
  set(500);
  settle();
  expect(path(customer, '10.1.250.9')).toBe('S1 S2');
});

test('the regions that crossing policies make are bounded', () => {
  const { A: customer, S1, federation, refusal, settle } = line({ crossingsPerCustomer: 9 });
  const set = (src, dst) => federation.policy(customer, 'outbound', parseRegion(src, dst), { avoid: [] });
  for (const at of range(3)) {
    set(`10.1.${at}.0/24`, '*');
    set('10.1.0.0/16', `10.2.${at}.0/24`);
  }
  settle();
  expect(refusal(S1, () => set('10.1.3.0/24', '*'))).toEqual(refused('limits.crossingsPerCustomer is 9'));
});

describe('stored bytes', () => {
  const fill = (network, party) => {
    for (const at of range(100)) {
      const certificate = note(party, `note${at}`, `note("${'x'.repeat(2000)}").`);
      network.submit(party, 'certificates', [certificate]);
      party.wallet.keep([certificate]);
    }
  };

  test('of a customer are bounded, but it can always take trust back', () => {
    const { A: customer, S1, refusal, settle, path } = line({ storedBytes: 50_000 });
    expect(() => fill(S1, customer)).toThrow('limits.storedBytes is 50000');
    S1.crash();
    S1.start();
    settle();
    expect(refusal(S1, () => fill(S1, customer))).toEqual(refused('limits.storedBytes'));
    S1.submit(customer, 'certificates', [customer.wallet.sign(revocation('accept'))]);
    expect(path()).toBe('drop');
  });

  test('of those whom no root vouches for are few, singly and together', () => {
    const { A: customer, S1, federation, path } = line({ allStrangersStoredBytes: 40_000 });
    const strangers = range(3).map((at) => federation.party(`stranger${at}`));
    expect(() => fill(S1, strangers[0])).toThrow('limits.strangerStoredBytes is 16384');
    expect(() => fill(S1, strangers[1])).toThrow('limits.strangerStoredBytes');
    expect(() => fill(S1, strangers[2])).toThrow('limits.allStrangersStoredBytes is 40000');
    fill(S1, customer);
    expect(path()).toBe('S1 S2');
  });

  test("of a stranger do not grow by a tag of another stranger's making", () => {
    const { S1, federation } = line();
    const [giver, holder] = ['giver', 'holder'].map((name) => federation.party(name));
    const grant = giver.wallet.sign(giver.wallet.statements.tag(holder.id, `${giver.id}:member`, false));
    S1.submit(holder, 'certificates', [holder.wallet.credentials([grant.token])], [grant]);
    expect(() => fill(S1, holder)).toThrow('limits.strangerStoredBytes');
  });
});

test('a peer can make us hold only so many routes', () => {
  const { B: receiver, S1, federation, settle, path } = line({ routesPerPeer: 3 });
  for (const at of range(5)) federation.announce(receiver, parsePrefix(`10.2.${at + 1}.0/24`));
  settle();
  expect([...S1.store.keys()].filter((key) => key.startsWith('route/'))).toHaveLength(3);
  expect(S1.decisions.map(({ reason }) => reason)).toContain('too many routes: limits.routesPerPeer is 3');
  expect(path()).toBe('S1 S2');
});

test.each([true, false])(
  'a flood of first packets is cut to the limit, and other links are served (meters: %s)',
  (meters) => {
    const {
      A: flooder,
      C,
      S1,
      federation,
      world,
      path,
      settle,
    } = federate(['A S1 B', 'C S1'], {
      blocks: { A: ['10.1.0.0/16'], B: ['10.2.0.0/16'], C: ['10.3.0.0/16'] },
    });
    federation.accept(flooder, []);
    settle();
    const device = S1.switches.get('s0');
    if (!meters)
      device.apply({
        putFlows: device.plan.flows.map(({ meter, ...flow }) => flow),
        removeFlows: [],
        putMeters: [],
        removeMeters: [],
      });
    const { consent } = S1.router;
    const request = consent.request.bind(consent);
    let checks = 0;
    consent.request = (...args) => {
      checks++;
      request(...args);
    };
    for (const at of range(3000)) flooder.send(S1, new Prefix(4, 32, 0x0a010002 + at), parseAddress(B));
    const probe = C.send(S1, parseAddress('10.3.0.9'), parseAddress(B));
    world.run(100);
    expect([checks, String(probe), path()]).toEqual([1001, 'S1', 'drop']);
  },
);

test('a pair that is pushed out for room opens again with its next packet', () => {
  const { A: sender, B: receiver, S1, federation, settle, path } = line({ pairsPerLink: 2 });
  for (const at of range(4)) federation.announce(receiver, parsePrefix(`10.2.${at}.0/24`));
  settle();
  expect(new Set(range(8).map((at) => path(sender, A, `10.2.${at % 4}.9`)))).toEqual(new Set(['S1 S2']));
  expect(S1.router.pairs.all()).toHaveLength(2);
});
