import { execFileSync, spawn } from 'node:child_process';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';
import { scratch } from '../../support/scratch.js';

const ROOT = resolve(import.meta.dirname, '../../..');

/** Runs `source` as a process of its own, with the stores in scope, freshly compiled. */
export function runProgram(source) {
  const folder = scratch();
  const project = {
    extends: join(ROOT, 'tsconfig.json'),
    compilerOptions: { outDir: folder, noCheck: true, declaration: false, types: [] },
    include: [join(ROOT, 'src/controller/store/index.ts')],
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(project));
  writeFileSync(join(folder, 'package.json'), '{"type": "module"}');
  writeFileSync(
    join(folder, 'main.js'),
    `import { EtcdStore, LevelStore } from './controller/store/index.js';\n${source}`,
  );
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  execFileSync(join(ROOT, 'node_modules/.bin/tsc'), ['--project', folder], { stdio: 'inherit' });

  const child = spawn(process.execPath, [join(folder, 'main.js')], { stdio: ['ignore', 'pipe', 'inherit'] });
  const lines = [];
  createInterface(child.stdout).on('line', (line) => lines.push(line));
  const ended = new Promise((done) => child.on('close', (status, signal) => done(status ?? signal)));
  const kill = () => {
    child.kill('SIGKILL');
    return ended;
  };
  onTestFinished(kill);
  return { lines, ended, kill };
}
