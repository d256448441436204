import { expect, it } from 'vitest';
import { beginMove, encodings } from '../../src/client/index.js';
import { Key, Participant, parsePrefix } from '../../src/index.js';
import { tokenOf } from '../../src/trust/index.js';
import { ANYONE, aliceAt, copyOf, toward } from './homes.js';

const DECADE = 3650 * 86_400_000;
const BLOCK = parsePrefix('10.1.5.0/24');

it('renewals from a backup that knows no controller never overtake a revocation', async () => {
  const { as, home, key, providers } = await aliceAt('east');
  const [east] = providers;
  const [grant] = (await as().delegate(BLOCK, new Key().id)).certificates;
  const backup = copyOf(home);
  backup.saveProfile(key.id, { providers: [], announced: [], audience: [] });
  await as().revoke(grant.label);
  await as(backup).renew(DECADE);
  const { certificates } = await as(backup).renew(DECADE);
  await east.operator.call('POST /v1/certificates', { certificates: [], support: encodings(certificates) });
  expect((await east.held(grant.token)).revoked).toBe(true);

  await as(backup).delegate(BLOCK, grant.label.split('/')[1], { at: [east.contact] });
  expect((await east.held(grant.token)).revoked).toBe(false);
});

it('nothing is renewed while a controller that may know better cannot be asked', async () => {
  const { as, home, providers, held } = await aliceAt('east', 'west');
  const [east, west] = providers;
  await as().accept({ anyone: true });
  const backup = copyOf(home);
  await as().accept({});
  await west.service.stop();
  await expect(as(backup).renew(DECADE)).rejects.toMatchObject({
    kind: 'unavailable',
    message: expect.stringContaining('nothing was signed'),
  });
  expect((await held(east, 'accept')).serial).toBe(2);

  expect((await as(backup).renew(DECADE, { skipUnreachable: true })).told).toEqual([east.contact]);
  expect(await held(east, 'accept')).toMatchObject({ serial: 3, logic: as().wallet.own('accept').logic });
});

it('a move from a backup gives the new key no twin of a revoked grant', async () => {
  const { as, home, providers } = await aliceAt('east');
  const [grant] = (await as().delegate(BLOCK, new Key().id)).certificates;
  const backup = copyOf(home);
  await as().revoke(grant.label);
  const next = new Participant(new Key(), { home: backup });
  await beginMove(as(backup), next);
  expect((await providers[0].held(grant.token)).revoked).toBe(true);
  expect(await providers[0].held(tokenOf(next.id, grant.label))).toBeUndefined();
});

it("a backup gives a new provider today's policies, and no prefix that was withdrawn since", async () => {
  const { as, home, running, stitch, listed } = await aliceAt('east');
  await as().announce(BLOCK);
  await as().announce(parsePrefix('10.1.6.0/24'));
  await as().setPolicy('inbound', toward(1), ANYONE);
  const backup = copyOf(home);
  await as().withdraw(BLOCK);
  await as().retractPolicy('inbound', toward(1));
  await as().setPolicy('inbound', toward(2), ANYONE);
  const west = await running('west');
  await stitch(west, backup);
  expect(await west.routes()).toEqual(['10.1.6.0/24']);
  expect(await listed(west)).toEqual(['10.1.2.0/24']);
  const { policies } = await west.operator.call('GET /v1/policies');
  expect(policies).toMatchObject([{ dst: '10.1.2.0/24', standing: 'valid' }]);
});
