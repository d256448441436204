import { once } from 'node:events';
import { createServer } from 'node:net';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { TrustplexError } from '../../src/base/errors/index.js';
import { Controller } from '../../src/controller/index.js';
import { SourceCatchUp } from '../../src/controller/sources/catch-up.js';
import { revokeExperiment } from '../../src/features/experiments/pop/index.js';
import { platformOf, THEIRS } from '../features/experiments/rig.js';
import { ONE_WAY, federation as transitFederation } from '../features/transit/rig.js';
import { startEtcd } from '../support/etcd.js';
import { needs } from '../support/needs.js';
import { federation } from './federation.js';
import { relayTo } from './store/relay.js';

const [ALICE, BOB] = ['10.1.0.0/16', '10.2.0.0/16'];

/** Starts a controller. Gives every prefix that it has had a route to by the time that it is ready, however briefly. */
async function routesAtStart(network) {
  const service = await network.start();
  const { router } = service.controller;
  const [seen, takeEffects] = [new Set(), router.takeEffects.bind(router)];
  const spy = vi.spyOn(router, 'takeEffects').mockImplementation(() => {
    const effects = takeEffects();
    for (const { prefix, wins } of effects.plan ? router.rib.announcements() : []) if (wins) seen.add(String(prefix));
    return effects;
  });
  await service.ready;
  spy.mockRestore();
  return [...seen].sort();
}

/** East has the customers Alice and Bob. */
async function withCustomers(world, settings) {
  const east = await world.running('east', settings);
  return { east, alice: await world.customer(ALICE, east), bob: await world.customer(BOB, east, 'b') };
}

describe('a controller that was down during a revocation', () => {
  test('learns of it from a peer before it uses a stored route', async () => {
    const world = federation();
    const [{ east, alice }, west] = [await withCustomers(world), await world.running('west')];
    await world.peer(east, west);
    await east.service.stop();
    await alice.revoke(west);
    expect(await routesAtStart(east)).toEqual([BOB]);
    expect(await east.warnings()).toBe('');
  });

  test('learns of it from a publication point', async () => {
    const world = federation();
    const office = await world.running('office');
    const { east, alice } = await withCustomers(world, { trust: { publicationPoints: [office.contact.url] } });
    await east.service.stop();
    await alice.revoke(office);
    expect(await routesAtStart(east)).toEqual([BOB]);
  });

  test('learns of it from a peer that starts at the same time, and neither gives up on the other', async () => {
    const world = federation();
    const [{ east, alice, bob }, west] = [await withCustomers(world), await world.running('west')];
    await world.peer(east, west);
    await expect.poll(west.routes).toEqual([ALICE, BOB]);
    await east.service.stop();
    await alice.revoke(west);
    await west.service.stop();
    // Each listens before the other asks.
    const [start, gates] = [Controller.prototype.start, []];
    const spy = vi.spyOn(Controller.prototype, 'start').mockImplementation(async function (...args) {
      await new Promise((open) => gates.push(open) === 2 && gates.map((gate) => gate()));
      return start.apply(this, args);
    });
    onTestFinished(() => spy.mockRestore());
    const [atEast] = await Promise.all([routesAtStart(east), routesAtStart(west)]);
    expect(atEast).toEqual([BOB]);
    expect([...east.log, ...west.log].filter((line) => line.includes('not caught up'))).toEqual([]);
    await bob.revoke(east);
    await expect.poll(west.routes).toEqual([]);
  });

  test('starts without a peer that is away or a point that is silent, says so, and catches up later', async () => {
    const world = federation();
    const [office, west] = [await world.running('office'), await world.running('west')];
    const trust = { publicationPoints: [office.contact.url], pollEvery: '1h' };
    const { east, alice } = await withCustomers(world, { trust, timing: { holdTime: '3s' } });
    await world.peer(east, west);
    await east.service.stop();
    await alice.revoke(office);
    await Promise.all([office.service.stop(), west.service.stop()]);
    const sockets = [];
    const silent = createServer((socket) => sockets.push(socket));
    await once(silent.listen(Number(new URL(office.contact.url).port), '127.0.0.1'), 'listening');
    const hangUp = () => silent.close() && sockets.map((socket) => socket.destroy());
    onTestFinished(hangUp);

    expect(await routesAtStart(east)).toEqual([ALICE, BOB]);
    const behind = async () => (await east.warnings()).split('\n').filter((line) => line.startsWith('not caught up'));
    expect(await behind()).toEqual([
      expect.stringMatching(/the publication point .* it has not answered in time/),
      expect.stringMatching(`the peer ${west.contact.id} .* cannot reach`),
    ]);
    hangUp();
    await office.start();
    await expect.poll(east.routes).toEqual([BOB]);
    await west.start();
    await expect.poll(behind).toEqual([]);
  });

  test('as a PoP, learns of it from another PoP, and never announces the prefix', async () => {
    const { lab, as, post, hears, step } = await platformOf();
    await post({});
    await hears(THEIRS, { One: '64496' });
    await lab.sites.get('East').service.stop();
    lab.administrator.remember({ audience: [] });
    await revokeExperiment(lab.administrator, lab.sites.get('West').contact, as('Posted').key.id);
    await step({ do: [{ restart: 'East' }] });
    await hears(THEIRS, { One: 'none' });
    expect((await as('admin').call('GET /v1/pop/history', { prefix: THEIRS })).spells).toHaveLength(1);
  });

  test("as a seller of transit, learns of it from a portal, and never opens the buyer's contract", async () => {
    const { lab, hire, id, operator } = await transitFederation({ Acme: ONE_WAY, Bolt: ONE_WAY });
    await hire('Acme', 'first');
    const [acme, bolt] = [lab.sites.get('Acme'), lab.sites.get('Bolt')];
    acme.config.transit.portals = [{ url: bolt.contact.url }];
    await acme.reload();
    await acme.service.stop();
    const authority = lab.parties.get(lab.scenario.members.get('Alice').authority);
    authority.remember({ audience: [] });
    await authority.revoke(`tag/${id('Alice')}/${lab.parties.tag('federation')}`, { at: [bolt.contact] });
    await acme.restart();
    expect((await operator('Acme').call('GET /v1/transit/contracts')).contracts).toMatchObject([
      { state: 'suspended' },
    ]);
  });
});

