import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { needs } from '../../support/needs.js';
import { scratch } from '../../support/scratch.js';
import { smallDisk } from '../../support/small-disk.js';
import { entriesOf, openLevel, watched, writes } from './fixtures.js';
import { runProgram } from './program.js';

const IN_USE = { kind: 'conflict', code: 'data-folder-in-use' };
const DISK_FULL = { kind: 'unavailable', code: 'disk-full' };
const noise = (length) => randomBytes(length / 2).toString('hex');

test('refuses a folder that another process holds, until that process dies', async () => {
  const folder = scratch();
  const holder = runProgram(`
    const store = await LevelStore.open(${JSON.stringify(folder)});
    setInterval(() => store, 1000);
    console.log('open');`);
  await expect.poll(() => holder.lines).toEqual(['open']);
  await expect(openLevel(folder)).rejects.toMatchObject({ ...IN_USE, message: expect.stringContaining(folder) });
  await holder.kill();
  expect(await entriesOf(await openLevel(folder))).toEqual([]);
});

test('a second opening in this process is refused, and does not loosen the lock', async () => {
  const folder = scratch();
  await openLevel(folder);
  await expect(openLevel(`${folder}/.`)).rejects.toMatchObject(IN_USE);
  const rival = runProgram(`await LevelStore.open(${JSON.stringify(folder)}).catch(({ code }) => console.log(code));`);
  await rival.ended;
  expect(rival.lines).toEqual([IN_USE.code]);
});

test('names a path that cannot be a folder', async () => {
  const file = join(scratch(), 'file');
  writeFileSync(file, '');
  const failure = { code: 'data-folder-failed', message: expect.stringContaining(file) };
  await expect(openLevel(file)).rejects.toMatchObject(failure);
});

test('after SIGKILL among writes, every acknowledged batch is there and none is half there', async () => {
  const folder = scratch();
  const acknowledged = [];
  for (const round of [1, 2, 3]) {
    const writer = runProgram(`
      const store = await LevelStore.open(${JSON.stringify(folder)});
      for (let count = 0; count < 5000; count++) {
        const batch = '${round}-' + count;
        await store.write(new Map(Array.from({ length: 20 }, (_, part) => [batch + '/' + part, batch.padEnd(2000)])));
        console.log(batch);
      }`);
    await expect.poll(() => writer.lines.length).toBeGreaterThan(40 * round);
    expect(await writer.kill()).toBe('SIGKILL');
    acknowledged.push(...writer.lines);
  }
  const parts = new Map();
  for await (const [, value] of (await openLevel(folder)).entries('')) {
    parts.set(value.trim(), (parts.get(value.trim()) ?? 0) + 1);
  }
  expect(acknowledged.filter((batch) => !parts.has(batch))).toEqual([]);
  expect(new Set(parts.values())).toEqual(new Set([20]));
});

