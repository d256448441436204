import { expect, test } from 'vitest';
import { parse, query } from '../../../src/logic/index.js';
import { AuditFailure } from '../../../src/tools/audit/failure.js';
import { follows } from '../../../src/tools/audit/inference.js';
import { Prolog } from '../../../src/tools/audit/prolog.js';
import { conclusionOf, Theory } from '../../../src/tools/audit/theory.js';
import { seeded } from '../../support/random.js';

/** Whether `goal` follows in one step, from no premises. */
async function audited(text, budget = 200_000) {
  const theory = new Theory(parse({ name: 'rules', text }), 'signed', new Map([['Self', 'self']]));
  return follows(await Prolog.start(budget), theory, conclusionOf('goal/0', ['self'], 'signed'), []);
}

const evaluated = (text) => query([{ name: 'rules', text }], 'goal').answers.length > 0;

test('each built-in means what it does in the controller', async () => {
  const values = ['a', '"a:b:c"', '":b"', '"1"', '1', '9007199254740991', '[]', '"[]"', '[a, 1]'];
  values.push('ipv4"10.0.0.0/8"', 'ipv4"10.0.0.0/16"', 'ipv4"0.0.0.0/0"', 'ipv6"a00::/16"', '0');
  const forms = ['=', '!=', '<', '<=', '>', '>=', '<:'].map((operator) => `?A ${operator} ?B`);
  forms.push('member(?A, ?B)', 'length(?A, ?B)', 'rootPrincipal(?A, ?B)', '?C = [?A|?B]', '?A = [?B|_]');
  const prolog = await Prolog.start(1e7);
  for (const form of forms) {
    const pairs = values.flatMap((a) => values.map((b) => [a, b]));
    const text = pairs
      .map(([a, b], at) => `p${at} :- ${form}, ?A = ${a}, ?B = ${b}. holds(${at}) :- p${at}.`)
      .join('\n');
    const expected = query([{ name: 'rules', text }], 'holds(?At)').answers.map(({ At }) => pairs[At].join(' '));
    const theory = new Theory(parse({ name: 'rules', text }), 'own', new Map([['Self', 'self']]));
    const found = [];
    for (const [at, pair] of pairs.entries())
      if (await follows(prolog, theory, conclusionOf(`p${at}/0`, ['self'], 'own'), [])) found.push(pair.join(' '));
    expect(found.sort(), form).toEqual(expected.sort());
    expect(found).not.toEqual([]);
  }
});

test('a negation over recursive and negated rules means what it does in the controller', async () => {
  const outcomes = new Set();
  for (let seed = 0; seed < 25; seed++) {
    const { below, pick } = seeded(seed);
    const text = `
      ${Array.from({ length: 6 }, () => `edge(${below(5)}, ${below(5)}).`).join(' ')} closed(${below(5)}).
      step(?A, ?B) :- edge(?A, ?B), not closed(?B).
      reach(?A, ?C) :- ${pick(['reach(?A, ?B), step(?B, ?C)', 'step(?A, ?B), reach(?B, ?C)', 'reach(?A, ?B), reach(?B, ?C)'])}.
      reach(?A, ?B) :- step(?A, ?B).
      goal :- member(?From, [0, 1]), not reach(?From, ${pick(['_', '?From', '2', '3'])}).`;
    const expected = evaluated(text);
    expect(await audited(text), text).toBe(expected);
    outcomes.add(expected);
  }
  expect(outcomes.size).toBe(2);
});

test.each(["'", "a'). goal. %", ':- halt.', '\\', '_', 'X', '[]', '.', ',', '__proto__', '\0', '😀'])(
  'the text %j stays text',
  async (text) => {
    const listed = `listed(${JSON.stringify(text)}).`;
    expect(await audited(`${listed} goal :- not listed(other).`)).toBe(true);
    expect(await audited(`${listed} goal :- not listed(${JSON.stringify(text)}).`)).toBe(false);
  },
);

test("a predicate with the name of one of Prolog's is only a name", async () => {
  expect(await audited('halt(1). shell(ls). goal :- not halt(0), not shell(pwd).')).toBe(true);
  expect(await audited('goal :- true.')).toBe(false);
});

test.each([
  'goal :- not goal.',
  'goal :- not absent.',
  'goal :- not other: listed. listed :- 1 = 2.',
  'goal :- not listed. listed :- other: listed.',
  'goal :- not big(_). big(?N) :- ?N > 5.',
])('a negation that the controller would refuse proves nothing: %s', async (text) => {
  await expect(audited(text)).rejects.toBeInstanceOf(AuditFailure);
});

test('a rule that would never end reaches the limit', async () => {
  const text = 'goal :- not grows([]). grows(?List) :- grows([a|?List]).';
  await expect(audited(text, 3000)).rejects.toMatchObject({ kind: 'limit' });
});
