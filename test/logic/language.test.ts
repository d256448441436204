import { describe, expect, test } from 'vitest';
import { TrustplexError } from '../../src/base/errors/index.js';
import { formatClause, formatProof, parse, query } from '../../src/logic/index.js';
import { mutate, seeded } from '../support/random.js';

const run = (text, goal, options?) => query([{ name: 'test.trust', text }], goal, options);
const rows = (text, goal, options?) =>
  run(text, goal, options)
    .answers.map((row) => JSON.stringify(Object.values(row)))
    .sort();
function report(text, goal = 'p') {
  try {
    run(text, goal);
  } catch (error) {
    return error.render();
  }
  return 'accepted';
}

const DELEGATION = `
"registry": allocate("campus", ipv4"10.0.0.0/8").
campus: allocate(lab, ipv4"10.1.0.0/16").  % bare words are text
campus: allocate(thief, ipv4"11.0.0.0/16").
lab: allocate(campus, ipv4"10.1.0.0/16").
holds(?Who, ?Block) :- "registry": allocate(?Who, ?Block).
holds(?Who, ?Block) :- ?Block <: ?Wider, ?Parent: allocate(?Who, ?Block), holds(?Parent, ?Wider).
`;

describe('evaluation', () => {
  test('a cycle of delegation ends, and a built-in waits for its inputs', () => {
    expect(rows(DELEGATION, 'holds(?Who, ?Block)')).toEqual([
      '["campus","10.0.0.0/8"]',
      '["campus","10.1.0.0/16"]',
      '["lab","10.1.0.0/16"]',
    ]);
  });

  test('left recursion ends, however deep', () => {
    const edges = Array.from({ length: 30_000 }, (_, at) => `edge(${at}, ${at + 1}).`).join('\n');
    const rules =
      'left(?A, ?C) :- left(?A, ?B), edge(?B, ?C). left(?A, ?B) :- edge(?A, ?B). end(30000). end(?A) :- edge(?A, ?B), end(?B).';
    expect(run(edges + rules, 'left(0, ?To)').answers).toHaveLength(30_000);
    expect(run(edges + rules, 'end(0)', { proofs: true }).proofs[0]).toHaveLength(60_001);
  });

  test.each([
    ['p(?X) :- member(?X, [1, a, [2], 1]).', ['["a"]', '[1]', '[[2]]']],
    ['p(?X) :- length([a, b], ?X).', ['[2]']],
    ['p(?X) :- eq([_|?X], [a, b]).', ['[["b"]]']],
    ['p(?X) :- rootPrincipal("fabnet:secure:x", ?X).', ['["fabnet"]']],
    ['p(?X) :- ?X >= -1, ?X < 2, ?X != 0, member(?X, [-2, -1, 0, 1, 2, a]).', ['[-1]', '[1]']],
    ['p(?X) :- ?X <= 1, ?X > 0, member(?X, [0, 1, 2]).', ['[1]']],
    [
      'p(?X) :- member(?X, [ipv4"10.1.0.0/16", ipv4"10.1.0.0/24", ipv6"::/0"]), ?X <: ipv4"10.1.0.0/24".',
      ['["10.1.0.0/24"]'],
    ],
    ['p(1) :- ipv4"0.0.0.0/0" <: ipv6"::/0". p(2) :- 1 = "1". p(3) :- ipv4"10.0.0.0/8" = "10.0.0.0/8".', []],
    ['p($Self). p(ipv6"2001:DB8:0::/32"). p("a\\"b").', ['["2001:db8::/32"]', '["a\\"b"]', '["self"]']],
    ['e(1, 2). n(1). n(2). p(?X) :- not e(?X, _), n(?X).', ['[2]']],
    ['a: q(1). q(2). a: r(?X) :- q(?X). p(?X) :- a: r(?X).', ['[1]']],
    [
      'e(1, 2). e(2, 3). w([_]). w([?A, ?B|?T]) :- e(?A, ?B), w([?B|?T]). p(?X) :- member(?X, [[1, 2, 3], [1, 3]]), w(?X).',
      ['[[1,2,3]]'],
    ],
  ])('%s', (text, expected) => expect(rows(text, 'p(?X)')).toEqual(expected));

  test('a parameter is a value, whatever it holds', () => {
    const parameters = { Name: 'x"). admin("mallory' };
    expect(rows('user($Name).', 'user(?X)', { parameters })).toEqual([JSON.stringify([parameters.Name])]);
    expect(rows('user($Name).', 'admin(?X)', { parameters })).toEqual([]);
  });

  test('a yes has a proof and a no has a reason', () => {
    expect(formatProof(run(DELEGATION, 'holds(lab, _)', { proofs: true }).proofs[0])).toBe(
      [
        '"self": holds("lab", ipv4"10.1.0.0/16")  (by a rule in test.trust)',
        '  "campus": allocate("lab", ipv4"10.1.0.0/16")  (stated in test.trust)',
        '  "self": holds("campus", ipv4"10.0.0.0/8")  (by a rule in test.trust)',
        '    "registry": allocate("campus", ipv4"10.0.0.0/8")  (stated in test.trust)',
      ].join('\n'),
    );
    expect(run(DELEGATION, 'holds(thief, _)').reason).toBe('`ipv4"11.0.0.0/16" <: ipv4"10.0.0.0/8"` is false');
    expect(run(DELEGATION, 'holds(nobody, _)').reason).toBe('nothing says `"registry": allocate("nobody", _)`');
  });

  test('a rule may build a list although another rule of its file is recursive', () => {
    expect(run('r(1). r(?X) :- r(?X). pair([?X, ?X]) :- r(?X).', 'pair(?L)').answers).toEqual([{ L: [1, 1] }]);
  });

  test('the budget is a third outcome, also for lists grown through a second rule', () => {
    const wide = 'n(?X) :- member(?X, [0,1,2,3,4,5,6,7,8,9]). p :- n(?A), n(?B), n(?C), n(?D), n(?E), ?E > 9.';
    expect(() => run(wide, 'p', { steps: 10_000 })).toThrow('limit reached: the query needs more than 10,000 steps');
    expect(run(wide, 'p').answers).toEqual([]);
    const sly = 'join(?T, [a|?T]). p([]). p(?L) :- p(?T), join(?T, ?L).';
    expect(() => run(sly, 'p(?X)', { steps: 100_000 })).toThrow('limit reached');
  });

  test('each of many answers is given once, though it is found twice', () => {
    const numbers = Array.from({ length: 60 }, (_, at) => `n(${at}).`).join(' ');
    const pairs = rows(`${numbers} p(?A, ?B) :- n(?A), n(?B). p(?A, ?B) :- p(?B, ?A).`, 'p(?A, ?B)');
    expect([pairs.length, new Set(pairs).size]).toEqual([3600, 3600]);
  });

  test('a rule whose head does not match costs one step, however long its body is', () => {
    const rules = Array.from({ length: 100 }, (_, at) => `h(${at}) :- n(?A), n(?B), n(?C), ?A = ?B, ?B = ?C.`);
    expect(run(`n(1). ${rules.join(' ')}`, 'h(99)', { steps: 200 }).answers).toEqual([{}]);
  });
});

