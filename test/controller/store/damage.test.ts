import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Level } from 'level';
import { describe, expect, test } from 'vitest';
import { checkClosedDatabase } from '../../../src/controller/store/level/integrity.js';
import { sha256 } from '../../../src/trust/index.js';
import { scratch } from '../../support/scratch.js';
import { contentsOf, flipBit, newest } from './damage.js';
import { entriesOf, openLevel, writes } from './fixtures.js';
import { runProgram } from './program.js';

const DAMAGED = { code: 'store-damaged' };
/** Text that does not compress much, and is the same in every run. */
const noise = (length, seed = '') =>
  Array.from({ length: Math.ceil(length / 64) }, (_, index) => sha256(`${seed}${index}`))
    .join('')
    .slice(0, length);
const [LOG, TABLE, MANIFEST] = [/\.log$/, /\.ldb$/, /^MANIFEST/];

/** A closed store with `old` in a table, and `a`, `b` and `last` in the log. */
async function written({ last = 'revoked', acknowledged = true } = {}) {
  const folder = scratch();
  const first = await openLevel(folder);
  await first.write(writes({ old: 'granted' }));
  await first.close();
  const store = await openLevel(folder);
  for (const key of ['a', 'b']) await store.write(writes({ [key]: key }));
  const log = newest(folder, LOG);
  const before = contentsOf(folder);
  await store.write(writes({ last }));
  await store.close();
  // As release 0.1.0 leaves a store.
  if (!acknowledged) rmSync(join(folder, 'ACKNOWLEDGED'));
  /** Makes it so that the last write was never reported done. */
  const interrupt = () => acknowledged && writeFileSync(join(folder, 'ACKNOWLEDGED'), before.ACKNOWLEDGED, 'hex');
  return { folder, log, interrupt, lastAt: before[log.slice(folder.length + 1)].length / 2 };
}

async function expectRefused(folder, problem) {
  const before = contentsOf(folder);
  await expect(openLevel(folder)).rejects.toMatchObject({ ...DAMAGED, message: expect.stringMatching(problem) });
  expect(contentsOf(folder)).toEqual(before);
}

const keysOf = async (folder) => (await entriesOf(await openLevel(folder))).map(([key]) => key);
const passes = (folder) =>
  checkClosedDatabase(folder).then(
    () => true,
    (error) => (error.code === DAMAGED.code ? false : Promise.reject(error)),
  );

/** The bytes of a file in which a changed bit goes unnoticed. */
async function unnoticed(folder, file) {
  const places = [];
  for (let at = 0; at < readFileSync(file).length; at++) {
    flipBit(file, at, at % 8);
    if (await passes(folder)) places.push(at);
    flipBit(file, at, at % 8);
  }
  return places;
}

describe.each([
  ['a store', true],
  ['a store with no record of what was acknowledged', false],
])('%s', (_, acknowledged) => {
  test.each([
    ['a changed log', LOG, (file) => flipBit(file, -3), /log has a bad checksum/],
    ['a log that starts with zeros', LOG, (file) => writeFileSync(file, readFileSync(file).fill(0, 0, 9)), /checksum/],
    ['no log', LOG, rmSync, /log is missing/],
    ['a changed table', TABLE, (file) => flipBit(file, 10), /ldb has a bad checksum/],
    ['a short table', TABLE, (file) => truncateSync(file, 60), /ldb has 60 bytes/],
    ['no table', TABLE, rmSync, /ldb is missing/],
    ['a changed manifest', MANIFEST, (file) => flipBit(file, -9), /MANIFEST-\d+ has a bad checksum/],
    ['a short manifest', MANIFEST, (file) => truncateSync(file, 45), /MANIFEST-\d+ is cut short/],
    ['no manifest', MANIFEST, rmSync, /MANIFEST-\d+ is missing/],
    ['an empty CURRENT', /^CURRENT/, truncateSync, /CURRENT does not name/],
    ['no CURRENT', /^CURRENT/, rmSync, /CURRENT is missing/],
  ])('with %s is refused and left as it is', async (_, pattern, damage, problem) => {
    const { folder } = await written({ acknowledged });
    damage(newest(folder, pattern));
    await expectRefused(folder, problem);
  });

  test('has no byte in its log that can change unnoticed', async () => {
    const { folder, log } = await written({ acknowledged });
    expect(await unnoticed(folder, log)).toEqual([]);
  });

  test('opens without a write that was cut at any byte, or whose sectors never arrived', async () => {
    const { folder, log, lastAt, interrupt } = await written({ acknowledged, last: noise(70_000) });
    interrupt();
    const whole = readFileSync(log);
    const cuts = [1, 6, 7, 8, 600].map((bytes) => lastAt + bytes).concat(32_767, 32_768, 32_770, whole.length - 1);
    const holes = [
      [lastAt, whole.length],
      [lastAt, 512],
      [1024, 1536],
      [32_768, 36_864],
    ];
    for (const torn of [
      ...cuts.map((at) => whole.subarray(0, at)),
      ...holes.map(([from, to]) => Buffer.from(whole).fill(0, from, to)),
    ]) {
      writeFileSync(log, torn);
      const copy = scratch();
      cpSync(folder, copy, { recursive: true });
      expect(await keysOf(copy)).toEqual(['a', 'b', 'old']);
    }
  });
});

