import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { TrustplexError } from '../../base/errors/index.js';
import { PACKAGE_FOLDER } from '../../base/package.js';
import { type OutputOptions, print } from '../output.js';
import { RuleTests } from '../rule-tests.js';
import { verb } from '../verb.js';

function filesIn(path: string): string[] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  const names = readdirSync(path, { recursive: true, encoding: 'utf8' }).filter((name) =>
    /\.test\.(ya?ml|json)$/.test(name),
  );
  if (names.length === 0)
    throw new TrustplexError('invalid', 'file-error', `${path} has no file named like \`NAME.test.yaml\``);
  return names.sort().map((name) => join(path, name));
}

function run(paths: string[], options: OutputOptions): void {
  const files = (paths.length > 0 ? paths : [join(PACKAGE_FOLDER, 'rules')]).flatMap(filesIn);
  const outcomes = files.map((file) => new RuleTests(file)).flatMap((tests) => tests.run());
  const missed = outcomes.filter(({ ok }) => !ok);
  print(options, { ok: missed.length === 0, outcomes }, () =>
    [
      ...missed.map(
        ({ file, test, goal, expected, detail }) =>
          `MISSED  ${file}: ${test}\n  should ${expected} ${goal}\n  but ${detail}`,
      ),
      `${outcomes.length - missed.length} of ${outcomes.length} expectations met`,
    ].join('\n'),
  );
  if (missed.length > 0) process.exitCode = 1;
}

export function define(program: Command): void {
  verb(
    program,
    'test [path...]',
    'Run files of goals that rules must allow or deny; by default, those of the standard rules',
    'test policies/quick.test.yaml',
  ).action(run);
}
