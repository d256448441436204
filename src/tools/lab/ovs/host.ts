import { type ChildProcess, spawn } from 'node:child_process';
import { findProgram, runProgram } from '../../../forwarding/devices/index.js';

const KEPT_CHARACTERS = 1000;

export function runIp(namespace: string, commands: readonly string[], ...flags: string[]): Promise<string> {
  return runProgram('ip', [...flags, '-netns', namespace, '-batch', '-'], { input: `${commands.join('\n')}\n` });
}

export function runIpForBothFamilies(namespace: string, commands: readonly string[]): Promise<unknown> {
  return Promise.all(['-4', '-6'].map((family) => runIp(namespace, commands, family)));
}

export interface Launched {
  readonly child: ChildProcess;
  /** Resolves when it has ended, to the last that it wrote to standard error. */
  readonly ended: Promise<string>;
}

/** Starts a program in a namespace. `ip netns exec` becomes the program, so the child's pid is the program's. */
export function launch(
  namespace: string,
  program: string,
  args: readonly string[],
  { env = {}, stdout = 'ignore' }: { env?: object; stdout?: 'ignore' | 'pipe' } = {},
): Launched {
  const command = ['netns', 'exec', namespace, findProgram(program) ?? program, ...args];
  const child = spawn(findProgram('ip') ?? 'ip', command, {
    env: { ...process.env, ...env },
    stdio: ['ignore', stdout, 'pipe'],
  });
  let said = '';
  child.stderr?.setEncoding('utf8').on('data', (text: string) => {
    said = (said + text).slice(-KEPT_CHARACTERS);
  });
  const ended = new Promise<string>((end) => {
    child.on('error', ({ message }) => end(message)).on('close', () => end(said.trim()));
  });
  return { child, ended };
}
