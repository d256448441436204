import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { readCertificates } from '../../src/client/home/key-file.js';
import { restoreBackup } from '../../src/controller/index.js';
import { Client, Home, loadConfig, Participant, parsePrefix, serve } from '../../src/index.js';
import { terminal } from '../support/command.js';
import { copyOfStored } from '../support/stored.js';

// test/fixtures/v1 is what `trustplex init` and some commands stored in format version 1. Never write it again:
// every later release must open it as it is. Its keys guard nothing.

function unpack() {
  const folder = copyOfStored('v1');
  for (const name of ['east.yaml', 'west.yaml'])
    writeFileSync(join(folder, name), readFileSync(join(folder, name), 'utf8').replace(/:2740\d/, ':0'));
  return { folder, home: new Home(join(folder, 'home')) };
}

async function start(folder, name) {
  const service = await serve({ ...loadConfig(join(folder, `${name}.yaml`)), log: 'silent' });
  onTestFinished(() => service.stop());
  await service.ready;
  return new Client({ url: service.url, key: service.key });
}

async function expectWhole({ folder, home }) {
  const [east, west] = [await start(folder, 'east'), await start(folder, 'west')];
  const named = (value) => JSON.parse(home.names().show(JSON.stringify(value)));
  expect(
    named((await east.call('GET /v1/status')).links)
      .map(({ parties, role }) => `${parties} ${role}`)
      .sort(),
  ).toEqual(['alice customer', 'west peer']);
  expect(named((await east.call('GET /v1/policies')).policies)).toContainEqual(
    expect.objectContaining({ issuer: 'alice', direction: 'outbound', standing: 'valid' }),
  );
  expect(named((await east.call('GET /v1/decisions', { action: 'connect' })).decisions)).toMatchObject([
    { actor: 'alice', subject: '10.1.0.5 to 10.2.0.5' },
  ]);

  // The two have new ports now, which one must be told.
  await east.call('POST /v1/peerings', await west.contact());
  const path = async () =>
    named((await east.call('GET /v1/why', { src: '10.1.0.5', dst: '10.2.0.5' })).route?.path ?? []);
  await expect.poll(path).toEqual(['east', 'west', 'bob']);

  const [grant] = readCertificates(join(folder, 'carol.cert'));
  expect(named(grant.logic)).toBe('allocate("carol", ipv4"10.3.0.0/16").\n');
  await expect(east.call('POST /v1/certificates', { certificates: [grant.encoded] })).rejects.toMatchObject({
    code: 'stale-certificate',
  });

  const alice = new Participant(home.key('alice'), { home });
  expect(named(alice.profile)).toMatchObject({ providers: [{ id: 'east' }], announced: ['10.1.0.0/16'] });
  expect((await alice.announce(parsePrefix('10.1.2.0/24'), { at: [await east.contact()] })).told).toHaveLength(1);
}

it('data folders, keys, certificates and a home of version 1 open whole', () => expectWhole(unpack()));

it("also years later, when the controllers' own certificates have expired", () => {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3 * 365 * 86_400_000, shouldAdvanceTime: true });
  onTestFinished(() => vi.useRealTimers());
  return expectWhole(unpack());
});

it('so does a backup', async () => {
  const copy = unpack();
  rmSync(join(copy.folder, 'data/east'), { recursive: true });
  await restoreBackup(loadConfig(join(copy.folder, 'east.yaml')), join(copy.folder, 'east.backup'));
  await expectWhole(copy);
});

it('a bundle of version 1 passes its audit', async () => {
  expect(await terminal(unpack().folder).ok('audit bundle.json --root fed=10.0.0.0/8')).toContain('east west bob');
});

it.each([
  ['data/east/trustplex.json', '"version":1', '"version":2'],
  ['home/keys/east.key', '-v1 ', '-v2 '],
])('%s of a later version is refused, and not misread', async (name, now, later) => {
  const { folder } = unpack();
  writeFileSync(join(folder, name), readFileSync(join(folder, name), 'utf8').replace(now, later));
  await expect(start(folder, 'east')).rejects.toMatchObject({ code: 'unknown-version' });
});
