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
  revocation,
  trustedBy,
  Wallet,
} from '../../src/trust/index.js';

const P = parsePrefix;

function start() {
  const catalog = new Catalog(0, 0);
  const [self, root, campus, lab, other] = [1, 2, 3, 4, 5].map(
    (seed) => new Wallet(new Key(Buffer.alloc(32, seed)), standardTemplates(), () => catalog.now),
  );
  const trust = { ...NO_TRUST, roots: [{ principal: root.id, prefixes: [P('10.0.0.0/8')] }], rules: standardRules() };
  const guard = new Guard(catalog, trustedBy(self.id, trust, DEFAULT_LIMITS), new TokenBuckets(1e6));
  const put = (wallet, certificate) => {
    wallet.keep([certificate]);
    catalog.put({ certificate });
    guard.settle();
    return certificate;
  };
  const give = (giver, holder, draft) => put(holder, holder.credentials([put(giver, giver.sign(draft)).token]));
  const delegate = (giver, holder, prefix) => give(giver, holder, giver.statements.delegation(holder.id, P(prefix)));
  const holds = (who, prefix) => guard.ask(questions.holds(who.id, P(prefix))).isYes({ atLimit: false });
  return { catalog, guard, root, campus, lab, other, put, give, delegate, holds };
}

test('a prefix is held only within what each giver held, and a root only has what it is trusted for', () => {
  const { root, campus, lab, delegate, holds } = start();
  delegate(root, campus, '10.1.0.0/16');
  delegate(root, campus, '11.1.0.0/16');
  for (const prefix of ['10.1.1.0/24', '10.2.1.0/24', '10.0.0.0/8']) delegate(campus, lab, prefix);
  const asked = ['10.1.1.0/24', '10.1.1.128/25', '10.1.0.0/16', '10.2.1.0/24'];
  expect(asked.map((prefix) => holds(lab, prefix))).toEqual([true, true, false, false]);
  expect(holds(campus, '11.1.0.0/16')).toBe(false);
});

test('two who delegate to each other hold nothing once the root takes its grant back', () => {
  const { root, campus, lab, put, delegate, holds } = start();
  for (const [giver, holder] of [
    [root, campus],
    [campus, lab],
    [lab, campus],
  ])
    delegate(giver, holder, '10.1.0.0/16');
  expect(holds(lab, '10.1.0.0/16')).toBe(true);
  put(root, root.sign(revocation(root.issued()[0].label)));
  expect([holds(lab, '10.1.0.0/16'), holds(campus, '10.1.0.0/16')]).toEqual([false, false]);
});

test('a change draws again the conclusions that used it, and only those', () => {
  const { guard, root, campus, lab, other, put, delegate } = start();
  delegate(root, campus, '10.1.0.0/16');
  delegate(campus, lab, '10.1.1.0/24');
  delegate(root, other, '10.2.0.0/16');
  const changed = [];
  const [ours, theirs] = [
    [lab, '10.1.1.0/24'],
    [other, '10.2.0.0/16'],
  ].map(([who, prefix]) => guard.watch(questions.holds(who.id, P(prefix)), () => changed.push(prefix)));
  const before = guard.evaluations;
  delegate(root, campus, '10.3.0.0/16');
  expect(guard.evaluations).toBe(before);
  put(root, root.sign(revocation(root.issued()[0].label)));
  expect([
    guard.evaluations - before,
    changed,
    ours.isYes({ atLimit: false }),
    theirs.isYes({ atLimit: false }),
  ]).toEqual([1, ['10.1.1.0/24'], false, true]);
  delegate(root, campus, '10.1.0.0/16');
  expect(ours.isYes({ atLimit: false })).toBe(true);
});

test("a stranger's certificates neither change nor slow another's verdict", () => {
  const { guard, root, lab, other, give, delegate } = start();
  delegate(root, lab, '10.1.0.0/16');
  const ask = () => {
    const { outcome, steps } = guard.ask(questions.holds(lab.id, P('10.2.0.0/16'))).evaluation;
    return [outcome, steps];
  };
  const before = ask();
  for (let at = 0; at < 50; at++) give(other, other, other.statements.delegation(lab.id, P(`10.${at}.0.0/16`)));
  expect(ask()).toEqual(before);
});

test("a network cannot borrow a customer's laxer policy by linking it", () => {
  const { guard, lab, other, put } = start();
  const [strict, lax] = ['10.1.0.0/17', '10.1.128.0/17'].map((src) => parseRegion(src, '*'));
  const rules = (text) => ({ rules: { source: { name: 'own', text } } });
  put(lab, lab.policy('outbound', strict, rules('carrier("nobody").'))[0]);
  put(other, other.credentials([put(lab, lab.policy('outbound', lax, rules('carrier(_).'))[0]).token]));
  const admits = (region) =>
    guard.ask(questions.mayCarry(other.id, policyName(lab.id, 'outbound', region))).isYes({ atLimit: false });
  expect([admits(strict), admits(lax)]).toEqual([false, true]);
});

test('a parameter stays a value, whatever text it holds', () => {
  const { lab } = start();
  const Name = 'x"). carrier(_). p("';
  const source = { name: 'own', text: 'p($Name).' };
  const { module } = lab.sign(lab.statements.custom('own', { source, parameters: { Name } }));
  expect(module.clauses.map(({ head }) => head.terms[1].value)).toEqual([Name]);
});

test('a clock that is set back revives nothing', () => {
  const { catalog, root, lab, delegate, holds } = start();
  delegate(root, lab, '10.1.0.0/16');
  catalog.advance(root.issued()[0].notAfter);
  catalog.advance(0);
  expect(holds(lab, '10.1.0.0/16')).toBe(false);
});
