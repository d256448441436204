import { expect, test, vi } from 'vitest';
import { parsePrefix } from '../../src/base/net/index.js';
import { bearerToken, Client, encodings } from '../../src/client/index.js';
import { ENDPOINTS } from '../../src/client/protocol/index.js';
import { grantDrafts } from '../../src/features/experiments/core/index.js';
import { Key, signCertificate } from '../../src/trust/index.js';
import { federation } from '../controller/federation.js';
import { MINE, platformOf, THEIRS } from '../features/experiments/rig.js';
import { ALICE, BOB, ONE_WAY, offer, REGION, federation as transitFederation } from '../features/transit/rig.js';

const outcome = (promise) =>
  promise.then(
    () => 'done',
    ({ code }) => code,
  );
const forever = () => ({ serial: 9, notBefore: Date.now(), notAfter: Date.now() + 86_400_000 });

test('a stranger reads only what is public, at a network, a seller and a PoP', async () => {
  const [world, transit, platform] = [federation(), await transitFederation({ Acme: ONE_WAY }), await platformOf()];
  const east = await world.running('east');
  await world.customer('10.1.0.0/16', east);
  await transit.hire('Acme', 'first');
  await transit.open({ backup: false });
  await platform.post({});
  const sites = [east, transit.lab.sites.get('Acme'), transit.lab.sites.get('Home'), platform.lab.sites.get('East')];
  const inputs = { src: '10.1.0.2', dst: '10.2.0.2', prefix: THEIRS };
  const readable = new Set();
  for (const { contact, service } of sites) {
    const { config } = service.controller;
    service.controller.config = { ...config, limits: { ...config.limits, strangerRequestsPerSecond: 1000 } };
    for (const [name, { query }] of Object.entries(ENDPOINTS).filter(([name]) => /^GET [^:]*$/.test(name))) {
      const input = Object.fromEntries((query?.required ?? []).map((key) => [key, inputs[key]]));
      const unlessLimited = (error) => (error.kind === 'limit' ? Promise.reject(error) : {});
      const ask = () => new Client({ ...contact, key: new Key() }).call(name, input).catch(unlessLimited);
      if (
        Object.values(await vi.waitFor(ask, 30_000))
          .flat()
          .some(Boolean)
      )
        readable.add(name.slice('GET /v1/'.length));
    }
  }
  expect([...readable].sort()).toEqual(['caller', 'identity', 'replacements', 'transit/listing', 'transit/offers']);
});

test('a root administers only a controller that names it or its tag', async () => {
  const { root, running } = federation();
  const outcomes = [];
  for (const [at, operators] of [[], [root.id], [`${root.id}:staff`]].entries()) {
    const { contact } = await running(`east${at}`, { trust: { operators } });
    root.remember({ audience: [] });
    const { certificates } = await root.grant(`${root.id}:staff`, root.id, { at: [contact] });
    await root.takeUp(certificates, []);
    await root
      .client(contact)
      .call('POST /v1/certificates', { certificates: [], support: encodings(root.wallet.dossier()) });
    outcomes.push(await outcome(root.client(contact).call('POST /v1/invitations')));
  }
  expect(outcomes).toEqual(['not-operator', 'done', 'done']);
});

test('a publication point neither forges nor undoes a revocation', async () => {
  const { running, customer } = federation();
  const office = await running('office');
  const east = await running('east', { trust: { publicationPoints: [office.contact.url] } });
  const alice = await customer('10.1.0.0/16', east);
  const revoked = await alice.revoke(office);
  await expect.poll(east.routes).toEqual([]);
  const { catalog } = office.service.controller.router.core;
  const { encoded } = alice.grant;
  const altered = `${encoded.slice(0, 90)}${encoded[90] === 'A' ? 'B' : 'A'}${encoded.slice(91)}`;
  const absorb = vi.spyOn(east.service.controller.router.submissions, 'absorb');
  for (const served of [encoded, altered, signCertificate(office.key, alice.grant, forever())]) {
    catalog.put({ certificate: { ...alice.grant, serial: revoked.serial + 1, encoded: served } });
    await expect.poll(() => absorb.mock.calls.flatMap(([, offered]) => offered)).toContain(served);
  }
  await east.service.controller.journal.flush();
  expect([(await east.held(revoked.token)).hash, await east.routes()]).toEqual([revoked.hash, []]);
});

test("a console's link acts as its signer, but gets no certificate taken in its name", async () => {
  const { running, customer } = federation();
  const east = await running('east');
  const alice = await customer('10.1.0.0/16', east);
  const { key } = alice.client(east.contact).options;
  const headers = { authorization: `Bearer ${bearerToken(key, east.contact.id, Date.now() + 60_000)}` };
  expect((await fetch(`${east.contact.url}/v1/routes`, { headers })).status).toBe(200);
  const genuine = alice.wallet.origin(east.contact.id, parsePrefix('10.1.9.0/24'));
  const body = JSON.stringify({ certificates: [signCertificate(new Key(), genuine, forever())] });
  const answer = await fetch(`${east.contact.url}/v1/announcements`, { method: 'POST', headers, body });
  expect([(await answer.json()).code, await east.routes()]).toEqual(['not-issuer', ['10.1.0.0/16']]);
});

