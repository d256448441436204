import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it, onTestFinished, vi } from 'vitest';
import { withLock } from '../../src/client/home/lock.js';
import { PROJECT } from '../support/command.js';
import { scratch } from '../support/scratch.js';

const NAMER = `
  const { Home, Key } = await import(process.argv[1]);
  const [home, { id }, won] = [new Home(process.argv[2]), new Key(), []];
  process.once('message', () => {
    for (let at = 0; at < 60; at++)
      try {
        home.setName('n' + at, { id });
        won.push(at);
      } catch (error) {
        if (error.code !== 'name-taken') throw error;
      }
    process.send(won, () => process.disconnect());
  });
  process.send('ready');`;

it('of several processes that give a name to different principals, only one succeeds', async () => {
  const files = pathToFileURL(join(PROJECT, 'dist/index.js')).href;
  const args = ['--input-type=module', '-e', NAMER, files, scratch()];
  const children = [0, 1, 2].map(() =>
    spawn(process.execPath, args, { stdio: ['ignore', 'inherit', 'inherit', 'ipc'] }),
  );
  await Promise.all(children.map((child) => once(child, 'message')));
  const answers = children.map((child) => once(child, 'message'));
  for (const child of children) child.send('go');
  const won = (await Promise.all(answers)).flatMap(([own]) => own).sort((a, b) => a - b);
  expect(won).toEqual(Array.from({ length: 60 }, (_, at) => at));
});

it('a lock from another machine is respected until its heartbeat has stopped for long', async () => {
  const folder = scratch();
  writeFileSync(join(folder, '.lock.key.elsewhere.1.00'), '');
  const task = async () => 'done';
  await expect(withLock(folder, 'key', task, AbortSignal.abort())).rejects.toMatchObject({ code: 'home-busy' });
  let now = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => 5000 * now++);
  onTestFinished(() => clock.mockRestore());
  expect(await withLock(folder, 'key', task)).toBe('done');
  expect(readdirSync(folder)).toEqual([]);
});
