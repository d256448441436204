import { expect, it } from 'vitest';
import { parsePrefix } from '../../src/index.js';
import { aliceAt } from '../client/homes.js';
import { terminal } from '../support/command.js';
import { labOf, TWO_SITES } from '../support/lab.js';

/** The root's key is in the home too, as `fed`, and Alice announces 10.1.0.0/24. */
async function setUp(...providers) {
  const world = await aliceAt(...providers);
  world.home.addKey('fed', world.root.wallet.key);
  for (const [at, name] of providers.entries()) world.home.setName(name, world.providers[at].contact);
  await world.as().announce(parsePrefix('10.1.0.0/24'));
  return { ...world, ...world.shell, east: world.providers[0] };
}

it('after a move, the new key refuses to revoke what the old key granted', async () => {
  const { ok, run, home, east } = await setUp('east');
  home.addKey('fed2');
  await ok('delegate 10.1.0.0/16 alice --as fed --at east');
  await ok('key move fed2 --as fed');
  expect(await run('revoke 10.1.0.0/16 alice --as fed2')).toEqual({
    status: 1,
    stdout: '',
    stderr: expect.stringMatching(/former key fed, and would stay in force.*--as fed/s),
  });
  expect(await east.routes()).toEqual(['10.1.0.0/24']);
  expect(await run('revoke 10.1.0.0/16 alice --as fed')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^revoked/),
    stderr: expect.stringMatching(/can have it again by taking up .* of fed2/),
  });
  expect(await east.routes()).toEqual([]);
  expect(await ok('revoke 10.1.0.0/16 alice --as fed2')).toMatch(/^revoked/);
});

it('a prefix that the holder has by a wider grant is not called revoked', async () => {
  const { ok, run, east } = await setUp('east');
  await ok('delegate 10.0.0.0/12 alice --as fed --at east');
  expect(await run('revoke 10.1.0.0/16 alice --as fed')).toEqual({
    status: 1,
    stdout: 'signed the revocation of `prefix/alice/10.1.0.0/16`; told east\n',
    stderr: 'warning: it stays in force by `prefix/alice/10.0.0.0/12` of fed\n',
  });
  expect(await east.routes()).toEqual(['10.1.0.0/24']);
  expect(await run('revoke 10.0.0.0/12 alice --as fed')).toMatchObject({ status: 0, stderr: '' });
  expect(await east.routes()).toEqual([]);
});

it('nor is a tag that the holder has from a deputy, while the deputy may grant it', async () => {
  const { ok, run, home } = await setUp('east');
  home.addKey('campus');
  await ok('grant member campus --pass-on --as fed --at east');
  await ok('grant fed:member alice --as campus');
  await ok('grant member alice --as fed');
  const { status, stdout } = await run('revoke member alice --as fed --json');
  expect([status, JSON.parse(stdout).remaining]).toMatchObject([
    1,
    [{ issuer: home.key('campus').id, effect: 'whole' }],
  ]);
  await ok('revoke member campus --as fed');
  expect(await ok('revoke member alice --as fed')).toMatch(/^revoked/);
});

it('what no controller has heard of is not called revoked, withdrawn or retracted', async () => {
  const { ok, run } = terminal();
  await ok('key new alice');
  for (const command of ['withdraw 10.1.0.0/16', 'policy retract inbound * 10.1.0.0/16'])
    expect(await run(command)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('no controller would hear'),
    });
  await ok('announce 10.1.0.0/16 --avoid alice');
  for (const command of ['withdraw 10.1.0.0/16', 'policy retract inbound * 10.1.0.0/16', 'revoke inbound-list --out r'])
    expect(await run(command)).toEqual({
      status: 0,
      stdout: expect.stringMatching(/^signed the/),
      stderr: expect.stringContaining('no controller was told'),
    });
});

it('a withdrawal says where the prefix is still announced, and reaches a provider that was named with --at', async () => {
  const { run, ok, home, key, providers } = await setUp('east', 'west');
  const [east, west] = providers;
  expect(await run('withdraw 10.1.0.0/24 --as alice --at east')).toEqual({
    status: 0,
    stdout: 'signed the withdrawal of 10.1.0.0/24; told east\n',
    stderr: 'warning: it stays in force by `origin/west/10.1.0.0/24` of alice\n',
  });
  home.saveProfile(key.id, { providers: [east.contact], announced: [], audience: [] });
  await ok('announce 10.1.0.0/24 --as alice --at west');
  expect(await ok('withdraw 10.1.0.0/24 --as alice')).toBe('withdrew 10.1.0.0/24; told east, west');
  expect(await west.routes()).toEqual([]);
});

it('writes a revocation to its file also when a remembered controller is out of reach', async () => {
  const lab = await labOf(TWO_SITES, { remember: true });
  const { env, ok, run } = terminal();
  env.TRUSTPLEX_HOME = lab.home.folder;
  await ok('grant nice Alice --as root --at East');
  await lab.sites.get('East').service.stop();
  expect(await run('revoke nice Alice --as root --out gone.cert')).toMatchObject({
    status: 3,
    stderr: expect.stringContaining('the revocation is in gone.cert'),
  });
  expect(await ok('show gone.cert')).toContain('revoked');
});
