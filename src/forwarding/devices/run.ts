import { type ChildProcess, spawn } from 'node:child_process';
import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, isAbsolute, join } from 'node:path';
import { TrustplexError } from '../../base/errors/index.js';

const DEFAULT_TIMEOUT_SECONDS = 30;
const MAX_QUOTED_CHARACTERS = 2000;

export interface RunOptions {
  /** The named network namespace to run in. */
  readonly namespace?: string;
  readonly input?: string;
  /** Added to the environment of this process. */
  readonly env?: Readonly<Record<string, string>>;
  readonly timeoutSeconds?: number;
  /** Given all that a failed program wrote to standard error. If it answers yes, the run counts as a success. */
  readonly excuse?: (complaints: string) => boolean;
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The path of a program. Network tools live in the `sbin` folders, which many users' PATH leaves out. */
export function findProgram(name: string): string | undefined {
  if (name.includes('/')) return isProgram(name) ? name : undefined;
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];
  // Never search the working folder: we may run as root, and others may be able to write there.
  return folders
    .filter((folder) => isAbsolute(folder))
    .map((folder) => join(folder, name))
    .find(isProgram);
}

export function locate(name: string): string {
  const path = findProgram(name);
  if (path === undefined) throw new TrustplexError('unavailable', 'program-missing', `\`${name}\` is not installed`);
  return path;
}

/** Starts a CommonJS script in a network namespace, with a channel for messages and sockets. `data` is its argument, in JSON. */
export function startScript(namespace: string, script: string, data: object = {}, timeout?: number): ChildProcess {
  const node = [process.execPath, '--input-type=commonjs', '-e', script, JSON.stringify(data)];
  return spawn(findProgram('ip') ?? 'ip', ['netns', 'exec', namespace, ...node], {
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    timeout,
  });
}

/** Runs a program, with no shell, and resolves to its standard output. */
export async function runProgram(program: string, args: readonly string[], options: RunOptions = {}): Promise<string> {
  const { namespace, input, env, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS } = options;
  const path = locate(program);
  const [file, list] =
    namespace === undefined ? [path, args] : [locate('ip'), ['netns', 'exec', namespace, path, ...args]];
  const child = spawn(file, list, { env: { ...process.env, ...env } });
  return new Promise((resolve, reject) => {
    let stdout = '';
    let stderr = '';
    let timedOut = false;
    const fail = (outcome: string): void => {
      const quote = stderr
        .trim()
        .slice(0, MAX_QUOTED_CHARACTERS)
        .replace(/\s*\n\s*/g, '; ');
      const message = `\`${[program, ...args].join(' ')}\` ${outcome}${quote && `: ${quote}`}`;
      reject(new TrustplexError('unavailable', timedOut ? 'program-timeout' : 'program-failed', message));
    };
    child.on('error', (error) => fail(`could not start (${error.message})`));
    if (child.pid === undefined) return;
    const deadline = setTimeout(() => {
      timedOut = true;
      child.kill('SIGKILL');
      // Its own children may hold the pipes open.
      child.stdout.destroy();
      child.stderr.destroy();
    }, timeoutSeconds * 1000);
    child.stdout.setEncoding('utf8').on('data', (text: string) => {
      stdout += text;
    });
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      stderr += text;
    });
    child.on('close', (status, signal) => {
      clearTimeout(deadline);
      if (timedOut) fail(`did not end in ${timeoutSeconds} s`);
      else if (status === 0 || (!signal && options.excuse?.(stderr))) resolve(stdout);
      else fail(signal ? `was ended by ${signal}` : `failed with status ${status}`);
    });
    // A program may end without reading its input. Its status tells whether that is a failure.
    child.stdin.on('error', () => {}).end(input);
  });
}
