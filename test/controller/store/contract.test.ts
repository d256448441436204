import { describe, expect, test } from 'vitest';
import { startEtcd } from '../../support/etcd.js';
import { needs } from '../../support/needs.js';
import { scratch } from '../../support/scratch.js';
import { entriesOf, openEtcd, openLevel, watched, writes } from './fixtures.js';

describe.each([
  { name: 'LevelStore', programs: [], place: scratch, openAt: openLevel },
  { name: 'EtcdStore', programs: ['etcd'], place: startEtcd, openAt: openEtcd },
])('$name', ({ programs, place, openAt }) => {
  needs(...programs);
  const open = async () => openAt(await place());

  test('writes, overwrites and removes, and tells empty from absent', async () => {
    const store = await open();
    await store.write(writes({ a: '1', b: '2', 'ü/😀': 'ß\0\n' }));
    await store.write(writes({ a: '', b: undefined, never: undefined }));
    await store.write(writes({}));
    const values = await Promise.all(['a', 'b', 'ü/😀', 'never'].map((key) => store.get(key)));
    expect(values).toEqual(['', undefined, 'ß\0\n', undefined]);
  });

  test('lists exactly the keys under a prefix, in the order of their bytes', async () => {
    const store = await open();
    const keys = ['a', 'a/', 'a/1', 'a/\uffff', 'a/😀', 'a0', 'b'];
    await store.write(new Map(keys.toReversed().map((key) => [key, key])));
    expect(await entriesOf(store, 'a/')).toEqual(keys.slice(1, 5).map((key) => [key, key]));
    expect(await entriesOf(store)).toEqual(keys.map((key) => [key, key]));
    expect(await entriesOf(store, 'c')).toEqual([]);
  });

  test('lists many pages as of one moment', async () => {
    const store = await open();
    const before = Array.from({ length: 3000 }, (_, index) => [`k${1000 + index}`, 'old']);
    await store.write(new Map(before));
    const listed = [];
    for await (const entry of store.entries('k')) {
      if (listed.push(entry) === 1) await store.write(writes({ k3998: 'new', k3999: undefined, k9: 'added' }));
    }
    expect(listed).toEqual(before);
  });

  test('replaces only the expected value, for one of several rivals', async () => {
    const store = await open();
    expect(await store.replace('k', '', 'x')).toBe(false);
    expect(await store.replace('k', undefined, '')).toBe(true);
    expect(await store.replace('k', undefined, 'x')).toBe(false);
    const won = await Promise.all(['0', '1', '2', '3'].map((value) => store.replace('k', '', value)));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(await store.get('k')).toBe(String(won.indexOf(true)));
  });

  test('watches present entries and new values, but not removals or other prefixes', async () => {
    const store = await open();
    await store.write(writes({ 'w/old': '1', 'w/gone': '1', x: '1' }));
    const latest = watched(store, 'w/');
    await expect.poll(() => latest).toEqual({ 'w/old': '1', 'w/gone': '1' });
    await store.write(writes({ 'w/gone': undefined, x: '2' }));
    await store.write(writes({ 'w/old': '2', 'w/new': '' }));
    await expect.poll(() => latest).toEqual({ 'w/old': '2', 'w/gone': '1', 'w/new': '' });
  });

  test('keeps the order of overlapping writes, and a watch begun among them ends on the last', async () => {
    const store = await open();
    const count = (from) => Array.from({ length: 20 }, (_, step) => store.write(writes({ k: String(from + step) })));
    const early = count(0);
    const latest = watched(store);
    await Promise.all([...early, ...count(20)]);
    expect(await store.get('k')).toBe('39');
    await expect.poll(() => latest).toEqual({ k: '39' });
  });

  test('a watch is silent once stopped, even in the middle of a batch', async () => {
    const store = await open();
    const heard = [];
    const stop = store.watch('', (key) => {
      heard.push(key);
      stop();
    });
    const latest = watched(store);
    await store.write(writes({ a: '1', b: '1' }));
    await store.write(writes({ c: '1' }));
    await expect.poll(() => [latest.c, heard]).toEqual(['1', ['a']]);
  });

  test('a listener that throws is reported, and goes on hearing', async () => {
    const store = await open();
    store.watch('', () => {
      throw new Error('broken');
    });
    for (const key of ['a', 'b']) {
      await store.write(writes({ [key]: '1' }));
      await expect.poll(() => store.warnings).toContain(`a watcher of \`${key}\` failed: broken`);
    }
  });

  test('closing finishes begun writes and refuses later calls', async () => {
    const where = await place();
    const store = await openAt(where);
    await Promise.all([store.write(writes({ k: '1' })), store.close()]);
    const closed = { kind: 'unavailable', code: 'store-closed' };
    await expect(store.get('k')).rejects.toMatchObject(closed);
    await expect(entriesOf(store)).rejects.toMatchObject(closed);
    await expect(store.write(writes({ k: '2' }))).rejects.toMatchObject(closed);
    await expect(store.replace('k', '1', '2')).rejects.toMatchObject(closed);
    expect(await entriesOf(await openAt(where))).toEqual([['k', '1']]);
  });
});
