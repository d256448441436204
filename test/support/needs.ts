import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { beforeEach } from 'vitest';

export const SHARED = resolve(import.meta.dirname, '../../../shared');

const searchPath = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];

function lacks(need) {
  if (need === 'root') return process.getuid?.() !== 0 || spawnSync('unshare', ['--net', 'true']).status !== 0;
  if (need === 'two cores') return availableParallelism() < 2;
  if (need.startsWith('shared/')) return !existsSync(join(SHARED, need.slice('shared/'.length)));
  if (need.startsWith('/')) return !existsSync(need);
  return !searchPath.some((folder) => existsSync(join(folder, need)));
}

/**
 * Call inside a `describe` whose tests need programs, 'root', 'two cores' or 'shared/<path>'. Without them each test
 * skips and says what it lacks, or fails under TRUSTPLEX_NO_SKIPS. Returns whether all are present.
 */
export function needs(...wanted) {
  const missing = wanted.filter(lacks).join(', ');
  beforeEach((context) => {
    if (missing === '') return;
    if (process.env.TRUSTPLEX_NO_SKIPS) throw new Error(`this test lacks ${missing}`);
    console.warn(`skipped, lacks ${missing}: ${context.task.name}`);
    context.skip(`lacks ${missing}`);
  });
  return missing === '';
}
