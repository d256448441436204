// Builds earlier releases from the git history, for the tests in test/release. Run it to build them ahead of time.
import { execFile, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

/** Each release that today's code must stay compatible with, and its commit. */
export const RELEASES = {
  '0.1.0': 'cbea44f1d1260d8be607dab85da82ea9d0877199',
};

const PROJECT = join(import.meta.dirname, '..');
const CACHE = join(PROJECT, '.cache/releases');
const run = promisify(execFile);

/** What is lacking to build a release, if anything. */
export function lacking(version) {
  const commit = RELEASES[version];
  if (existsSync(join(CACHE, commit))) return undefined;
  const { status } = spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: PROJECT });
  return status === 0 ? undefined : `the git history with release ${version} (commit ${commit.slice(0, 7)})`;
}

function isHeld(lock) {
  try {
    return process.kill(Number(readFileSync(lock, 'utf8')), 0);
  } catch {
    return false;
  }
}

/** Resolves to the folder of a release, built with the dependencies of its own lock file. */
export async function buildRelease(version) {
  const commit = RELEASES[version];
  const folder = join(CACHE, commit);
  // The lock only saves work. A folder gets its name when it is complete, so two builds cannot mix.
  const lock = `${folder}.lock`;
  while (!existsSync(folder) && isHeld(lock)) await sleep(200);
  if (existsSync(folder)) return folder;
  mkdirSync(CACHE, { recursive: true });
  writeFileSync(lock, String(process.pid));
  const cwd = mkdtempSync(`${folder}.`);
  try {
    await run('git', ['archive', '--output', join(cwd, 'source.tar'), commit], { cwd: PROJECT });
    await run('tar', ['-xf', 'source.tar'], { cwd });
    rmSync(join(cwd, 'source.tar'));
    const found = JSON.parse(readFileSync(join(cwd, 'package.json'), 'utf8')).version;
    if (found !== version) throw new Error(`commit ${commit} is release ${found}, and not ${version}`);
    await run('npm', ['ci', '--include=dev', '--ignore-scripts=false', '--prefer-offline', '--no-audit'], { cwd });
    if (!existsSync(folder)) renameSync(cwd, folder);
    return folder;
  } finally {
    for (const path of [cwd, lock]) rmSync(path, { recursive: true, force: true });
  }
}

if (process.argv[1] === import.meta.filename) {
  for (const version of Object.keys(RELEASES)) {
    if (lacking(version)) throw new Error(`this checkout lacks ${lacking(version)}`);
    console.log(`release ${version} is built in ${await buildRelease(version)}`);
  }
}