describe('with a shared store', () => {
  needs('etcd');

  test('a start reads it first, and says so when it cannot', async () => {
    const [etcd, world] = [await startEtcd(), federation()];
    const way = await relayTo(etcd);
    const office = await world.running('office', { store: { endpoints: etcd.endpoints } });
    const { east, alice } = await withCustomers(world, { store: { endpoints: way.endpoints } });
    await east.service.stop();
    way.cut();
    const blind = await east.start();
    await blind.ready;
    expect(await east.warnings()).toMatch(/not caught up with the store/);
    await blind.stop();
    way.mend();
    const witness = await world.running('witness', { store: { endpoints: etcd.endpoints } });
    const { token } = await alice.revoke(office);
    await expect.poll(async () => (await witness.held(token))?.revoked).toBe(true);
    expect(await routesAtStart(east)).toEqual([BOB]);
  });

  test('a standby that takes over reads it first', async () => {
    const [etcd, world] = [await startEtcd(), federation()];
    const store = { endpoints: etcd.endpoints };
    const [office, witness] = [await world.running('office', { store }), await world.running('witness', { store })];
    const { east, alice } = await withCustomers(world, { store, standby: { lease: '2s' } });
    const second = await world.network('second', { like: east, store, standby: { lease: '2s' } });
    await east.service.stop();
    const { token } = await alice.revoke(office);
    await expect.poll(async () => (await witness.held(token))?.revoked).toBe(true);
    expect(await routesAtStart(second)).toEqual([BOB]);
  });
});

describe('the wait for a source', () => {
  const never = () => new Promise(() => undefined);
  const dripping = (progress) => new Promise(() => setInterval(progress, 1000));
  const refusing = (code) => () => Promise.reject(new TrustplexError('unavailable', code, code));

  test.each([
    ['answers', async () => undefined, 30_000, 0],
    ['is away', refusing('unreachable'), 30_000, 0],
    ['is silent', never, 30_000, 3000],
    ['never ends its own start', refusing('starting'), 30_000, 3000],
    ['never stops answering', dripping, 90_000, 15_000],
    ['never stops answering, under a short hold time', dripping, 4000, 2000],
  ])('that %s is bounded', async (_, fetch, holdTime, expected) => {
    vi.useFakeTimers({ now: 0 });
    onTestFinished(() => vi.useRealTimers());
    const catchUp = new SourceCatchUp(() => undefined);
    const ended = catchUp.run([{ name: 'it', fetch, needed: () => true }], holdTime).then(() => Date.now());
    await vi.advanceTimersByTimeAsync(60_000);
    catchUp.stop();
    expect(await ended).toBe(expected);
  });
});
