import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import { EtcdStore } from '../../../src/controller/store/index.js';
import { startEtcd } from '../../support/etcd.js';
import { needs } from '../../support/needs.js';
import { certificate } from '../../support/tls.js';
import { openEtcd, operatorOf, watched, writes } from './fixtures.js';

const SECRET = 'open-sesame';

test.each([
  [{ endpoints: [] }, 'at least one endpoint'],
  [{ endpoints: [`http://user:${SECRET}@127.0.0.1:1`] }, 'endpoint 1 is malformed'],
  [{ endpoints: ['https://127.0.0.1:1', '127.0.0.1:2'] }, '`127.0.0.1:2` is not'],
  [{ endpoints: ['http://127.0.0.1:1'], tls: { ca: '' } }, '`http://127.0.0.1:1` is not'],
  [{ tls: { ca: 'ca.pem' } }, 'TLS settings are unusable'],
  [{ tls: { ca: '', key: SECRET } }, 'certificate and its key'],
  [{ password: SECRET }, 'user name and password'],
  [{ prefix: 'p'.repeat(97) }, 'longer than 96 bytes'],
  [{ timeoutSeconds: 0 }, 'timeout must be above 0'],
])('refuses the options %j', async (options, words) => {
  const error = await EtcdStore.open({ endpoints: ['127.0.0.1:1'], ...options }).catch((thrown) => thrown);
  expect(error).toMatchObject({ kind: 'invalid', code: 'bad-etcd-option', message: expect.stringContaining(words) });
  expect(inspect(error)).not.toContain(SECRET);
});

describe('over TLS', () => {
  needs('etcd', 'openssl');

  const pem = ({ cert, key }) => ({ cert: readFileSync(cert, 'utf8'), key: readFileSync(key, 'utf8') });

  test('works only when each side trusts the other', async () => {
    const [authority, stranger] = [certificate('authority'), certificate('stranger')];
    const etcd = await startEtcd({ tls: { ca: authority.cert, ...certificate('server', authority) } });
    const [ca, client] = [pem(authority).cert, pem(certificate('client', authority))];
    const store = await openEtcd(etcd, { tls: { ca, ...client } });
    const latest = watched(store);
    await store.write(writes({ k: '1' }));
    await expect.poll(() => latest).toEqual({ k: '1' });

    const untrusted = [{ ca }, { ca, ...pem(certificate('client', stranger)) }, { ca: pem(stranger).cert, ...client }];
    for (const tls of untrusted) {
      const refused = await openEtcd(etcd, { tls, timeoutSeconds: 2 });
      await expect(refused.get('k')).rejects.toMatchObject({ code: 'etcd-unavailable' });
    }
  });
});

describe('with a user and password', () => {
  needs('etcd');
  const login = { username: 'controller', password: SECRET };

  async function startGuardedEtcd() {
    const etcd = await startEtcd({ flags: ['--bcrypt-cost=4'] });
    const operator = operatorOf(etcd);
    await (await operator.user('root').create('unused')).addRole('root');
    const role = await operator.role('trustplex').create();
    await role.grant({ permission: 'Readwrite', range: operator.range({ prefix: 'trustplex/' }) });
    await (await operator.user(login.username).create(SECRET)).addRole(role);
    await operator.auth.authEnable();
    return etcd;
  }

  test('needs rights to its prefix alone, and logs in again after a restart', async () => {
    const etcd = await startGuardedEtcd();
    const store = await openEtcd(etcd, login);
    const latest = watched(store);
    const leadership = await store.campaign('c', { leaseSeconds: 60, holder: 'a' });
    await leadership.write(writes({ k: '1' }));
    await expect.poll(() => latest).toEqual({ k: '1' });
    await etcd.restart(0);
    await leadership.write(writes({ k: '2' }));
    await expect.poll(() => latest).toEqual({ k: '2' });
  });

  test('explains a wrong password, a missing one and a forbidden prefix', async () => {
    const etcd = await startGuardedEtcd();
    const refused = { code: 'etcd-login-refused', help: 'check the user name and password' };
    const store = await openEtcd(etcd, { ...login, password: `${SECRET}?` });
    watched(store);
    const error = await store.get('k').catch((thrown) => thrown);
    expect(error).toMatchObject(refused);
    await expect(store.campaign('c', { leaseSeconds: 60, holder: 'a' })).rejects.toMatchObject(refused);
    await expect.poll(() => store.warnings).toEqual([expect.stringContaining('etcd refused the login')]);
    expect(inspect([error, store.warnings])).not.toContain(SECRET);

    await expect((await openEtcd(etcd)).get('k')).rejects.toMatchObject(refused);
    const elsewhere = await openEtcd(etcd, { ...login, prefix: 'other/' });
    await expect(elsewhere.write(writes({ k: '' }))).rejects.toMatchObject({ code: 'etcd-permission-denied' });
  });
});
