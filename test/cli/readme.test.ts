import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { CONFIG_SCHEMA } from '../../src/controller/config/schema.js';
import { DEFAULT_LIMITS } from '../../src/routing/index.js';
import { PROJECT, terminal } from '../support/command.js';
import { needs } from '../support/needs.js';
import { freePort } from '../support/scratch.js';

const read = (name) => readFileSync(join(PROJECT, name), 'utf8');
const PAGES = ['README.md', ...readdirSync(join(PROJECT, 'docs')).map((name) => `docs/${name}`)];

/** Runs the marked blocks of a page in one shell, which stops at the first failure. */
async function type(page, { folder, env, write }, adapt = String) {
  const script = Array.from(read(page).matchAll(/```sh typed\n(.*?)```/gs), ([, block]) => block).join('');
  const file = write('typed.sh', `trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n${adapt(script)}`);
  const shell = spawn('bash', ['-e', file], { cwd: folder, env });
  let output = '';
  for (const stream of [shell.stdout, shell.stderr])
    stream.on('data', (text) => {
      output += text;
    });
  const [status] = await once(shell, 'close');
  expect(status, output).toBe(0);
  return output;
}

describe('as typed', () => {
  needs('bash');

  it("the README's walk-through works", async () => {
    const user = terminal();
    symlinkSync(join(PROJECT, 'dist'), join(user.folder, 'dist'));
    for (const file of ['controllers/east.yaml', 'controllers/west.yaml'])
      user.write(file, read(file).replace(/:740\d/, `:${await freePort()}`));
    const output = await type('README.md', user);
    expect(output).toContain('route: east west bob');
    expect(output).toMatch(/error: alice does not hold 10.2.0.0\/24\n+refused/);
    expect(output).toMatch(/is dropped: .*west has no tag `carrier` from `fed`: revoked at/);
  });

  it('the tutorial works, and prints what it says', async () => {
    const user = terminal();
    user.env.PATH = join(PROJECT, 'dist/bin') + delimiter + user.env.PATH;
    // Below the ports that the system hands out, so that the second is free too.
    const port = 20_000 + 2 * (process.pid % 5000);
    const output = await type('docs/tutorial.md', user, (script) =>
      script.replace('init demo', `init demo --port ${port}`),
    );
    const promised = Array.from(read('docs/tutorial.md').matchAll(/^#> (.*?)(?: \.\.\.)?$/gm), ([, line]) => line);
    expect(promised.length).toBeGreaterThan(5);
    expect(
      promised.filter((line) => !output.includes(line)),
      output,
    ).toEqual([]);
  });
});

describe('the manual', () => {
  it('links only to pages that exist, and the README to all', () => {
    const linked = (page) =>
      Array.from(read(page).matchAll(/\]\(([\w./-]+\.(?:md|png))/g), ([, target]) => join(dirname(page), target));
    expect(PAGES.flatMap(linked).filter((target) => !PAGES.includes(target))).toEqual([]);
    expect(PAGES.slice(1).filter((page) => !linked('README.md').includes(page))).toEqual([]);
  });

  it('names every key of a configuration, and every limit', () => {
    const keysOf = (schema) =>
      Object.entries(schema ?? {}).flatMap(([word, value]) => [
        ...(word === 'properties' ? Object.keys(value) : []),
        ...(typeof value === 'object' ? keysOf(value) : []),
      ]);
    const text = PAGES.map(read).join();
    expect(keysOf(CONFIG_SCHEMA).filter((key) => !new RegExp(`[\`. {]${key}[\`.:]`).test(text))).toEqual([]);
    expect(Object.keys(DEFAULT_LIMITS).filter((key) => !read('docs/limits.md').includes(`\`${key}\``))).toEqual([]);
  });
});
