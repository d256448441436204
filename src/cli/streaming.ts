import { basename } from 'node:path';
import { SingleBar } from 'cli-progress';
import { printable } from '../base/errors/index.js';
import type { StreamOptions } from '../base/files/index.js';
import { remark } from './output.js';

/** Prints a part of a long output, and resolves when it has left. Standard output's own handler deals with an error. */
export function printPart(text: Buffer): Promise<unknown> {
  return new Promise((resolve) => process.stdout.write(text, resolve));
}

const PROGRESS_LINE_INTERVAL = 5000;

/** Runs jobs under a progress bar. Where standard error is no terminal, a long run writes a line now and then. */
export async function countingJobs<T>(
  name: string,
  run: (progress: (done: number, jobs: number) => void) => Promise<T>,
): Promise<T> {
  const bar = new SingleBar({ format: `${name} [{bar}] {value} of {total}`, clearOnComplete: true, linewrap: true });
  let told = Date.now();
  try {
    return await run((done, jobs) => {
      if (bar.isActive) bar.update(done);
      else if (process.stderr.isTTY) bar.start(jobs, done);
      else if (Date.now() - told >= PROGRESS_LINE_INTERVAL) {
        remark(`${name}: ${done} of ${jobs}`);
        told = Date.now();
      }
    });
  } finally {
    bar.stop();
  }
}

/** Reads a file under a progress bar, which shows only where standard error is a terminal. */
export async function withProgress<T>(path: string, read: (options: StreamOptions) => Promise<T>): Promise<T> {
  const format = '{name} [{bar}] {percentage}%';
  const bar = new SingleBar({ format, clearOnComplete: true, linewrap: true });
  const progress = (done: number, size: number): void => {
    if (size === 0) return;
    if (bar.isActive) bar.update(done);
    else bar.start(size, done, { name: printable(basename(path)) });
  };
  try {
    return await read(process.stderr.isTTY ? { progress } : {});
  } finally {
    bar.stop();
  }
}