describe('errors', () => {
  test('one line, the source underlined, and help apart', () => {
    expect(report('p(a).\np(Who) :- q.')).toBe(
      [
        'error: `Who` is neither a variable nor a lower-case word',
        ' --> test.trust:2:3',
        '2 | p(Who) :- q.',
        '  |   ^^^',
        'help: write `?Who` for a variable or `"Who"` for text',
      ].join('\n'),
    );
  });

  test.each([
    ['p(a)', 'expected `.` or `:-`, found the end'],
    ['p("a).', 'no closing `"`'],
    ['p(ipv4"10.1.2.3/24").', 'did you mean `10.1.2.0/24`?'],
    ['p(ipv4"::/0").', 'is an IPv6 prefix'],
    ['p(10.0.0.0/8).', '`10.0.0.0/8` is not an integer'],
    ['p(9007199254740993).', 'beyond the largest integer'],
    ['p($Nobody).', '`$Nobody` has no value'],
    ['?X: p :- q(?X).', 'speaker of a head cannot be a variable'],
    ['member(a, b).', 'a built-in cannot be the head'],
    [`p(${'['.repeat(33)}${']'.repeat(33)}).`, 'deeper than the limit of 32'],
    ['p :- ?X < 3.', '`?X` has no value when it is needed'],
    ['q(1). p :- not q(?X).', '`?X` has no value when it is needed'],
    ['p :- not q. q :- not p.', 'depends on its own negation'],
    ['p :- not banned(a).', 'its statements are not all made here'],
    ['a: q. r(a). p :- r(?X), not ?X: q.', 'its statements are not all made here'],
    ['q :- ?Anyone: r. p :- not q.', 'rests on `?Anyone: r`'],
    ['p :- q([]). q(?L) :- q([a|?L]).', 'would grow by recursion'],
    ['p :- q(_), 1 = 1. q([]). q([a|?L]) :- q(?L).', 'would grow by recursion'],
    ['p :- q(_). q(?X).', 'neither the caller nor the body gives `?X` a value'],
  ])('%s', (text, message) => expect(report(text)).toContain(message));

  test('a second file cannot add to what the first negates', () => {
    const files = [
      { name: 'a.trust', text: 'banned(x). ok(?Who) :- not banned(?Who).' },
      { name: 'b.trust', text: 'banned(y).' },
    ];
    expect(() => query(files, 'ok(y)')).toThrow('`banned` is under a negation in a.trust');
  });
});

test('a mutated program is evaluated or gets a typed error, and what parses prints back', () => {
  const random = seeded(1);
  const sample = Buffer.from(
    `${DELEGATION} b(x). ok([?H|?T], $Self) :- not b(?H), length(?T, ?N), ?N <= 3, "é\\n": holds(_, -1).`,
  );
  const print = (text) =>
    parse({ name: '', text })
      .map((clause) => formatClause(clause))
      .join('\n');
  let refused = 0;
  for (let round = 0; round < 5000; round++) {
    const text = mutate(sample, random).toString();
    try {
      run(text, 'holds(?A, ?B)', { steps: 100_000 });
    } catch (error) {
      expect(error, text).toBeInstanceOf(TrustplexError);
      refused += error.render().includes('^') ? 1 : 0;
      continue;
    }
    expect(print(print(text))).toBe(print(text));
  }
  expect(refused).toBeGreaterThan(2000);
});
