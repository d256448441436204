// A search for a class's name should find one class.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';

const SRC = join(import.meta.dirname, '../src');
const EXPORTED_CLASS = /^export (?:default )?(?:abstract )?class (\w+)/gm;

/** The class names that several files export, each with those files. */
function duplicatesIn(sources) {
  const files = new Map();
  for (const [path, text] of sources)
    for (const [, name] of text.matchAll(EXPORTED_CLASS)) files.set(name, [...(files.get(name) ?? []), path]);
  return Object.fromEntries([...files].filter(([, paths]) => paths.length > 1));
}

test('no two exported classes share a name', () => {
  const paths = readdirSync(SRC, { recursive: true }).filter((path) => /\.tsx?$/.test(path));
  expect(paths).toContain('index.ts');
  expect(duplicatesIn(paths.map((path) => [path, readFileSync(join(SRC, path), 'utf8')]))).toEqual({});
});

test('a repeated name is reported with its files', () => {
  const sources = [
    ['a.ts', 'export class Session {}\nclass Page {}'],
    ['b.ts', 'export abstract class Session<T> {}\nexport class Page {}'],
  ];
  expect(duplicatesIn(sources)).toEqual({ Session: ['a.ts', 'b.ts'] });
});
