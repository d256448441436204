import type { Command } from 'commander';
import { readText } from '../../base/files/index.js';
import { Home } from '../../client/home/home.js';
import { formatProof, formatTerm, lintRules, type Plain, query, toValue } from '../../logic/index.js';
import { type OutputOptions, print, remark } from '../output.js';
import { typeWarnings } from '../rule-types.js';
import { readParameters, withParameters } from '../rules.js';
import { verb, wholeNumber } from '../verb.js';
import { showWarnings } from '../warnings.js';

interface Options extends OutputOptions {
  readonly goal: string;
  readonly proof?: boolean;
  readonly steps?: number;
  readonly set?: readonly string[];
}

function describe(answer: Readonly<Record<string, Plain>>): string {
  let line = '';
  for (const name in answer) line += `${line && ', '}${name} = ${formatTerm(toValue(answer[name] as Plain))}`;
  return line || 'yes';
}

function run(files: string[], options: Options): void {
  const parameters = readParameters(options.set ?? [], () => new Home().names());
  const sources = files.map(readText);
  const result = query(sources, options.goal, { parameters, steps: options.steps, proofs: options.proof });
  const { answers, proofs, reason } = result;
  const lines = (): string[] =>
    answers.map(
      (answer, at) => describe(answer) + (proofs?.[at] ? `\n${formatProof(proofs[at]).replace(/^/gm, '  ')}` : ''),
    );
  print(options, result, () => lines().join('\n') || 'no');
  showWarnings(typeWarnings(sources, parameters));
  if (answers.length > 0) return;
  if (!options.json && reason) remark(reason);
  showWarnings(lintRules(sources));
  process.exitCode = 1;
}

export function define(program: Command): void {
  withParameters(
    verb(
      program,
      'query <file...>',
      'Evaluate local rule files',
      "query rules/prefixes.trust facts.trust --goal 'allocated(?Who, ?Block)'",
    ),
  )
    .requiredOption('--goal <atom>', 'what to prove')
    .option('--proof', 'show a proof of each answer')
    .option('--steps <n>', 'the budget of steps', wholeNumber)
    .action(run);
}
