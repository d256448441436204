import { cpSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { commandOf, describeReleases, execute, freePort, scratch, TODAY } from './builds.js';
import { surfaceBreaks, surfaceOf } from './surface.js';
import { compile, typeBreaks } from './types.js';

const filesIn = (folder, pattern) =>
  readdirSync(folder, { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name));

/** A copy of a build, with each text replaced in the files of dist/ that a pattern matches. */
function brokenCopy(build, edits) {
  const copy = scratch();
  for (const name of ['package.json', 'dist', 'rules', 'certs'])
    cpSync(join(build, name), join(copy, name), { recursive: true, verbatimSymlinks: true });
  symlinkSync(join(build, 'node_modules'), join(copy, 'node_modules'));
  for (const [pattern, from, to] of edits)
    for (const file of filesIn(join(copy, 'dist'), pattern))
      writeFileSync(file, readFileSync(file, 'utf8').replaceAll(from, to));
  return copy;
}

describeReleases((release) => {
  function released() {
    release.surface ??= surfaceOf(release.build);
    return release.surface;
  }

  test('has no verb, flag, argument, route, metric, key or file that is gone or stricter today', async () => {
    const [before, after] = await Promise.all([released(), surfaceOf(TODAY)]);
    expect(surfaceBreaks(before, after)).toEqual([]);
  });

  test('has no type or public member that is gone today', async () => {
    expect(await typeBreaks(release.build, TODAY)).toEqual([]);
  });

  test('takes programs that compile and run today', async () => {
    const files = {
      'wide.ts': readFileSync(join(import.meta.dirname, 'program.ts'), 'utf8'),
      'own.ts': readFileSync(join(release.build, 'test/fixtures/program.ts'), 'utf8'),
    };
    expect((await compile({ trustplex: release.build }, files)).errors).toEqual([]);
    const { folder, errors } = await compile({ trustplex: TODAY }, files);
    expect(errors).toEqual([]);
    for (const program of ['wide.js', 'own.js']) {
      const cwd = scratch();
      const env = { ...process.env, TRUSTPLEX_HOME: join(cwd, 'home') };
      const { status, stderr } = await execute(process.execPath, [join(folder, program)], { cwd, env });
      expect(status, stderr).toBe(0);
    }
  });

  test("ships configurations, scenarios and rules that pass today's check", async () => {
    const files = ['controllers', 'rules'].flatMap((name) => filesIn(join(release.build, name), /\.(yaml|trust)$/));
    const { status, stdout, stderr } = await commandOf(TODAY, scratch()).run(['check', ...files]);
    expect(status, stderr).toBe(0);
    expect(stdout).toMatch(/ok \(configuration\).*ok \(scenario\).*ok \(rules\)/s);
  });

  test('ships policy modules that load today under the same names and options', async () => {
    const folder = scratch();
    writeFileSync(join(folder, 'known.txt'), '64500|64501|-1\n');
    const options = { adjacency: { known: 'known.txt', demoted: 5, report: 'http://127.0.0.1:9/' } };
    const names = (await released()).names.flatMap((name) => /^dist\/policies\/(.*)\.js$/.exec(name)?.[1] ?? []);
    expect(names).toContain('adjacency');
    const policies = Object.fromEntries(
      names.map((name) => [name, { module: `trustplex:${name}`, options: options[name] }]),
    );
    const neighbors = [{ name: 'transit', address: '127.0.0.2', asn: 65001, passive: true, import: names[0] }];
    const bgp = { asn: 65000, routerId: '10.0.0.1', listen: `127.0.0.1:${await freePort()}`, policies, neighbors };
    const listen = `127.0.0.1:${await freePort()}`;
    writeFileSync(join(folder, 'c.json'), JSON.stringify({ name: 'c', dataDir: 'data', api: { listen }, bgp }));
    await commandOf(TODAY, folder).serve('c.json', `http://${listen}`);
  });

  // The release is broken, and not today's code, so that these edits hold wherever the sources move.
  if (release.version !== '0.1.0') return;
  test('differs from a broken copy of itself by just what was broken', async () => {
    const command = /^cli\/.*\.js$/;
    const copy = brokenCopy(release.build, [
      [command, '"--brief"', '"--short"'],
      [command, '"--bundle [file]"', '"--bundle <file>"'],
      [command, '"revoke <what> [holder]"', '"revoke <what> <holder>"'],
      [command, '"remove <name>"', '"forget <name>"'],
      [command, '/v1/flows', '/v1/entries'],
      [command, '"links_up"', '"links_alive"'],
      [command, /\bpollEvery\b/g, 'pollInterval'],
      [command, /\bentriesSent\b/g, 'sent'],
      [/^index\.js$/, ' parseAddress,', ''],
    ]);
    for (const file of ['bin/trustplex', 'policies/adjacency.js']) rmSync(join(copy, 'dist', file));
    expect(surfaceBreaks(await released(), await surfaceOf(copy))).toEqual([
      'trustplex name remove is gone',
      'trustplex revoke now needs argument 2',
      'trustplex cache remove is gone',
      'trustplex why --brief is gone',
      'trustplex why --bundle now needs its value',
      'trustplex what-if revoke now needs argument 2',
      'GET /v1/status output.200:application/json.switches[].entriesSent is gone',
      'GET /v1/flows is gone',
      'configuration.trust.pollEvery is gone',
      'configuration.rpki.pollEvery is gone',
      'dist/index.js parseAddress: function is gone',
      'dist/policies/adjacency.js is gone',
      'dist/bin/trustplex is gone',
      'the gauge trustplex_links_up is gone',
    ]);
  });

  test('differs from a copy with broken types by just what was broken', async () => {
    const copy = brokenCopy(release.build, [
      [/^index\.d\.ts$/, ' parseAddress,', ''],
      [/^index\.d\.ts$/, ' type Receipt,', ''],
      [/participant\.d\.ts$/, 'retractPolicy(', 'endPolicy('],
      [/participant\.d\.ts$/, 'revoke(label: string, options?:', 'revoke(label: string, options:'],
    ]);
    expect(await typeBreaks(release.build, copy)).toEqual([
      'exports: has lost or changed "parseAddress"',
      'Participant: has lost or changed "retractPolicy" | "revoke"',
      expect.stringMatching(/^Receipt: .* has no exported member/),
    ]);
  });
});