describe('under writes that replace its records', () => {
  const filler = noise(100_000);
  /** LevelDB starts a new manifest whenever it is opened. */
  const manifestOf = (folder) => readFileSync(join(folder, 'CURRENT'), 'utf8');

  test('it stays small, starts its manifest afresh, and answers every read', async () => {
    const folder = scratch();
    const store = await openLevel(folder);
    const first = manifestOf(folder);
    for (let count = 0; count < 2000 && manifestOf(folder) === first; count++) {
      const write = store.write(writes({ [`line/${count}`]: filler, [`line/${count - 2}`]: undefined }));
      expect(await store.get(`line/${count - 1}`)).toBe(count > 0 ? filler : undefined);
      await write;
    }
    expect(manifestOf(folder)).not.toBe(first);
    expect(await entriesOf(store)).toHaveLength(2);
    const sizeOf = (name) => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0;
    // How much is written during a compaction depends on the machine, and waits for the next one.
    const sizeAfterWrite = async () => {
      await store.write(writes({ last: filler }));
      return readdirSync(folder).reduce((sum, name) => sum + sizeOf(name), 0);
    };
    await expect.poll(sizeAfterWrite).toBeLessThan(1_000_000);
  });

  test('no listing is cut short', async () => {
    const store = await openLevel(scratch());
    await store.write(writes({ k1: '', k2: '' }));
    const listed = [];
    for await (const [key] of store.entries('k')) {
      listed.push(key);
      // As at the end of a compaction that began before the listing.
      await store.compactor.reopen();
    }
    expect(listed).toEqual(['k1', 'k2']);
  });

  test('it is not compacted under a listing, which could bring a deleted record back', async () => {
    const [folder, twinFolder] = [scratch(), scratch()];
    const [store, twin] = [await openLevel(folder), await openLevel(twinFolder)];
    const isCompacted = (path) => readdirSync(path).some((name) => name.endsWith('.ldb'));
    await store.write(writes({ k: '' }));
    for await (const _ of store.entries('k')) {
      // Compactions take turns, so the twin's comes after any of this store's.
      for (const each of [store, twin]) await each.write(writes({ other: filler.repeat(3) }));
      await expect.poll(() => isCompacted(twinFolder)).toBe(true);
      expect(isCompacted(folder)).toBe(false);
    }
    await store.write(writes({ k: undefined }));
    await expect.poll(() => isCompacted(folder)).toBe(true);
  });
});

describe('on a full disk', () => {
  needs('root', 'mount');

  test('refuses writes, goes on reading, and loses nothing from before or after', async () => {
    const disk = smallDisk();
    const folder = join(disk.folder, 'data');
    const store = await openLevel(folder);
    const latest = watched(store);
    const saved = {};
    const save = async (key) => {
      saved[key] = noise(3000);
      await store.write(writes({ [key]: saved[key] }));
    };
    await save('first');
    for (const round of [1, 2, 3]) {
      disk.fill();
      await expect(store.write(writes({ first: undefined, big: noise(50_000) }))).rejects.toMatchObject(DISK_FULL);
      await expect(store.write(writes({ small: '1' }))).rejects.toMatchObject(DISK_FULL);
      expect(Object.fromEntries(await entriesOf(store))).toEqual(saved);
      disk.free();
      const reads = [];
      const reader = setInterval(() => reads.push(store.get('first')), 1);
      for (let count = 0; count < 20; count++) await save(`${round}/${count}`);
      clearInterval(reader);
      expect((await Promise.all(reads)).filter((value) => value !== saved.first)).toEqual([]);
    }
    expect(latest).toEqual(saved);
    await store.close();
    expect(Object.fromEntries(await entriesOf(await openLevel(folder)))).toEqual(saved);
  });

  test('a listing that spans the recovery fails rather than end early', async () => {
    const disk = smallDisk();
    const store = await openLevel(disk.folder);
    await store.write(new Map(Array.from({ length: 3000 }, (_, index) => [`k${index}`, ''])));
    const listing = (async () => {
      for await (const [key] of store.entries('')) {
        if (key !== 'k0') continue;
        disk.fill();
        await expect(store.write(writes({ big: noise(50_000) }))).rejects.toMatchObject(DISK_FULL);
        disk.free();
        await store.write(writes({ small: '1' }));
      }
    })();
    await expect(listing).rejects.toMatchObject({ kind: 'unavailable', code: 'data-folder-failed' });
    expect(await entriesOf(store)).toHaveLength(3001);
  });

  test('opening says that the disk is full, and works once it is not', async () => {
    const disk = smallDisk();
    const store = await openLevel(disk.folder);
    const value = noise(100_000);
    await store.write(writes({ k: value }));
    await store.close();
    disk.fill();
    await expect(openLevel(disk.folder)).rejects.toMatchObject(DISK_FULL);
    disk.free();
    expect(await (await openLevel(disk.folder)).get('k')).toBe(value);
  });
});
