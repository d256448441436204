// Programs and folders that a benchmark makes, and their removal however it ends.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findProgram } from '../../dist/forwarding/devices/index.js';
import { check, stopwatch } from './measure.mjs';

export const PROJECT = join(import.meta.dirname, '../..');
export const TRUSTPLEX = [process.execPath, join(PROJECT, 'dist/cli/main.js')];
const TICKS_A_SECOND = 100;
const undoings = new Set();

/** Gives a function that does it now instead. */
export function atEnd(undo) {
  const now = () => undoings.delete(now) && undo();
  undoings.add(now);
  return now;
}

/** Runs `work`, and then undoes what it made, latest first. A signal, or the end of the parent, does so too. */
export async function tidily(work) {
  let tidying;
  const undoAll = async () => {
    for (const undo of [...undoings].reverse()) await Promise.resolve().then(undo).catch(console.error);
  };
  const tidy = () => {
    tidying ??= undoAll();
    return tidying;
  };
  for (const event of ['SIGINT', 'SIGTERM', 'disconnect'])
    process.on(event, () => tidy().then(() => process.exit(130)));
  try {
    return await work();
  } finally {
    await tidy();
  }
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'trustplex-bench-'));
  atEnd(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function scratchFile(name, content, folder = scratchFolder()) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

/** A running program, with the kernel's account of it. */
export function launch([program, ...args], { namespace, stdout = 'ignore', stderr = 'inherit', env } = {}) {
  const command = [findProgram(program) ?? program, ...args];
  if (namespace) command.unshift(findProgram('ip'), 'netns', 'exec', namespace);
  const child = spawn(command[0], command.slice(1), {
    stdio: ['ignore', stdout, stderr],
    env: { ...process.env, ...env },
  });
  const ended = once(child, 'close');
  const stop = atEnd(() => child.kill('SIGKILL') && ended);
  return { stdout: child.stdout, ended, stop, signal: (name) => child.kill(name), ...accountOf(child.pid) };
}

export function accountOf(pid) {
  const read = (name) => readFileSync(`/proc/${pid}/${name}`, 'utf8');
  return {
    /** With that of its children that have ended. */
    cpu() {
      const ticks = read('stat').split(') ')[1].split(' ').slice(11, 15);
      return ticks.reduce((sum, each) => sum + Number(each), 0) / TICKS_A_SECOND;
    },
    peakBytes: () => 1024 * Number(/VmHWM:\s*(\d+)/.exec(read('status'))[1]),
  };
}

/** Times a whole process by the clock, and gives what it printed. */
export async function timeProgram(command, options) {
  const elapsed = stopwatch();
  const { stdout, ended } = launch(command, { stdout: 'pipe', ...options });
  const pieces = [];
  stdout.on('data', (piece) => pieces.push(piece));
  const [status] = await ended;
  const { wall } = elapsed();
  check(status === 0, `\`${command.join(' ')}\` ended with status ${status}`);
  return { wall, printed: Buffer.concat(pieces) };
}
