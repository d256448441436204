import { expect, test } from 'vitest';
import { AnswerIndex } from '../../src/logic/answers.js';
import { Budget, hashOf } from '../../src/logic/bindings.js';
import { integer } from '../../src/logic/value.js';

function stepsToAdmit(proofs) {
  const [answers, budget] = [[], new Budget(Number.POSITIVE_INFINITY)];
  const index = new AnswerIndex(answers);
  for (const proof of proofs) if (index.admits(proof, budget)) answers.push(proof);
  expect(answers).toHaveLength(proofs.length);
  return budget.used;
}

test('answers that were chosen to crowd the index cost steps, and others hardly any', () => {
  const all = Array.from({ length: 40_000 }, (_, at) => ({ values: [integer(at)] }));
  const empty = new AnswerIndex([]);
  const crowding = all.filter(({ values }) => empty.home(hashOf(0, values)) === 0);
  expect(stepsToAdmit(crowding.slice(0, 2000))).toBeGreaterThan(10_000);
  expect(stepsToAdmit(all.slice(0, 2000))).toBeLessThan(20);
});
