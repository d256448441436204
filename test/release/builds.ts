// These tests import nothing from src/. They use a build as its users can: by its command, its exports and HTTP.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, beforeEach, describe, expect, onTestFinished } from 'vitest';
import { buildRelease, lacking, RELEASES } from '../../.ci/releases.mjs';

/** A build is named by the folder of its package. */
export const TODAY = join(import.meta.dirname, '../..');

const BUILD_TIMEOUT_MS = 600_000;

/** Declares tests for each release. `release.build` is set by the time that they run. */
export function describeReleases(declare) {
  describe.each(Object.keys(RELEASES))('release %s', (version) => {
    const release = { version, build: undefined };
    const missing = lacking(version);
    beforeAll(async () => {
      if (!missing) release.build = await buildRelease(version);
    }, BUILD_TIMEOUT_MS);
    beforeEach((context) => {
      if (!missing) return;
      if (process.env.TRUSTPLEX_NO_SKIPS) throw new Error(`this test lacks ${missing}`);
      console.warn(`skipped, lacks ${missing}: ${context.task.name}`);
      context.skip(`lacks ${missing}`);
    });
    declare(release);
  });
}

export function scratch() {
  const folder = mkdtempSync(join(tmpdir(), 'trustplex-release-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

export function execute(program, args, options) {
  return new Promise((resolve) =>
    execFile(program, args, { maxBuffer: 2 ** 26, ...options }, (error, stdout, stderr) =>
      resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    ),
  );
}

/** A build's command, run in `folder` with the home that is there. Spaces part the arguments. */
export function commandOf(build, folder) {
  const main = join(build, 'dist/cli/main.js');
  const options = {
    cwd: folder,
    env: { ...process.env, TRUSTPLEX_HOME: join(folder, 'home'), TRUSTPLEX_AS: undefined },
  };
  const run = (args) => execute(process.execPath, [main, ...(Array.isArray(args) ? args : args.split(' '))], options);

  async function ok(args) {
    const { status, stdout, stderr } = await run(args);
    if (status !== 0) throw new Error(`\`${args}\` of ${build} ended with ${status}: ${stderr}${stdout}`);
    return stdout.trim();
  }

  /** Resolves when the controller at `url` is ready, to a function that stops it. */
  async function serve(config, url) {
    const child = spawn(process.execPath, [main, 'serve', config], { ...options, stdio: ['ignore', 'ignore', 'pipe'] });
    const log = child.stderr.toArray();
    const ended = once(child, 'close');
    const stop = async (signal = 'SIGTERM') => {
      child.kill(signal);
      await ended;
    };
    onTestFinished(() => stop('SIGKILL'));
    await expect.poll(async () => child.exitCode !== null || (await fetch(`${url}/readyz`)).ok).toBe(true);
    if (child.exitCode !== null) throw new Error(`\`serve\` of ${build} ended: ${(await log).join('')}`);
    return stop;
  }

  return { run, ok, serve, json: async (args) => JSON.parse(await ok(`${args} --json`)) };
}
