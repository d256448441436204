// What the default budget of a local query allows: large honest files, and queries that run away.
import { join } from 'node:path';
import { CASES } from '../fixtures/query-case.mjs';
import { check } from '../harness/measure.mjs';
import { timeProgram } from '../harness/processes.mjs';
import { count, figure, mebibytes } from '../harness/report.mjs';

const SCRIPT = join(import.meta.dirname, '../fixtures/query-case.mjs');

async function run({ bytes, cases }) {
  const lines = [];
  for (const name of Object.keys(CASES).slice(0, cases)) {
    const { answers, wall, peak } = JSON.parse((await timeProgram([process.execPath, SCRIPT, name, bytes])).printed);
    check(name.startsWith('runaway') ? answers === undefined : answers > 0, `${name} gave ${answers} answers`);
    const outcome = answers === undefined ? 'Limit reached' : `Answers: ${count(answers)}`;
    const got = `${figure(wall)} s, ${mebibytes(peak)}`;
    lines.push({
      work: `A query${name.includes('small') ? '' : ` of ${mebibytes(bytes)}`}: ${name}`,
      ...(answers === undefined
        ? { ours: outcome, target: '≤ 10 s, 1 GiB', got, met: wall <= 10 && peak <= 2 ** 30 }
        : { ours: `${outcome}; ${got}` }),
    });
  }
  return lines;
}

export default { 'query-budget': { run, size: { bytes: 20 * 2 ** 20 }, tiny: { bytes: 5000, cases: 2 }, long: true } };
