import { copyFileSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadConfig } from '../../src/app.js';
import { restoreBackup } from '../../src/controller/index.js';
import { openDataFolder } from '../../src/controller/storage/data-folder.js';
import { readLineage } from '../../src/controller/storage/lineage.js';
import { terminal } from '../support/command.js';
import { freePort, scratch } from '../support/scratch.js';
import { copyOfStored } from '../support/stored.js';
import { contentsOf, flipBit, newest } from './store/damage.js';
import { entriesOf, openLevel, writes } from './store/fixtures.js';

function stored() {
  const folder = copyOfStored('v1');
  const config = loadConfig(join(folder, 'east.yaml'));
  const [store, manifest] = ['store', 'trustplex.json'].map((name) => join(config.dataDir, name));
  return { config, store, manifest, backup: join(folder, 'east.backup') };
}

async function recordsOf(config) {
  const { store } = await openDataFolder(config);
  return entriesOf(store).finally(() => store.close());
}

test('a damaged controller does not start, and comes back in both of the ways that its error names', async () => {
  const shell = terminal();
  const trust = { roots: [{ principal: 'fed', prefixes: ['10.0.0.0/8'] }], admit: { holders: true } };
  const api = { listen: `127.0.0.1:${await freePort()}` };
  const [dataDir, key] = [join(shell.folder, 'data'), 'controller.key'];
  shell.write('east.json', { name: 'east', dataDir, home: 'home', api, trust });
  await Promise.all(['fed', 'alice'].map((name) => shell.ok(`key new ${name}`)));
  const first = await shell.serve('east.json');
  await shell.ok('delegate 10.1.0.0/16 alice --as fed --at east.json');
  await shell.ok(`stitch east.json --as alice --secret ${await shell.ok('invite alice --at east.json')}`);
  await shell.ok('announce 10.1.0.0/16 --as alice');
  await shell.ok('backup east.json east.backup');
  await shell.ok('revoke 10.1.0.0/16 alice --as fed --at east.json');
  first.child.kill('SIGKILL');
  await first.ended;

  flipBit(newest(join(dataDir, 'store'), /\.log$/), 100);
  const [files, backup] = [contentsOf(join(dataDir, 'store')), readFileSync(join(shell.folder, 'east.backup'), 'utf8')];
  for (const command of ['serve east.json', 'backup east.json east.backup']) {
    const { status, stderr } = await shell.run(command);
    expect(stderr).toMatch(
      /is damaged: \d+\.log .*\nhelp: move .*data aside, and run `trustplex restore .*east.json BACKUP`/,
    );
    expect(status).toBe(2);
  }
  expect(contentsOf(join(dataDir, 'store'))).toEqual(files);
  expect(readFileSync(join(shell.folder, 'east.backup'), 'utf8')).toBe(backup);

  renameSync(dataDir, `${dataDir}.damaged`);
  await shell.ok('restore east.json east.backup');
  const restored = await shell.serve('east.json');
  const routes = async () => (await shell.json('routes --at east.json')).routes.filter(({ path }) => path);
  expect(await routes()).toHaveLength(1);
  await shell.ok('revoke 10.1.0.0/16 alice --as fed --at east.json');
  expect(await routes()).toEqual([]);
  restored.child.kill('SIGKILL');
  await restored.ended;

  rmSync(dataDir, { recursive: true });
  mkdirSync(dataDir);
  copyFileSync(join(`${dataDir}.damaged`, key), join(dataDir, key));
  expect((await shell.serve('east.json')).id).toBe(first.id);
});

test('a store that is gone is not made anew', async () => {
  const { config, store } = stored();
  rmSync(store, { recursive: true });
  const refusal = { code: 'store-damaged', help: expect.stringContaining('trustplex restore') };
  await expect(openDataFolder(config)).rejects.toMatchObject(refusal);
  expect(existsSync(store)).toBe(false);
  mkdirSync(store);
  await expect(openDataFolder(config)).rejects.toMatchObject(refusal);
  expect(contentsOf(store)).toEqual({});
});

test.each([
  ['missing', rmSync],
  ['empty', (file) => writeFileSync(file, '')],
  ['zeros', (file) => writeFileSync(file, Buffer.alloc(90))],
  ['changed in a name', (file) => flipBit(file, 16)],
  ['changed in the id', (file) => flipBit(file, -10)],
])('a trustplex.json that is %s stops the start, and the help brings every record back', async (_, damage) => {
  const { config, manifest } = stored();
  const [records, text] = [await recordsOf(config), readFileSync(manifest, 'utf8')];
  damage(manifest);
  const { help } = await openDataFolder(config).catch((error) => error);
  const [, line, file] = /make `(.*)` the only line of (.*), and start again/.exec(help);
  writeFileSync(file, line);
  expect(await recordsOf(config)).toEqual(records);
  expect(readFileSync(manifest, 'utf8')).toBe(text);
});

test('records that have lost their trustplex.json get no new key, and no restore overwrites them', async () => {
  const { config, store, manifest, backup } = stored();
  const records = await recordsOf(config);
  for (const file of [manifest, config.key]) rmSync(file);
  await expect(openDataFolder(config)).rejects.toMatchObject({ code: 'store-damaged' });
  await expect(restoreBackup(config, backup)).rejects.toMatchObject({ code: 'folder-in-use' });
  expect(existsSync(config.key)).toBe(false);
  expect(await entriesOf(await openLevel(store))).toEqual(records);
});

test('a backup with a changed bit is refused with advice, and nothing is written', async () => {
  const { config, backup } = stored();
  rmSync(config.dataDir, { recursive: true });
  const text = readFileSync(backup, 'latin1');
  for (let at = text.indexOf('"records"'), bit = 0; at < text.length - 1; at += 211, bit = (bit + 1) % 8) {
    flipBit(backup, at, bit);
    await expect(restoreBackup(config, backup)).rejects.toMatchObject({
      help: expect.stringMatching(/earlier backup/),
    });
    flipBit(backup, at, bit);
  }
  expect(existsSync(config.dataDir)).toBe(false);
});

test('a lineage that cannot be read is a bad record', async () => {
  const store = await openLevel(scratch());
  await store.write(writes({ lineage: '{"copy' }));
  await expect(readLineage(store)).rejects.toMatchObject({ code: 'bad-record' });
});
