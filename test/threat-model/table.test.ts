import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { PROJECT } from '../support/command.js';

const read = (path) => readFileSync(join(PROJECT, path), 'utf8');
const TESTS = parse(read('test/threat-model/claims.yaml'));

/** Each sentence of the column "Cannot" is one claim. */
function claims() {
  const [, table] = /^\| Party \| Can \| Cannot \|\n.*\n((?:\|.*\n)+)/m.exec(read('docs/explanation/threat-model.md'));
  const rows = table
    .replaceAll(/\[([^\]]*)\]\([^)]*\)/g, '$1')
    .trim()
    .split('\n');
  return rows.flatMap((row) => {
    const [, party, , cannot] = row.split('|').map((cell) => cell.trim());
    return cannot.split(/\.(?: |$)/).flatMap((claim) => (claim ? `${party}: ${claim}` : []));
  });
}

/** Those of `test`, `it` and their `each`, but not of one that is skipped. */
function titlesIn(file) {
  const calls = read(`test/${file}.test.ts`).matchAll(/(?:\b(?:it|test)|\]\))\(\s*(['"`])((?:(?!\1).)+)\1/g);
  return Array.from(calls, ([, , title]) => title);
}

test('every claim of the threat model names its tests, and no others are listed', () => {
  const listed = Object.entries(TESTS).flatMap(([party, byClaim]) =>
    Object.entries(byClaim).flatMap(([claim, tests]) => (tests?.length > 0 ? `${party}: ${claim}` : [])),
  );
  expect(listed.sort()).toEqual(claims().sort());
});

test('every test that a claim names exists', () => {
  const named = Object.values(TESTS).flatMap((byClaim) => Object.values(byClaim).flat());
  const exists = (name) => {
    const [file, title] = name.split(' > ');
    return titlesIn(file).includes(title);
  };
  expect(named.filter((name) => !exists(name))).toEqual([]);
});
