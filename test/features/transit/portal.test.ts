import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { Client } from '../../../src/client/index.js';
import { TUNNEL_ID, writeMessage } from '../../../src/features/transit/core/index.js';
import { readOwn } from '../../../src/trust/index.js';
import { PROJECT } from '../../support/command.js';
import { federation, ONE_WAY, offer } from './rig.js';

const code = (promise) =>
  promise.then(
    () => 'done',
    (error) => error.code,
  );

describe('a portal', () => {
  it('signs its offers and contracts, admits what fits, and keeps the old when it is full', async () => {
    const pops = { a: {}, b: { capacity: '3Mbit' } };
    const rig = await federation({
      Acme: { pops, offers: { way: offer(['a', 'b'], 'a', 10), other: offer('b', 'b', 7) } },
    });
    const first = await rig.hire('Acme', 'first', { kilobits: 2000 });
    const { offers } = await rig.at('Acme').call('GET /v1/transit/listing');
    expect(readOwn(first.certificate)).toMatchObject({ issuer: rig.id('Acme'), links: [readOwn(offers[0]).token] });
    expect(readOwn(first.certificate).logic).toContain(`"${rig.id('Alice')}", "way", "segment", 2000, 10`);
    expect(await rig.hire('Acme', 'first', { kilobits: 2000 })).toEqual(first);
    expect(await code(rig.hire('Acme', 'first'))).toBe('name-taken');
    expect(await code(rig.hire('Acme', 'dear', { maxPrice: 9 }))).toBe('price-changed');
    expect(await code(rig.hire('Acme', 'long', { until: Date.now() + 4e10 }))).toBe('bad-term');
    // The backup PoP counts, and is shared with the other offer.
    await expect(rig.hire('Acme', 'second', { offer: 'other', kilobits: 1001 })).rejects.toThrow('has 1Mbit to spare');
    expect(await rig.carries(first)).toBe(true);
    expect(await rig.carries({ ...first, addresses: first.addresses.slice(1) })).toBe(true);
    await rig.at('Acme').call('DELETE /v1/transit/contracts/:id', { id: 'first' });
    expect(await code(rig.hire('Acme', 'second', { offer: 'other', kilobits: 3000 }))).toBe('done');
  });

  it("shows nobody another's contract, and an operator no authenticator", async () => {
    const rig = await federation({ Acme: ONE_WAY });
    const { id } = await rig.hire('Acme', 'first');
    const carol = rig.at('Acme', 'Carol');
    expect(await code(carol.call('GET /v1/transit/contracts/:id', { id }))).toBe('unknown-contract');
    expect(await code(carol.call('POST /v1/transit/contracts/:id/chain', { id }))).toBe('unknown-contract');
    expect(await carol.call('DELETE /v1/transit/contracts/:id', { id })).toEqual({ removed: false });
    const { contracts } = await rig.operator('Acme').call('GET /v1/transit/contracts');
    expect(contracts).toMatchObject([{ id, state: 'active' }]);
    expect(contracts[0].authenticator).toBeUndefined();
    const stranger = new Client({ ...rig.lab.sites.get('Acme').contact, key: rig.lab.home.addKey('stranger') });
    expect(await code(stranger.call('POST /v1/transit/contracts', { name: 'x', offer: 'way', kilobits: 1 }))).toBe(
      'not-a-buyer',
    );
  });

  it('asks the rule file who may buy, and suspends a contract for as long as it says no', async () => {
    const rig = await federation({ Acme: ONE_WAY });
    const contract = await rig.hire('Acme', 'first');
    const folder = join(rig.lab.folder, 'rules');
    cpSync(join(PROJECT, 'rules'), folder, { recursive: true });
    const standard = readFileSync(join(folder, 'transit.trust'), 'utf8');
    rig.edit('Acme', ({ trust }) => Object.assign(trust, { standardRules: folder }));
    const use = (text) => {
      writeFileSync(join(folder, 'transit.trust'), text);
      return rig.operator('Acme').call('POST /v1/reload');
    };
    await use(standard.replace('?Kilobits <= ?Most', '?Kilobits <= 500'));
    expect(await code(rig.hire('Acme', 'second'))).toBe('not-a-buyer');
    expect(await code(rig.hire('Acme', 'second', { kilobits: 500 }))).toBe('done');
    expect(await rig.carries(contract)).toBe(false);
    await use(standard);
    expect(await rig.carries(contract)).toBe(true);
    await rig.lab.parties.revoke('Alice', 'federation');
    expect((await rig.at('Acme').call('GET /v1/transit/contracts/:id', { id: 'first' })).state).toBe('suspended');
    expect(await rig.carries(contract)).toBe(false);
  });

  it('takes both authenticators during the grace, and none once the contract has expired', async () => {
    const rig = await federation({ Acme: ONE_WAY });
    const old = await rig.hire('Acme', 'first');
    const rotate = (generation, grace) =>
      rig.at('Acme').call('POST /v1/transit/contracts/:id/rotations', { id: 'first', generation, grace });
    const fresh = await rotate(1, 600);
    expect([await rig.carries(old), await rig.carries(fresh)]).toEqual([true, true]);
    expect((await rotate(1, 0)).authenticator).toBe(fresh.authenticator);
    expect([await rig.carries(old), await rig.carries(fresh)]).toEqual([false, true]);
    expect(await code(rotate(5))).toBe('stale-generation');

    await expect.poll(() => code(rig.hire('Acme', 'brief', { until: Date.now() + 1000 }))).toBe('done');
    const read = () => rig.at('Acme').call('GET /v1/transit/contracts/:id', { id: 'brief' });
    const flows = async () => (await rig.operator('Acme').call('GET /v1/flows', { table: 21 })).total;
    await expect.poll(async () => (await read()).state).toBe('expired');
    await rig.at('Acme').call('DELETE /v1/transit/contracts/:id', { id: 'first' });
    expect(await flows()).toBe(0);
  });

  it('refuses a loop, in one network or through two, and cuts one that was made unseen', async () => {
    const pops = { a: {}, b: {} };
    const offers = { way: offer('a', 'b', 10) };
    const rig = await federation(
      { Acme: { pops, offers }, Bolt: ONE_WAY },
      { timing: { scoutEvery: '200ms', pingTimeout: '2s' } },
    );
    const [one, two, three] = [
      await rig.hire('Acme', 'one'),
      await rig.hire('Acme', 'two'),
      await rig.hire('Bolt', 'three'),
    ];
    await rig.chain('Acme', 'one', two);
    expect(await code(rig.chain('Acme', 'two', one))).toBe('chain-loop');
    await rig.chain('Acme', 'two', three);
    expect(await code(rig.chain('Bolt', 'three', one))).toBe('chain-loop');
    expect(await rig.carries(one)).toBe(true);

    await rig.act('lose', 'Acme');
    await rig.chain('Bolt', 'three', one);
    await rig.act('regain', 'Acme');
    const states = async () =>
      (await Promise.all(['Acme', 'Bolt'].map((name) => rig.at(name).call('GET /v1/transit/contracts')))).flatMap(
        ({ contracts }) => contracts.map(({ state }) => state),
      );
    await expect.poll(states).toContain('cut');
    expect(await rig.carries(one)).toBe(false);
  });

  it('heeds only a few false alarms, moves for none, and outlives mangled messages', async () => {
    const rig = await federation(
      { Acme: ONE_WAY, Bolt: { pops: { main: { routers: ['one', 'two'] } }, offers: ONE_WAY.offers } },
      { timing: { hopTimeout: '2s', pathTimeout: '5s' } },
    );
    const first = await rig.hire('Acme', 'first');
    await rig.chain('Acme', 'first', await rig.hire('Bolt', 'second'));
    for (let id = 0; id < 100; id++) rig.wrap(first, writeMessage({ kind: 'alarm', id }), TUNNEL_ID.control);
    const alarms = async () => (await rig.at('Acme').call('GET /v1/transit/contracts/:id', { id: 'first' })).alarms;
    await expect.poll(async () => Object.values(await alarms()).reduce((a, b) => a + b)).toBe(100);
    expect((await alarms()).heeded).toBeLessThan(30);
    const whole = writeMessage({ kind: 'heartbeat', id: 1, body: Buffer.alloc(8, 255) });
    for (let at = 14; at < whole.length; at++)
      for (const mangled of [whole.subarray(0, at), Buffer.from(whole).fill(at === 15 ? 5 : 255, at, at + 1)])
        rig.wrap(first, mangled, TUNNEL_ID.control);
    expect(await rig.carries(first)).toBe(true);
    expect((await alarms()).moves).toBe(0);
  });

  it('sends a client to the replica that has measured the lowest latency to it', async () => {
    const pops = { east: { at: 'East' }, north: { at: 'North' } };
    const offers = { east: offer('east', 'east', 1), north: offer('north', 'north', 1) };
    const rig = await federation(
      { Acme: { pops, offers } },
      { legacy: { West: ['East', 'North'], East: [], North: [] }, timing: { pingTimeout: '3s' } },
    );
    for (const name of ['east', 'north']) await rig.hire('Acme', name, { offer: name }, 'Bob');
    const bob = rig.at('Acme', 'Bob');
    const replicas = ['east', 'north'].map((contract) => ({ contract, url: `https://${contract}.example.net/films` }));
    await bob.call('POST /v1/transit/caches', { name: 'films', replicas });
    expect(await code(rig.at('Acme').call('POST /v1/transit/caches', { name: 'mine', replicas }))).toBe(
      'unknown-contract',
    );
    const nearest = async (slow, client) => {
      rig.labNetwork.delays.clear();
      rig.labNetwork.delays.set(slow, 300);
      return (await bob.call('GET /v1/transit/caches/:name', { name: 'films', client })).replicas.map(({ pop }) => pop);
    };
    expect(await nearest('East', '10.1.0.2')).toEqual(['north', 'east']);
    expect(await nearest('North', '10.3.0.2')).toEqual(['east', 'north']);

    // A replica whose contract has ended is passed over.
    rig.labNetwork.delays.clear();
    rig.edit('Acme', ({ transit }) => Object.assign(transit.timing, { pingTimeout: '50ms' }));
    await rig.operator('Acme').call('POST /v1/reload');
    await bob.call('DELETE /v1/transit/contracts/:id', { id: 'east' });
    const answer = await fetch(`${rig.lab.sites.get('Acme').contact.url}/cache/films/a/b.mp4?t=1`, {
      redirect: 'manual',
    });
    expect([answer.status, answer.headers.get('location')]).toEqual([
      302,
      'https://north.example.net/films/a/b.mp4?t=1',
    ]);
  });
});
