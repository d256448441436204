import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { Participant } from '../../src/client/index.js';
import { Key, signCertificate } from '../../src/trust/index.js';
import { startEtcd } from '../support/etcd.js';
import { needs } from '../support/needs.js';
import { certificate } from '../support/tls.js';
import { federation } from './federation.js';
import { compact, operatorOf } from './store/fixtures.js';
import { relayTo } from './store/relay.js';

const lineFor = ({ endpoints }) => `etcd://${endpoints.map((endpoint) => new URL(endpoint).host)}`;
const keyOf = ({ token }) => `trustplex/data/certificates/${token}`;

function storedIn(etcd) {
  const client = operatorOf(etcd);
  return {
    get: (certificate) => client.get(keyOf(certificate)).string(),
    put: (certificate, value = certificate.encoded) => client.put(keyOf(certificate)).value(value).exec(),
  };
}

/** East has a customer. The office is no peer of East's, so that only a store can lead from one to the other. */
async function twoSites(eastStore, officeStore = eastStore) {
  const world = federation();
  const [east, office] = await Promise.all([
    world.running('east', { store: eastStore }),
    world.running('office', { store: officeStore }),
  ]);
  const alice = await world.customer('10.1.0.0/16', east);
  expect(await east.routes()).toEqual(['10.1.0.0/16']);
  return { ...world, east, office, alice };
}