test('no byte of the other files can change unnoticed, but for the padding of a footer', async () => {
  const { folder } = await written();
  for (const pattern of [MANIFEST, /^CURRENT/, /^ACKNOWLEDGED/])
    expect(await unnoticed(folder, newest(folder, pattern))).toEqual([]);
  const table = readFileSync(newest(folder, TABLE));
  const isPadding = (at) => at >= table.length - 44 && table.subarray(at, -8).every((byte) => byte === 0);
  expect((await unnoticed(folder, newest(folder, TABLE))).filter((at) => !isPadding(at))).toEqual([]);
});

test('a log that is cut at or inside an acknowledged record is refused', async () => {
  const { folder, log, lastAt } = await written();
  for (const size of [lastAt + 10, lastAt + 3, lastAt, 0]) {
    truncateSync(log, size);
    await expectRefused(folder, /log is cut short/);
  }
});

test('whatever follows the last acknowledged write is dropped', async () => {
  const { folder, log } = await written();
  appendFileSync(log, noise(40_000));
  expect(await keysOf(folder)).toEqual(['a', 'b', 'last', 'old']);
});

test('a manifest that has lost an edit is refused, and one with half an edit too many is not', async () => {
  const folder = scratch();
  const store = await openLevel(folder);
  const manifest = newest(folder, MANIFEST);
  const { length } = readFileSync(manifest);
  await store.write(writes({ big: noise(300_000) }));
  await expect.poll(() => readdirSync(folder).some((name) => TABLE.test(name))).toBe(true);
  await store.close();
  const whole = readFileSync(manifest);
  truncateSync(manifest, length);
  await expectRefused(folder, /log is missing/);
  writeFileSync(manifest, Buffer.concat([whole, whole.subarray(length, length + 12)]));
  expect(await keysOf(folder)).toEqual(['big']);
});

test('every block of a table with a compressed index is verified', async () => {
  const folder = scratch();
  const database = new Level(folder);
  const keys = Array.from({ length: 400 }, (_, index) => `certificate/${index}/${'same'.repeat(40)}/${index}`);
  await database.batch(
    keys.flatMap((key) => ['x', 'y'].map((end) => ({ type: 'put', key: key + end, value: noise(1500, key) }))),
  );
  await database.close();
  await (await openLevel(folder)).close();
  const table = newest(folder, TABLE);
  // The byte that says how the index is compressed.
  expect(readFileSync(table).at(-53)).toBe(1);
  expect(await passes(folder)).toBe(true);
  for (let at = 0; at < readFileSync(table).length - 48; at += 20_011) {
    flipBit(table, at);
    expect(await passes(folder)).toBe(false);
    flipBit(table, at);
  }
});

test('a crash during the first opening is not damage', async () => {
  const folder = scratch();
  for (const name of ['LOCK', 'LOG', 'MANIFEST-000001', '000001.dbtmp']) writeFileSync(join(folder, name), '');
  expect(await keysOf(folder)).toEqual([]);
});

test('damage to the database that only holds the lock is mended', async () => {
  const { folder } = await written();
  truncateSync(join(folder, 'holder/CURRENT'));
  expect(await keysOf(folder)).toEqual(['a', 'b', 'last', 'old']);
});

describe('damage to an open store', () => {
  test('is not copied into a backup', async () => {
    const { folder } = await written();
    const store = await openLevel(folder);
    flipBit(newest(folder, TABLE), 10);
    await expect(entriesOf(store)).rejects.toMatchObject(DAMAGED);
  });

  test('is not given good checksums by a compaction, and stops further writes', async () => {
    const { folder } = await written();
    const store = await openLevel(folder);
    flipBit(newest(folder, TABLE), 10);
    await store.write(writes({ big: noise(300_000) }));
    await expect.poll(() => store.warnings.join()).toMatch(/is damaged: \d+\.ldb/);
    await expect(store.write(writes({ more: '' }))).rejects.toMatchObject(DAMAGED);
    await store.close();
    await expectRefused(folder, /ldb has a bad checksum/);
  });

  test('is not dropped from the log when the store is reopened', async () => {
    const folder = scratch();
    const store = await openLevel(folder);
    await store.write(writes({ grant: 'revoked' }));
    flipBit(newest(folder, LOG), -3);
    await expect(store.compactor.reopen()).rejects.toMatchObject(DAMAGED);
    await store.close();
    await expectRefused(folder, /log has a bad checksum/);
  });
});

test('SIGKILL among writes, compactions and openings never leaves damage', async () => {
  const folder = scratch();
  const program = runProgram(`
    import { spawn } from 'node:child_process';
    import { randomBytes } from 'node:crypto';
    import { once } from 'node:events';
    import { createInterface } from 'node:readline';
    const folder = ${JSON.stringify(folder)};
    if (process.argv[2] === 'writer') {
      for (let store, count = 0; ; count++) {
        if (count % 7 === 0) {
          await store?.close();
          store = await LevelStore.open(folder);
        }
        await store.write(new Map([['count', String(count)], ['k' + (count % 5), randomBytes(50_000).toString('hex')]]));
        console.log(count);
      }
    }
    for (let round = 0; round < ${Number(process.env.KILLS ?? 10)}; round++) {
      const writer = spawn(process.execPath, [process.argv[1], 'writer'], { stdio: ['ignore', 'pipe', 'inherit'] });
      let acknowledged;
      createInterface(writer.stdout).on('line', (line) => {
        acknowledged = Number(line);
        if (acknowledged === round % 15) setTimeout(() => writer.kill('SIGKILL'), round % 11);
      });
      await once(writer, 'close');
      const store = await LevelStore.open(folder);
      const ahead = Number(await store.get('count')) - acknowledged;
      if (ahead !== 0 && ahead !== 1) throw new Error('an acknowledged write is lost');
      await store.close();
    }`);
  expect(await program.ended).toBe(0);
});
