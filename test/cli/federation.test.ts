import { expect, it } from 'vitest';
import { terminal } from '../support/command.js';
import { labOf, probeAgain, TWO_SITES } from '../support/lab.js';

/** A terminal that has the keys and names of a running lab. */
async function atLab(scenario = TWO_SITES) {
  const lab = await labOf(scenario, { remember: true });
  const user = terminal();
  user.env.TRUSTPLEX_HOME = lab.home.folder;
  return { lab, ...user };
}

it('a customer defines a new kind of policy, with rules of its own and a certificate that they link', async () => {
  const { lab, ok, run, json, write } = await atLab();
  write('rated.trust', 'latency($East, 3).\nlatency($West, $Slow).\n');
  write('quick.trust', 'carrier(?Network) :- $Rater: latency(?Network, ?Time), ?Time < $Most.\n');
  const rate = (slow) =>
    ok(`issue ratings rated.trust --set East=@East --set West=@West --set Slow=${slow} --as root --at East`);
  await rate(5);
  await ok(
    'policy set outbound 10.1.0.0/16 * --rules quick.trust --set Rater=@root --set Most=10 --link root/ratings --as Alice',
  );
  expect(await probeAgain(lab)).toMatchObject({ to: 'Bob' });
  expect((await json('policy list --as Alice')).policies).toMatchObject([
    { direction: 'outbound', src: '10.1.0.0/16' },
  ]);

  await rate(50);
  expect(await probeAgain(lab)).toMatchObject({ to: null, reason: expect.stringContaining('`50 < 10` is false') });
  expect(await run('why 10.1.0.2 10.2.0.2 --as Alice')).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('does not admit West'),
  });

  await ok('policy retract outbound 10.1.0.0/16 * --as Alice');
  expect(await probeAgain(lab)).toMatchObject({ to: 'Bob' });
  expect((await json('log --actor Alice --action retract --since 1h --at East')).decisions).toMatchObject([
    { outcome: 'allowed' },
  ]);
  expect(await ok('flows --table 2 --at East')).toContain('dst=10.2.0.0/16');
});

it('a holder moves to a new key, and one who accepted it by name goes on doing so', async () => {
  const { lab, ok, run } = await atLab();
  await ok('accept Bob --as Alice');
  await ok('key new Bob2');
  expect(await run('key move Bob2 --as Bob')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('lacks `root:federation`'),
  });
  await ok('grant federation Bob2 --as root');
  for (const command of [
    'key move Bob2 --as Bob',
    'key move Bob2 --as Bob --finish',
    'delegate 10.2.0.0/16 Bob2 --as root',
    'revoke 10.2.0.0/16 Bob --as registrar',
  ]) {
    await ok(command);
    expect(await probeAgain(lab), command).toMatchObject({ path: ['East', 'West'], to: 'Bob' });
  }
  expect(await ok('why 10.1.0.2 10.2.0.2 --brief --as Alice')).toContain('route: East West Bob2');
  await ok('accept root --as Alice');
  expect(await ok('why 10.1.0.2 10.2.0.2 --brief --as Alice').catch(String)).toContain(
    'dropped: Alice does not accept Bob2\n',
  );
});

it('a revocation can be carried to a controller as a file, and a token serves a plain HTTP client', async () => {
  const { lab, ok, json } = await atLab();
  const { token } = await json('token --at East');
  expect(await ok('token --at East')).toMatch(/^v1\.[\w-]+\.[0-9a-f]{64}\./);
  const answer = await fetch(`${lab.sites.get('East').contact.url}/v1/routes?prefix=10.2.0.0/16`, {
    headers: { authorization: `Bearer ${token}` },
  });
  expect(await answer.json()).toMatchObject({ total: 1 });

  const registrar = lab.parties.get('registrar');
  registrar.remember({ audience: [] });
  await ok('revoke 10.2.0.0/16 Bob --as registrar --out revoked.cert');
  expect(await probeAgain(lab)).toMatchObject({ to: 'Bob' });
  await ok('publish revoked.cert --at West');
  expect(await probeAgain(lab)).toMatchObject({ to: null, path: ['East'] });
});

it('an operator ends a link, and a customer withdraws', async () => {
  const { ok, json, run } = await atLab();
  await ok('withdraw 2001:DB8:1:0::/48 --as Alice');
  expect((await json('routes 2001:db8:1::/48 --as Alice')).total).toBe(0);
  expect(await run('unstitch West --at East --as Alice')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('Alice is not an operator'),
  });
  expect(await json('unstitch West --at East')).toEqual({ removed: true });
  expect((await json('status --wait 10 --at West')).links).toMatchObject([{ role: 'customer' }]);
});

it('a customer and a network drop grants, and what rested on them ends', async () => {
  const { lab, ok, run } = await atLab();
  await ok('grant nice West --as root');
  await ok('policy set outbound 10.1.0.0/16 * --any-of root:nice --as Alice');
  await ok('grant nice East --as root');
  expect(await probeAgain(lab)).toMatchObject({ to: 'Bob' });
  expect(await ok('drop nice root --network --at West')).toContain('dropped `nice` from root');
  expect(await probeAgain(lab)).toMatchObject({ to: null });
  expect(await run('drop nice root --network --at West')).toMatchObject({
    stderr: expect.stringContaining('has not taken up'),
  });

  await ok('delegate 10.9.0.0/16 Alice --as root');
  await ok('announce 10.9.0.0/16 --as Alice');
  await ok('drop 10.9.0.0/16 root --as Alice');
  expect(await run('announce 10.9.1.0/24 --as Alice')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('does not hold 10.9.1.0/24'),
  });
  expect((await run('drop nice --as Alice')).status).toBe(2);
});