describe('etcd as the shared store', () => {
  needs('etcd', 'openssl');

  test('carries a revocation, and then the return of the trust', async () => {
    const { root, east, office, alice } = await twoSites(lineFor(await startEtcd()));
    await alice.revoke(office);
    await expect.poll(east.routes).toEqual([]);
    await root.issue(alice.grant, { at: [office.contact] });
    await expect.poll(east.routes).toEqual(['10.1.0.0/16']);
  });

  test('leaves verdicts standing while it is out of reach, and catches up even after a compaction', async () => {
    const etcd = await startEtcd();
    const relay = await relayTo(etcd);
    const { east, office, alice, customer } = await twoSites({ ...relay, timeout: '1s' }, lineFor(etcd));
    const stored = storedIn(etcd);
    await expect.poll(() => office.held(alice.wallet.own('inbound-list').token)).toBeDefined();
    relay.cut();
    await expect.poll(east.warnings).toMatch(/the store .* is behind/);
    const revocation = await alice.revoke(office);
    await expect.poll(() => stored.get(revocation)).toBe(revocation.encoded);
    await compact(etcd);
    const bob = await customer('10.2.0.0/16', east, 'b');
    expect(await east.routes()).toEqual(['10.1.0.0/16', '10.2.0.0/16']);

    await east.service.stop();
    await (await east.start()).ready;
    expect(await east.routes()).toEqual(['10.1.0.0/16', '10.2.0.0/16']);
    relay.mend();
    await expect.poll(east.routes).toEqual(['10.2.0.0/16']);
    await expect.poll(() => office.held(bob.grant.token)).toBeDefined();

    relay.cut();
    const second = await bob.revoke(office);
    await expect.poll(() => stored.get(second)).toBe(second.encoded);
    await compact(etcd);
    relay.mend();
    await expect.poll(east.routes).toEqual([]);
    await expect.poll(east.warnings).toBe('');
  });

  test('goes on when any one of three members is lost', async () => {
    const etcd = await startEtcd({ members: 3 });
    const { root, east, office, alice } = await twoSites(lineFor(etcd));
    for (const member of [0, 1, 2]) {
      await etcd.kill(member);
      await alice.revoke(office);
      await expect.poll(east.routes).toEqual([]);
      await etcd.restart(member);
      await root.issue(alice.grant, { at: [office.contact] });
      await expect.poll(east.routes).toEqual(['10.1.0.0/16']);
    }
  });

  test('is not believed without a signature, and is mended', async () => {
    const etcd = await startEtcd();
    const { east, alice } = await twoSites(lineFor(etcd));
    const { grant } = alice;
    const stored = storedIn(etcd);
    const edition = { serial: 99, notBefore: 0, notAfter: 2 ** 46 };
    const byAnother = signCertificate(new Key(), { label: grant.label, logic: '', links: [] }, edition);
    const underOurKey = Buffer.from(byAnother, 'base64url');
    Buffer.from(grant.encoded, 'base64url').copy(underOurKey, 1, 1, 33);
    const lies = ['', 'garbage', Buffer.of(0xff, 0xfe), 'A'.repeat(1e6), byAnother, underOurKey.toString('base64url')];
    for (const lie of lies) {
      await stored.put(grant, lie);
      await expect.poll(() => stored.get(grant)).toBe(grant.encoded);
      expect(await east.routes()).toEqual(['10.1.0.0/16']);
    }
    expect((await east.operator.call('GET /v1/decisions', { text: 'forged or altered' })).total).toBe(1);
  });

  test('cannot take back a revocation that it has shown, however briefly', async () => {
    const etcd = await startEtcd();
    const relay = await relayTo(etcd);
    const { east, alice } = await twoSites(lineFor(relay));
    const stored = storedIn(etcd);
    await expect.poll(() => stored.get(alice.grant)).toBe(alice.grant.encoded);
    relay.cut();
    const revocation = await alice.revoke();
    await stored.put(revocation);
    await stored.put(revocation, 'garbage');
    relay.mend();
    await expect.poll(east.routes).toEqual([]);
    await expect.poll(() => stored.get(revocation)).toBe(revocation.encoded);
  });

  test("is given a member's revocation that a stranger brings, but nothing of the stranger's own", async () => {
    const etcd = await startEtcd();
    const { running, root } = federation();
    const east = await running('east', { store: lineFor(etcd) });
    const stranger = new Participant(new Key());
    const issue = async (draft) => (await stranger.issue(draft, { at: [east.contact] })).certificates[0];
    const statement = await issue({ label: 'boast', logic: 'great.', links: [] });
    const own = await issue({ label: 'never-seen', logic: '', links: [] });
    const taken = root.wallet.revocation('given-elsewhere');
    await stranger.client(east.contact).call('POST /v1/certificates', { certificates: [taken.encoded] });
    await expect.poll(() => storedIn(etcd).get(taken)).toBe(taken.encoded);
    expect([await storedIn(etcd).get(statement), await storedIn(etcd).get(own)]).toEqual([null, null]);
  });

  test('is filled again after it has lost its data', async () => {
    const etcd = await startEtcd();
    const { running, customer } = federation();
    const east = await running('east', { store: lineFor(etcd) });
    const alice = await customer('10.1.0.0/16', east);
    const revocation = await alice.revoke(east);
    await expect.poll(() => storedIn(etcd).get(revocation)).toBe(revocation.encoded);
    await etcd.wipe();
    await etcd.restart();
    const late = await running('late', { store: lineFor(etcd) });
    await expect.poll(() => late.held(revocation.token)).toMatchObject({ revoked: true });
    await expect.poll(() => late.held(alice.wallet.own('inbound-list').token)).toBeDefined();
  });

  test('gives way, among several, to the one with the highest serial', async () => {
    const [stale, fresh] = await Promise.all([startEtcd(), startEtcd()]);
    const { east, office, alice } = await twoSites([lineFor(stale), lineFor(fresh)], lineFor(fresh));
    const inStale = storedIn(stale);
    await expect.poll(() => inStale.get(alice.grant)).toBe(alice.grant.encoded);
    const revocation = await alice.revoke(office);
    await expect.poll(east.routes).toEqual([]);
    await expect.poll(() => inStale.get(revocation)).toBe(revocation.encoded);
    await inStale.put(alice.grant);
    await expect.poll(() => inStale.get(revocation)).toBe(revocation.encoded);
    expect(await east.routes()).toEqual([]);
  });

  test('is reached with the TLS settings and the password of the configuration', async () => {
    const authority = certificate('authority');
    const tls = { ca: authority.cert, ...certificate('client', authority) };
    const etcd = await startEtcd({
      tls: { ca: authority.cert, ...certificate('server', authority) },
      flags: ['--bcrypt-cost=4'],
    });
    const [rootCertificate, certChain, privateKey] = [tls.ca, tls.cert, tls.key].map((path) => readFileSync(path));
    const admin = operatorOf(etcd, { credentials: { rootCertificate, certChain, privateKey } });
    await (await admin.user('root').create('open sesame')).addRole('root');
    await admin.auth.authEnable();

    const { shell, running, customer } = federation();
    const store = (password) => ({
      endpoints: etcd.endpoints,
      tls,
      username: 'root',
      passwordFile: shell.write(`${password.length}.txt`, password),
    });
    const [east, office, wrong] = await Promise.all([
      running('east', { store: store('open sesame\n') }),
      running('office', { store: store('open sesame\r\n') }),
      running('wrong', { store: store('shut sesame') }),
    ]);
    await (await customer('10.1.0.0/16', east)).revoke(office);
    await expect.poll(east.routes).toEqual([]);
    await expect.poll(wrong.warnings).toMatch(/refused the login/);
    expect([east, office, wrong].flatMap(({ log }) => log).join()).not.toContain('sesame');
  });
});
