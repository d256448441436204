import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { describe, expect, it, onTestFinished } from 'vitest';
import { encodings } from '../../src/client/index.js';
import { Home, Key, Participant, parsePrefix } from '../../src/index.js';
import { labels } from '../../src/trust/index.js';
import { terminal } from '../support/command.js';
import { scratch } from '../support/scratch.js';
import { ANYONE, aliceAt, copyOf, range, toward } from './homes.js';

const blocks = (count) => range(count).map((third) => `10.1.${third}.0/24`);

describe('acts that run at once in one home', () => {
  it('commands in separate processes all have their inbound policies listed', async () => {
    const { shell, providers, listed } = await aliceAt('east');
    await Promise.all(blocks(5).map((block) => shell.ok(`policy set inbound * ${block} --avoid alice`)));
    expect(await listed(providers[0])).toEqual(blocks(5));
  });

  it('participants in one process lose no announcement, grant or policy', async () => {
    const { as, grant, home, key, providers, held, listed } = await aliceAt('east');
    const grants = await Promise.all(range(4).map((at) => grant(`10.${at + 2}.0.0/16`)));
    const shared = as();
    await Promise.all([
      ...blocks(4).map((block) => as().announce(parsePrefix(block))),
      ...grants.map((one) => as().takeUp([one], [])),
      ...range(4).map((third) => shared.setPolicy('inbound', toward(third), ANYONE)),
    ]);
    expect(home.profile(key.id).announced.sort()).toEqual(blocks(4));
    expect((await held(providers[0], 'credentials')).links).toHaveLength(5);
    expect(await listed(providers[0])).toEqual(blocks(4));
  });

  it('a revocation reaches every controller that another participant published to', async () => {
    const { providers, as, key } = await aliceAt('east', 'west');
    const [home, holder] = [new Home(scratch()), new Key().id];
    const [first, second, revoker] = range(3).map(() => new Participant(key, { home }));
    const [one, other] = blocks(2).map(parsePrefix);
    const [{ certificates }] = await Promise.all([
      first.delegate(one, holder, { at: [providers[0].contact] }),
      second.delegate(other, as().id, { at: [providers[1].contact] }),
    ]);
    await revoker.revoke(labels.delegation(holder, one));
    for (const provider of providers) expect((await provider.held(certificates[0].token)).revoked).toBe(true);
  });

  it('a holder cannot put an old edition over a revocation on the shelf that it shares with the issuer', async () => {
    const home = new Home(scratch());
    const issuer = new Participant(new Key(), { home });
    const [grant] = (await issuer.delegate(parsePrefix('10.1.0.0/16'), new Key().id)).certificates;
    await issuer.revoke(grant.label);
    home.shelf.set(grant.token, grant);
    expect(home.shelf.get(grant.token).revoked).toBe(true);
  });

  it('a command that is killed while it acts leaves the home free', async () => {
    const { ok, start, env } = terminal();
    const silent = createServer().listen(0, '127.0.0.1');
    await once(silent, 'listening');
    onTestFinished(() => void silent.close());
    const home = new Home(env.TRUSTPLEX_HOME);
    home.addKey('alice');
    home.setName('silent', { id: new Key().id, url: `http://127.0.0.1:${silent.address().port}` });
    const locks = () => readdirSync(home.folder).filter((file) => file.startsWith('.lock'));
    const child = start(['accept', '--anyone', '--at', 'silent']);
    await once(silent, 'request');
    child.kill('SIGKILL');
    await once(child, 'close');
    expect(locks()).toHaveLength(1);
    await ok('accept --nobody');
    expect(locks()).toEqual([]);
  });
});

describe('one key in two homes', () => {
  it('a controller acknowledges only one edition with a serial, unless the second is a revocation', async () => {
    const { as, providers, held } = await aliceAt('east');
    const { wallet } = as();
    const [low, high] = ['a.', 'b.']
      .map((logic) => wallet.sign({ label: 'note', logic, links: [] }))
      .sort((a, b) => (a.hash < b.hash ? -1 : 1));
    const send = (body) => as().client(providers[0].contact).call('POST /v1/certificates', body);
    await send({ certificates: encodings([high]) });
    await expect(send({ certificates: encodings([low]) })).rejects.toMatchObject({ code: 'stale-certificate' });
    await send({ certificates: encodings([high]), support: encodings([low]) });
    expect((await held(providers[0], 'note')).hash).toBe(high.hash);
    await send({ certificates: encodings([wallet.sign({ label: 'note', logic: '', links: [] })]) });
    expect(await held(providers[0], 'note')).toMatchObject({ serial: 1, revoked: true });
  });

  it('loses no policy and no grant at any of its providers', async () => {
    const { as, home, grant, providers, listed, held, peer } = await aliceAt('east', 'west');
    await peer(...providers);
    const homes = [home, copyOf(home)];
    const grants = await Promise.all(range(6).map((at) => grant(`10.${at + 2}.0.0/16`)));
    await Promise.all(range(8).map((third) => as(homes[third % 2]).setPolicy('inbound', toward(third), ANYONE)));
    await Promise.all(grants.map((one, at) => as(homes[at % 2]).takeUp([one], [])));
    for (const provider of providers) {
      expect(await listed(provider)).toEqual(blocks(8));
      expect((await held(provider, 'credentials')).links).toHaveLength(7);
    }
  });

  it('what was signed with no controller to tell joins what the other home has published', async () => {
    const { as, grant, providers, stitch, listed, held } = await aliceAt('east');
    const [east] = providers;
    await as().setPolicy('inbound', toward(0), ANYONE);
    const second = new Home(scratch());
    for (const at of [1, 2, 3]) {
      await as(second).takeUp([await grant(`10.${at + 1}.0.0/16`)], []);
      await as(second).setPolicy('inbound', toward(at), ANYONE);
    }
    await stitch(east, second);
    expect(await listed(east)).toEqual(blocks(4));
    expect((await held(east, 'credentials')).links).toHaveLength(4);
  });

  it('a link that the other home took out of the credentials stays out', async () => {
    const { as, home, grant, providers, held } = await aliceAt('east');
    const [dropped, added] = [await grant('10.2.0.0/16'), await grant('10.3.0.0/16')];
    const [kept] = as().wallet.own('credentials').links;
    await as().takeUp([dropped], []);
    const stale = copyOf(home);
    await as().issue(as().wallet.statements.credentials([kept]));
    await as(stale).takeUp([added], []);
    expect((await held(providers[0], 'credentials')).links).toEqual([kept, added.token]);
  });
});
