import { expect, test } from 'vitest';
import { parsePrefix, parseRegion } from '../../src/base/net/index.js';
import { TokenBuckets } from '../../src/base/time/index.js';
import { standardRules, standardTemplates } from '../../src/client/home/standard.js';
import { DEFAULT_LIMITS } from '../../src/routing/index.js';
import {
  Catalog,
  Guard,
  Key,
  NO_TRUST,
  policyName,
  questions,
  readCertificate,
  revocation,
  trustedBy,
  Wallet,
} from '../../src/trust/index.js';
import { seeded } from '../support/random.js';

const PREFIXES = ['10.0.0.0/8', '10.1.0.0/16', '10.1.1.0/24'].map(parsePrefix);
const REGION = parseRegion('10.1.0.0/16', '*');
const GENEROUS = 'carrier(?N) :- $Verifier: hasTag(?N, $Tag).\ngrantTag($Friend, $Tag, keep).';
const KEYS = [1, 2, 3, 4, 5, 6].map((seed) => new Key(Buffer.alloc(32, seed)));
const [TEMPLATES, RULES] = [standardTemplates(), standardRules()];

function start(limits = {}) {
  const catalog = new Catalog(0, 0);
  const [self, ...wallets] = KEYS.map((key) => new Wallet(key, TEMPLATES, () => catalog.now));
  const [root] = wallets;
  const trust = { ...NO_TRUST, roots: [{ principal: root.id, prefixes: [PREFIXES[0]] }], rules: RULES };
  const guard = new Guard(catalog, trustedBy(self.id, trust, { ...DEFAULT_LIMITS, ...limits }), new TokenBuckets(1e9));
  const put = (wallet, certificate) => {
    wallet.keep([certificate]);
    catalog.put({ certificate: readCertificate(certificate.encoded, { verifier: self.id }) });
    return certificate;
  };
  const give = (giver, holder, draft) => put(holder, holder.credentials([put(giver, giver.sign(draft)).token]));
  // Another view has grounds of its own, so nothing that was asked before can help it.
  const afresh = (question) => guard.ask(question, catalog.including(new Map())).evaluation;
  return { catalog, guard, wallets, root, tag: `${root.id}:secure`, put, give, afresh };
}

test('through any changes, what stands and what is remembered agree with a first asking, to the step', () => {
  const outcomes = { allowed: 0, denied: 0, limit: 0 };
  for (let seed = 0; seed < 8; seed++) {
    const random = seeded(seed);
    const { catalog, guard, wallets, root, tag, put, give, afresh } = start({ contextCertificates: 6 + 3 * seed });
    const [anyone, giver] = [() => random.pick(wallets), () => (random.chance(0.4) ? root : random.pick(wallets))];
    const changes = [
      (by, to) => give(by, to, by.statements.delegation(to.id, random.pick(PREFIXES))),
      (by, to) => give(by, to, by.statements.tag(to.id, tag, random.chance(0.7))),
      (by) => by.issued().length > 0 && put(by, by.sign(revocation(random.pick(by.issued()).label))),
      (by, to) => {
        const rules = { source: { name: 'own', text: GENEROUS }, parameters: { Tag: tag, Friend: to.id } };
        put(by, by.policy('outbound', REGION, random.chance(0.5) ? { anyOf: [tag] } : { rules })[0]);
      },
    ];
    const asked = () =>
      random.pick([
        questions.holds(anyone().id, random.pick(PREFIXES)),
        questions.blocks(anyone().id),
        questions.tags(anyone().id, tag),
        questions.mayCarry(anyone().id, policyName(giver().id, 'outbound', REGION)),
      ]);
    const standing = new Map();
    for (let turn = 0; turn < 60; turn++) {
      for (let left = 1 + random.below(2); left > 0; left--) random.pick(changes)(giver(), anyone());
      const verdict = guard.watch(asked(), () => standing.set(verdict, verdict.evaluation.outcome));
      standing.set(verdict, verdict.evaluation.outcome);
      for (const old of random.some([...standing.keys()], 0.1)) guard.release(standing.delete(old) && old);
      guard.settle();
      const reached = new Set();
      for (const [{ question }, told] of standing) {
        const [first, again] = [afresh(question), guard.ask(question).evaluation];
        expect([told, again.outcome, again.steps], `seed ${seed}`).toEqual([first.outcome, first.outcome, first.steps]);
        outcomes[told]++;
        for (const { tokens } of guard.rulebook.closures(question, catalog))
          for (const token of tokens) reached.add(token);
      }
      if ([...standing.values()].includes('limit')) continue;
      const held = [...catalog.certificates()].map(({ token }) => token);
      expect(held.filter((token) => guard.reads(token))).toEqual(held.filter((token) => reached.has(token)));
      expect(guard.wanted().sort()).toEqual([...reached].filter((token) => !catalog.get(token)).sort());
    }
  }
  expect(Math.min(...Object.values(outcomes))).toBeGreaterThan(100);
});

test("a network's tag is proved once for all the policies that ask for it", () => {
  const { guard, wallets, root, tag, put, give } = start();
  const [, network, ...customers] = wallets;
  give(root, network, root.statements.tag(network.id, tag, false));
  const [first, ...others] = customers.map((customer) => {
    put(customer, customer.policy('outbound', REGION, { anyOf: [tag] })[0]);
    let [proof] = guard.ask(questions.mayCarry(network.id, policyName(customer.id, 'outbound', REGION))).evaluation
      .proofs;
    while (proof.clause.head.predicate !== 'hasTag/2') proof = proof.premises.proof;
    return proof;
  });
  expect(others.map((proof) => proof === first)).toEqual([true, true]);
});

test('a proof too long for the quick search still falls with any of its certificates', () => {
  const { catalog, guard, root, put, give } = start();
  const chain = Array.from({ length: 300 }, () => new Wallet(new Key(), TEMPLATES, () => catalog.now));
  for (const [at, holder] of chain.entries()) {
    const giver = chain[at - 1] ?? root;
    give(giver, holder, giver.statements.delegation(holder.id, PREFIXES[1]));
  }
  const verdict = guard.watch(questions.holds(chain.at(-1).id, PREFIXES[2]), () => undefined);
  expect(verdict.isYes({ atLimit: false })).toBe(true);
  const { label } = root.issued()[0];
  put(root, root.sign({ label, logic: 'other.\n', links: [] }));
  guard.settle();
  expect(verdict.isYes({ atLimit: false })).toBe(false);
});

test.each([
  ['policy', 'alone', 'policy'],
  ['alone', 'policy', 'alone'],
])('what one policy says of a tag counts for that policy only, asked %s and then %s', (...order) => {
  const { guard, wallets, root, tag, put, give } = start();
  const [, friend] = wallets;
  give(root, friend, root.statements.tag(friend.id, `${root.id}:other`, false));
  const rules = { source: { name: 'own', text: GENEROUS }, parameters: { Tag: tag, Friend: friend.id } };
  put(root, root.policy('outbound', REGION, { rules })[0]);
  const asked = {
    policy: questions.mayCarry(friend.id, policyName(root.id, 'outbound', REGION)),
    alone: questions.tags(friend.id, tag),
  };
  expect(order.map((name) => guard.ask(asked[name]).isYes({ atLimit: false }))).toEqual(
    order.map((name) => name === 'policy'),
  );
});