test("an experiment neither uses nor sees what is another's", async () => {
  const { as, post, step } = await platformOf();
  await step({
    do: [{ announce: { by: 'Routed', prefix: MINE } }, { announce: { by: 'Posted', prefix: THEIRS } }],
    routes: [{ at: 'Routed', prefix: THEIRS, expect: 'none' }],
    probes: [
      { from: 'One', src: '203.0.113.9', dst: '10.100.2.5', expect: 'East Posted' },
      { from: 'Routed', src: '10.100.1.5', dst: '203.0.113.9', via: 'One', expect: 'East One' },
      { from: 'Routed', src: '10.100.2.5', dst: '203.0.113.9', via: 'One', expect: 'drop' },
    ],
  });
  await expect(post({ prefix: MINE })).rejects.toThrow('Posted does not hold');
  await expect(post({ origin: 64500 })).rejects.toThrow('AS64500 is not an AS of Posted');
  expect(JSON.stringify(await as('Posted').call('GET /v1/experiments'))).not.toContain(MINE);
  expect((await as('Posted').call('GET /v1/pop/history', { prefix: MINE })).spells).toEqual([]);
});

test("an approver's own signature gives nothing beyond the pool", async () => {
  const { lab, as } = await platformOf();
  const { administrator: admin } = lab;
  const blocks = ['10.100.3.0/24', '10.101.0.0/24', '10.100.0.0/21'].map(parsePrefix);
  const terms = {
    holder: lab.home.addKey('New').id,
    name: 'New',
    number: 3,
    blocks,
    asns: [64501, 64502],
    capabilities: {},
  };
  const drafts = grantDrafts(admin.wallet.statements, admin.id, terms);
  await as('admin').call('POST /v1/certificates', {
    certificates: encodings(drafts.map((one) => admin.wallet.sign(one))),
  });
  expect(await as('New').call('GET /v1/experiment')).toMatchObject({ prefixes: ['10.100.3.0/24'], asns: [64501] });
});

test('a PoP judges again what another passes on', async () => {
  const { lab, post, hears } = await platformOf();
  const { checker } = lab.sites.get('West').service.controller.features.services.get('experiments').popRuntime.mux;
  for (const check of ['objectToPrefix', 'objectToPath']) vi.spyOn(checker, check).mockReturnValue(undefined);
  const pops = ['East', 'West'];
  await post({ pops }, {}, 'West');
  await hears(THEIRS, { Far: '64496', One: '64496' });
  await post({ pops, prefix: MINE }, {}, 'West');
  await post({ pops, origin: 65020 }, {}, 'West');
  await hears(MINE, { Far: '64496', One: 'none' });
  await hears(THEIRS, { Far: '64496 65020', One: 'none' });
});

test("a portal's listing counts only for the network that signed all of it", async () => {
  const { lab, at, id } = await transitFederation({ Acme: ONE_WAY, Bolt: ONE_WAY });
  const [acme, bolt] = await Promise.all(['Acme', 'Bolt'].map((name) => at(name).call('GET /v1/transit/listing')));
  const { atlas } = lab.sites.get('Home').service.controller.features.services.get('transit').machine;
  expect(atlas.learn(id('Bolt'), bolt.report, bolt.offers).offers).toHaveLength(1);
  for (const [report, offers] of [
    [acme.report, acme.offers],
    [acme.report, bolt.offers],
    [bolt.report, acme.offers],
  ])
    expect(() => atlas.learn(id('Bolt'), report, offers)).toThrow(`is signed by ${id('Acme')}`);
});

/** Collects every packet on every wire, in hexadecimal. */
function eavesdrop({ labNetwork }) {
  const [frames, carry] = [[], labNetwork.carry.bind(labNetwork)];
  labNetwork.carry = (wire, to, bytes) => {
    frames.push(bytes.toString('hex'));
    carry(wire, to, bytes);
  };
  return frames;
}

test('an envelope shows the authenticator of one hop only', async () => {
  const rig = await transitFederation({ Acme: ONE_WAY, Bolt: ONE_WAY });
  const hops = [await rig.hire('Acme', 'first'), await rig.hire('Bolt', 'second')];
  const frames = eavesdrop(rig);
  await rig.chain('Acme', 'first', hops[1]);
  expect(await rig.carries(hops[0])).toBe(true);
  const shown = frames.map((frame) =>
    hops.flatMap(({ authenticator }, at) => (frame.includes(authenticator) ? at : [])),
  );
  expect(new Set(shown.map(String).filter(Boolean))).toEqual(new Set(['0', '1']));
});

test('no envelope shows the secret that orders the mailboxes', async () => {
  const rig = await transitFederation({ Acme: { offers: { way: offer('main', 'main', 1) } } });
  const { addresses, authenticator, collector } = await rig.hire('Acme', 'box', { kind: 'mailbox' });
  const [frames, secret] = [eavesdrop(rig), new Key().id.slice(0, 32)];
  for (const [network, who, role, key] of [
    ['Home', 'Alice', 'send', authenticator],
    ['Far', 'Bob', 'collect', collector],
  ]) {
    const ways = [{ hop: { addresses, authenticator: key }, crosses: [], mtu: 1400 }];
    const terms = { name: 'mail', ...REGION, ways, mail: { role, secret }, support: rig.support(who) };
    await rig.at(network, who).call('POST /v1/transit/steerings', terms);
  }
  rig.labNetwork.send('Alice', ALICE, BOB, 7, Buffer.from('letter'));
  await expect.poll(() => rig.received.length).toBe(1);
  const seen = (text) => frames.some((frame) => frame.includes(text));
  expect([authenticator, collector, secret, Buffer.from(secret).toString('hex')].map(seen)).toEqual([
    true,
    true,
    false,
    false,
  ]);
});
