import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { Command } from 'commander';
import { describe, expect, it } from 'vitest';
import { allVerbs, defineAll } from '../../src/cli/verbs.js';
import { PROJECT, terminal } from '../support/command.js';
import { freePort } from '../support/scratch.js';

const HOLDS = `"registry": allocate("campus", ipv4"10.0.0.0/8").
"campus": allocate("lab", ipv6"2001:DB8:0:0::/48").
"campus": allocate("lab", ipv4"10.1.0.0/16").
holds(?Who, ?Block) :- "registry": allocate(?Who, ?Block).
holds(?Who, ?Block) :- ?Parent: allocate(?Who, ?Block), holds(?Parent, ?Wider), ?Block <: ?Wider.
sample([1, two], $Self).
`;

it('every verb has help with an example', async () => {
  const program = new Command('trustplex');
  await defineAll(program);
  const all = (command) => command.commands.flatMap((child) => [child, ...all(child)]);
  expect(program.commands.map((command) => command.name())).toEqual(
    Object.values(await allVerbs()).flatMap(Object.keys),
  );
  for (const command of all(program)) {
    const help = [];
    command.configureOutput({ writeOut: (text) => help.push(text) }).outputHelp();
    expect(help.join('')).toMatch(new RegExp(`Example:\\n  trustplex .*${command.name()}`));
  }
});

describe('query', () => {
  it('prints each answer once, in the promised shapes', async () => {
    const { write, ok } = terminal();
    write('a.trust', Buffer.from(`\ufeff${HOLDS.replaceAll('\n', '\r\n')}`, 'utf16le'));
    const ask = async (goal) => JSON.parse(await ok(['query', 'a.trust', 'a.trust', '--goal', goal, '--json']));
    expect(await ask('holds(lab, ?Block)')).toEqual({ answers: [{ Block: '10.1.0.0/16' }] });
    expect((await ask('campus: allocate(_, ?B)')).answers).toContainEqual({ B: '2001:db8::/48' });
    expect(await ask('sample(?List, ?Who)')).toEqual({ answers: [{ List: [1, 'two'], Who: 'self' }] });
    expect(await ok(['query', 'a.trust', '--goal', 'holds(lab, ?B)', '--proof'])).toContain(
      '"registry": allocate("campus"',
    );
  });

  it('ends with 1 for no, 2 for bad input and 3 at the limit', async () => {
    const { write, run } = terminal();
    write('a.trust', HOLDS);
    write('bad.trust', 'holds(ipv4"10.1.2.3/24").');
    const no = await run('query a.trust --goal holds(nobody,?B) --json');
    expect([no.status, JSON.parse(no.stdout).answers]).toEqual([1, []]);
    const bad = await run('query bad.trust --goal holds(?B)');
    expect(bad).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(/did you mean `10.1.2.0\/24`.*bad.trust:1:7.*\^{17}/s),
    });
    expect(await run('query a.trust --goal holds(?A,?B) --steps 2')).toMatchObject({
      status: 3,
      stderr: expect.stringContaining('limit reached'),
    });
    expect(await run('query a.trust')).toMatchObject({ status: 2, stderr: expect.stringContaining('--goal') });
  });
});

describe('check', () => {
  it('passes every file that we ship', async () => {
    const files = ['rules', 'rules/tests', 'certs', 'controllers', 'controllers/labs'].flatMap((folder) =>
      readdirSync(join(PROJECT, folder)).flatMap((name) =>
        /\.(trust|yaml)$/.test(name) ? join(PROJECT, folder, name) : [],
      ),
    );
    const report = JSON.parse(await terminal().ok(['check', '--json', ...files]));
    expect(new Set(report.files.map(({ kind }) => kind))).toEqual(
      new Set(['rules', 'tests', 'configuration', 'scenario']),
    );
    expect(report.warnings).toEqual([]);
  });

  it('reports the fault of each file, with its line', async () => {
    const { write, run, folder } = terminal();
    write('c.yaml', 'name: x\ndataDir: ./data\napi:\n  lisen: "7400"\n');
    write('s.yaml', 'networks: { S1: {} }\nsteps:\n  - do:\n      - restart: S2\n');
    write('r.trust', 'ok.\nloose(?X) :- not ok(?X.\n');
    const { status, stdout, stderr } = await run('check c.yaml s.yaml r.trust none.yaml --json');
    expect(status).toBe(2);
    expect(JSON.parse(stdout).files.map(({ error }) => [error.line, error.help])).toEqual([
      [4, 'did you mean `listen`?'],
      [4, 'did you mean `S1`?'],
      [2, undefined],
      [undefined, undefined],
    ]);
    expect(stderr).not.toMatch(/\n\s+at /);
    expect(readdirSync(folder)).not.toContain('data');
  });
});

describe('keys and grants', () => {
  it('a key is for its owner alone, and is never overwritten', async () => {
    const { json, run } = terminal();
    const { file, id } = await json('key new alice');
    expect(statSync(file).mode & 0o777).toBe(0o600);
    expect(await run('key new alice')).toMatchObject({ status: 2, stderr: expect.stringContaining('is taken') });
    expect(await run('key new ../out')).toMatchObject({ status: 2 });
    expect(await json('key list')).toEqual({ keys: [{ name: 'alice', id }] });
  });

  it('a grant travels as a file, and only its holder takes it up', async () => {
    const [authority, holder] = [terminal(), terminal()];
    await authority.ok('key new fed');
    const { id } = await holder.json('key new alice');
    await holder.ok('key new other');
    await authority.ok(`name add lab ${id}`);
    const file = join(holder.folder, 'grant.cert');
    await authority.ok(['delegate', '10.1.0.0/16', 'lab', '--for', '2d', '--out', file]);
    expect(await holder.ok('show grant.cert')).toContain('allocate("alice", ipv4"10.1.0.0/16").');
    expect(await holder.run('take grant.cert --as other')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/grants nothing to other.*--network/s),
    });
    await holder.ok('take grant.cert --as alice');
    const [[grant], [credentials]] = [
      (await holder.json('show grant.cert')).certificates,
      (await holder.json('show alice/credentials')).certificates,
    ];
    expect(credentials.links).toEqual([grant.token]);
    expect((await authority.json('certificates --expiring 3d')).total).toBe(1);
    expect(await authority.run('renew')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('no controller would hear'),
    });
    await authority.ok(['renew', '--within', '3d', '--for', '30d', '--out', file]);
    expect((await holder.json('show grant.cert')).certificates).toMatchObject([{ serial: 2 }]);
    expect(await authority.run('revoke 10.1.0.0/16 lab')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('no controller would hear'),
    });
  });

  it('a controller that cannot be reached is status 3', async () => {
    const { ok, run } = terminal();
    await ok('key new alice');
    expect(await run(`routes --at http://127.0.0.1:${await freePort()}`)).toMatchObject({
      status: 3,
      stderr: expect.stringContaining('nothing is listening'),
    });
  });
});
