import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, symlinkSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { PROJECT, terminal } from '../support/command.js';
import { needs } from '../support/needs.js';
import { freePort } from '../support/scratch.js';

const read = (name) => readFileSync(join(PROJECT, name), 'utf8');
const promisedBy = (page) => Array.from(read(page).matchAll(/^#> (.*?)(?: \.\.\.)?$/gm), ([, line]) => line);

// Below the ports that the system hands out, so that the second is free too.
const onOwnPorts = (script) => script.replace('init demo', `init demo --port ${20_000 + 2 * (process.pid % 5000)}`);

/** Runs the marked blocks of a page in one shell, which stops at the first failure. Each `#>` line must be printed. */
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
  expect(
    promisedBy(page).filter((line) => !output.includes(line)),
    output,
  ).toEqual([]);
  return output;
}

function expectRouteHijackAndRevocation(output) {
  expect(output).toContain('route: east west bob');
  expect(output).toMatch(/error: alice does not hold 10.2.0.0\/24\n+refused/);
  expect(output).toMatch(/is dropped: .*west has no tag `carrier` from `fed`: revoked at/);
}

describe('as typed', () => {
  needs('bash');

  it("the README's walk-through works", async () => {
    const user = terminal();
    symlinkSync(join(PROJECT, 'dist'), join(user.folder, 'dist'));
    expectRouteHijackAndRevocation(await type('README.md', user, onOwnPorts));
  });

  it('the federation by hand works', async () => {
    const user = terminal();
    symlinkSync(join(PROJECT, 'dist'), join(user.folder, 'dist'));
    for (const file of ['controllers/east.yaml', 'controllers/west.yaml'])
      user.write(file, read(file).replace(/:740\d/, `:${await freePort()}`));
    expectRouteHijackAndRevocation(await type('docs/learn/by-hand.md', user));
  });

  it('the tutorial works, and prints what it says', async () => {
    const user = terminal();
    user.env.PATH = join(PROJECT, 'dist/bin') + delimiter + user.env.PATH;
    await type('docs/tutorial.md', user, onOwnPorts);
    expect(promisedBy('docs/tutorial.md').length).toBeGreaterThan(5);
  });
});
