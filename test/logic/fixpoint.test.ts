import { expect, test } from 'vitest';
import { tabulate } from '../../src/logic/evaluate.js';
import { Context, evaluate, Module, Program, query, toPlain, toValue } from '../../src/logic/index.js';
import { seeded } from '../support/random.js';

const VALUES = ['a', 'b', 1, 2];
const VARIABLES = ['?X', '?Y', '?Z'];
const TESTS = { '=': (a, b) => a === b, '!=': (a, b) => a !== b, '<': (a, b) => a === 1 && b === 2 };

/** An atom is [predicate, speaker, argument, argument]. `low` has only a's own statements, so it may be negated. */
function randomProgram(random) {
  const term = () => random.pick(random.chance(0.75) ? VARIABLES : VALUES);
  const speaker = () => random.pick(['a', 'b']);
  const fact = (name, by) => ({
    head: [name, by, random.pick(VALUES), random.pick(VALUES)],
    atoms: [],
    tests: [],
    nots: [],
  });
  const rule = (low) => {
    const atoms = Array.from({ length: 1 + random.below(3) }, () =>
      low
        ? ['low', 'a', term(), term()]
        : [random.pick(['p', 'q', 'r']), random.chance(0.3) ? random.pick(VARIABLES) : speaker(), term(), term()],
    );
    const bound = () => random.pick([...atoms.flat().filter((part) => VARIABLES.includes(part)), random.pick(VALUES)]);
    return {
      head: [low ? 'low' : random.pick(['p', 'q']), low ? 'a' : speaker(), bound(), bound()],
      atoms,
      tests: random.chance(0.4) ? [[random.pick(Object.keys(TESTS)), bound(), bound()]] : [],
      nots: !low && random.chance(0.4) ? [['low', 'a', bound(), bound()]] : [],
    };
  };
  const many = (count, make) => Array.from({ length: count }, make);
  return [
    [...many(3, () => fact('low', 'a')), ...many(2, () => rule(true))],
    [
      ...many(5 + random.below(40), () => fact(random.pick(['p', 'q', 'r', 'r']), speaker())),
      ...many(6, () => rule(false)),
    ],
  ];
}

const spell = ([name, speaker, a, b]) => `${speaker}: ${name}(${a}, ${b})`;
const ASSIGNMENTS = VALUES.flatMap((x) => VALUES.flatMap((y) => VALUES.map((z) => ({ '?X': x, '?Y': y, '?Z': z }))));
const ground = (parts, assignment) => parts.map((part) => assignment[part] ?? part);

function naiveFixpoint(strata) {
  const known = new Set();
  for (const clauses of strata) {
    for (let size = -1; size !== known.size; ) {
      size = known.size;
      for (const { head, atoms, tests, nots } of clauses) {
        for (const assignment of ASSIGNMENTS) {
          const holds = (atom) => known.has(spell(ground(atom, assignment)));
          const passes = ([operator, ...terms]) => TESTS[operator](...ground(terms, assignment));
          if (atoms.every(holds) && tests.every(passes) && !nots.some(holds))
            known.add(spell(ground(head, assignment)));
        }
      }
    }
  }
  return known;
}

test('both searches agree with a naive fixpoint on random programs', () => {
  let [answers, quick] = [0, 0];
  for (let seed = 0; seed < 300; seed++) {
    const random = seeded(seed);
    const strata = randomProgram(random);
    const known = naiveFixpoint(strata);
    const lines = strata.flat().map(({ head, atoms, tests, nots }) => {
      const body = [
        ...nots.map((atom) => `not ${spell(atom)}`),
        ...tests.map(([operator, a, b]) => `${a} ${operator} ${b}`),
        ...atoms.map(spell),
      ];
      return `${spell(head)}${body.length > 0 ? ` :- ${body.join(', ')}` : ''}.`;
    });
    const text = lines.join('\n');
    const context = new Context(
      new Program([Module.read({ name: 'random', text }, new Map([['Self', toValue('a')]]))]),
    );
    for (let asked = 0; asked < 6; asked++) {
      const term = () => random.pick(random.chance(0.6) ? VARIABLES : VALUES);
      const goal = [random.pick(['p', 'q', 'low']), random.pick(['a', 'b', '?X']), term(), term()];
      const expected = new Set(
        ASSIGNMENTS.map((values) => spell(ground(goal, values))).filter((atom) => known.has(atom)),
      );
      const found = query([{ name: 'random', text }], spell(goal)).answers.map((row) =>
        spell(ground(goal, { '?X': row.X, '?Y': row.Y, '?Z': row.Z })),
      );
      expect(found.sort(), `seed ${seed}: ${spell(goal)}\n${text}`).toEqual([...expected].sort());
      answers += found.length;

      const [name, ...terms] = goal;
      const values = terms.map((part) => (VARIABLES.includes(part) ? undefined : toValue(part)));
      const [first, tabled] = [evaluate, tabulate].map((search) =>
        search({ predicate: `${name}/2`, values }, context, { steps: 1e6 }),
      );
      const rows = ({ proofs }) => proofs.map((proof) => spell([name, ...proof.values.map(toPlain)])).sort();
      expect(rows(first), `seed ${seed}: ${spell(goal)}\n${text}`).toEqual(rows(tabled));
      if (first.steps !== tabled.steps) quick += first.proofs.length;
    }
  }
  expect(answers).toBeGreaterThan(2000);
  expect(quick).toBeGreaterThan(500);
});
