import { describe, expect, test } from 'vitest';
import { ETCD_MAX_WRITE_BYTES, ETCD_MAX_WRITE_KEYS } from '../../../src/controller/store/index.js';
import { startEtcd } from '../../support/etcd.js';
import { needs } from '../../support/needs.js';
import { compact, entriesOf, openEtcd, watched, writes } from './fixtures.js';
import { runProgram } from './program.js';
import { relayTo } from './relay.js';

const AWAY = { kind: 'unavailable', code: 'etcd-unavailable' };

describe('EtcdStore', () => {
  needs('etcd');

  test('keeps prefixes apart', async () => {
    const etcd = await startEtcd();
    const [first, second] = [await openEtcd(etcd), await openEtcd(etcd, { prefix: 'ü/' })];
    await first.write(writes({ a: '1' }));
    await second.write(writes({ b: '2' }));
    expect([await entriesOf(first), await entriesOf(second)]).toEqual([[['a', '1']], [['b', '2']]]);
  });

  test('takes a write at both bounds under the longest prefix, and refuses a larger one whole', async () => {
    const store = await openEtcd(await startEtcd(), { prefix: 'p'.repeat(96) });
    const leadership = await store.campaign('c', { leaseSeconds: 60, holder: 'a' });
    const value = 'v'.repeat(ETCD_MAX_WRITE_BYTES / ETCD_MAX_WRITE_KEYS - 5);
    const full = Array.from({ length: ETCD_MAX_WRITE_KEYS }, (_, index) => [String(10_000 + index), value]);
    const tooLarge = { kind: 'limit', code: 'write-too-large' };
    const tooMany = new Map([...full.map(([key]) => [key, '']), ['more', '']]);
    await expect(store.write(tooMany)).rejects.toMatchObject(tooLarge);
    await expect(store.write(new Map(full).set('10000', `${value}v`))).rejects.toMatchObject(tooLarge);
    expect(await entriesOf(store)).toEqual([]);
    await leadership.write(new Map(full));
    expect(await entriesOf(store)).toEqual(full);
    await store.write(new Map(full.map(([key], index) => [key, index === 70 ? 'kept' : undefined])));
    expect(await entriesOf(store)).toEqual([['10070', 'kept']]);
  });

  test("explains etcd's own limits", async () => {
    const store = await openEtcd(await startEtcd({ flags: ['--max-txn-ops=2', '--quota-backend-bytes=200000'] }));
    await expect(store.write(writes({ a: '', b: '', c: '' }))).rejects.toMatchObject({ code: 'write-too-large' });
    await expect(store.write(writes({ a: 'v'.repeat(300_000) }))).rejects.toMatchObject({ code: 'disk-full' });
  });

  test('a listing whose revision is compacted fails rather than mix two moments', async () => {
    const etcd = await startEtcd();
    const store = await openEtcd(etcd);
    await store.write(new Map(Array.from({ length: 200 }, (_, index) => [`k${index}`, ''])));
    const listing = (async () => {
      for await (const [key] of store.entries('')) if (key === 'k0') await compact(etcd);
    })();
    await expect(listing).rejects.toMatchObject({ kind: 'unavailable', code: 'etcd-compacted' });
  });

  test('opens without etcd, fails calls without waiting, and starts a watch when etcd appears', async () => {
    const etcd = await startEtcd();
    await (await openEtcd(etcd)).write(writes({ k: '1' }));
    await etcd.kill(0);
    // A call that sat out this timeout would outlast the test.
    const store = await openEtcd(etcd, { timeoutSeconds: 3600 });
    const latest = watched(store);
    await expect(store.get('k')).rejects.toMatchObject({ ...AWAY, message: expect.stringContaining('ECONNREFUSED') });
    await expect(entriesOf(store)).rejects.toMatchObject(AWAY);
    await expect(store.write(writes({ k: '2' }))).rejects.toMatchObject(AWAY);
    await expect(store.replace('k', '1', '2')).rejects.toMatchObject(AWAY);
    await etcd.restart(0);
    expect(await store.get('k')).toBe('1');
    await expect.poll(() => latest).toEqual({ k: '1' });
    expect(store.warnings).toEqual([expect.stringContaining('etcd is unavailable')]);
  });

  test('calls to a silent etcd end at their deadline', async () => {
    const etcd = await startEtcd();
    const store = await openEtcd(etcd, { timeoutSeconds: 0.2 });
    etcd.freeze(0);
    const calls = [store.get('k'), entriesOf(store), store.write(writes({ k: '' })), store.replace('k', '', '1')];
    const results = await Promise.allSettled(calls);
    expect(results.map(({ reason }) => reason.code)).toEqual(Array(4).fill(AWAY.code));
  });

  test('a watch resumes where it was after a restart, and from the start after a loss of data', async () => {
    const etcd = await startEtcd();
    const store = await openEtcd(etcd);
    const heard = [];
    store.watch('', (key) => heard.push(key));
    for (const key of ['a', 'b', 'c']) await store.write(writes({ [key]: '' }));
    await expect.poll(() => heard).toEqual(['a', 'b', 'c']);
    await etcd.restart(0);
    await store.write(writes({ d: '' }));
    await expect.poll(() => heard).toEqual(['a', 'b', 'c', 'd']);
    await etcd.wipe(0);
    await etcd.restart(0);
    await store.write(writes({ e: '' }));
    await expect.poll(() => heard).toEqual(['a', 'b', 'c', 'd', 'e']);
  });

  test('a watch catches up on what was compacted while it was cut off', async () => {
    const etcd = await startEtcd();
    const relay = await relayTo(etcd);
    const writer = await openEtcd(etcd);
    const latest = watched(await openEtcd(relay));
    await writer.write(writes({ a: '1' }));
    await expect.poll(() => latest).toEqual({ a: '1' });
    relay.cut();
    await writer.write(writes({ a: '2', b: '2' }));
    await compact(etcd);
    relay.mend();
    await expect.poll(() => latest).toEqual({ a: '2', b: '2' });
    await writer.write(writes({ b: '3' }));
    await expect.poll(() => latest).toEqual({ a: '2', b: '3' });
  });

  test('a request that arrives late cannot undo a later write', async () => {
    const etcd = await startEtcd();
    const relay = await relayTo(etcd);
    const [store, other] = [await openEtcd(relay), await openEtcd(etcd)];
    await store.write(writes({ k: 'first' }));
    const [holding, writing] = [relay.holdRequest(), store.write(writes({ k: 'second' }))];
    const held = await holding;
    held.hangUp();
    await writing;
    expect(await other.replace('k', 'second', 'third')).toBe(true);
    await held.deliver();
    expect(await entriesOf(store)).toEqual([['k', 'third']]);
  });

  test('a replacement whose answer was lost is not reported as refused', async () => {
    const relay = await relayTo(await startEtcd());
    const store = await openEtcd(relay);
    await store.write(writes({ k: 'first' }));
    const [holding, replacing] = [relay.holdRequest(), store.replace('k', 'first', 'second')];
    const held = await holding;
    await held.deliver();
    held.hangUp();
    await expect(replacing).rejects.toMatchObject({ ...AWAY, message: expect.stringContaining('may or may not') });
    expect(await store.get('k')).toBe('second');
  });

  test('writes and watches carry on as each of three members is lost in turn', async () => {
    const etcd = await startEtcd({ members: 3 });
    const store = await openEtcd(etcd, { timeoutSeconds: 12 });
    const latest = watched(store);
    for (const index of [0, 1, 2]) {
      await etcd.kill(index);
      await store.write(writes({ k: `without ${index}` }));
      await expect.poll(() => latest).toEqual({ k: `without ${index}` });
      await etcd.restart(index);
    }
  });

  test('passes over a member that has fallen silent', async () => {
    const [silent, etcd] = [await startEtcd(), await startEtcd()];
    silent.freeze(0);
    const store = await openEtcd({ endpoints: [...silent.endpoints, ...etcd.endpoints] }, { timeoutSeconds: 4 });
    const latest = watched(store);
    await store.write(writes({ k: '1' }));
    await expect.poll(() => latest).toEqual({ k: '1' });
  });

  test('loads its library only when opened, and lets the process exit when closed', async () => {
    const [up, silent, down] = await Promise.all([startEtcd(), startEtcd(), startEtcd()]);
    silent.freeze(0);
    await down.kill(0);
    const program = runProgram(`
      const { cache } = (await import('node:module')).createRequire(import.meta.url);
      const loaded = () => Object.keys(cache).some((path) => path.includes('etcd3'));
      console.log(loaded());
      const open = (endpoints) => EtcdStore.open({ endpoints, timeoutSeconds: 3600, onWarning() {} });
      const stores = await Promise.all(${JSON.stringify([up, silent, down].map((etcd) => etcd.endpoints))}.map(open));
      console.log(loaded());
      const options = { leaseSeconds: 3600, holder: 'a' };
      await stores[0].campaign('c', options);
      const waits = stores.map((store) => store.campaign('c', options).catch(({ code }) => code));
      for (const store of stores) store.watch('', () => {});
      await stores[0].write(new Map([['k', '1']]));
      await Promise.all(stores.map((store) => store.close()));
      console.log((await Promise.all(waits)).join());`);
    expect(await program.ended).toBe(0);
    expect(program.lines).toEqual(['false', 'true', 'store-closed,store-closed,store-closed']);
  });
});
