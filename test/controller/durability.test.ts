import { spawn } from 'node:child_process';
import { closeSync, existsSync, openSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../src/app.js';
import { restoreBackup } from '../../src/controller/index.js';
import { LevelStore } from '../../src/controller/store/index.js';
import { revocation, sha256 } from '../../src/trust/index.js';
import { COMMAND } from '../support/command.js';
import { needs } from '../support/needs.js';
import { seeded } from '../support/random.js';
import { smallDisk } from '../support/small-disk.js';
import { federation } from './federation.js';

function note(root, label, bytes = 10) {
  return root.wallet.sign({ label, logic: `note("${'x'.repeat(bytes)}").`, links: [] });
}

const submit = (root, { contact }, certificates) =>
  root.client(contact).call('POST /v1/certificates', { certificates: certificates.map(({ encoded }) => encoded) });

test('what was acknowledged survives SIGKILL in the middle of writes, and no request is half there', async () => {
  const { root, network, customer } = federation();
  const east = await network('east');
  let running = await east.spawn();
  await customer('10.1.0.0/16', east);
  const random = seeded(1);
  /** By writer: the two certificates that its requests replace together, as last acknowledged. */
  const acknowledged = new Map();
  for (let round = 0; round < 4; round++) {
    let left = 20 + random.below(30);
    const { child } = running;
    const write = async (writer) => {
      for (;;) {
        const labels = [`${writer}/one`, `${writer}/other`];
        const revoking = acknowledged.has(writer) && random.chance(0.3);
        const pair = labels.map((label) =>
          revoking ? root.wallet.sign(revocation(label)) : note(root, label, 20_000),
        );
        root.wallet.keep(pair);
        await submit(root, east, pair);
        acknowledged.set(writer, pair);
        if (--left === 0) child.kill('SIGKILL');
      }
    };
    const ends = await Promise.allSettled([0, 1, 2, 3, 4, 5].map(write));
    expect(ends.map(({ reason }) => reason.kind)).toEqual(Array(6).fill('unavailable'));
    expect(await running.ended).toEqual([null, 'SIGKILL']);
    running = await east.spawn();
    for (const pair of acknowledged.values()) {
      const [one, other] = await Promise.all(pair.map(({ token }) => east.held(token)));
      expect(one.serial).toBeGreaterThanOrEqual(pair[0].serial);
      expect([other.serial, other.revoked]).toEqual([one.serial, one.revoked]);
    }
    expect(await east.routes()).toEqual(['10.1.0.0/16']);
  }
});

describe('a full disk', () => {
  needs('root', 'mount');

  test('refuses changes, loses nothing, and is left behind with no restart, also when the log is on it', async () => {
    const { root, network, customer, shell } = federation();
    const disk = smallDisk({ megabytes: 16 });
    const east = await network('east', { dataDir: join(disk.folder, 'data'), log: 'debug' });
    const log = openSync(join(disk.folder, 'log'), 'a');
    const child = spawn(process.execPath, [COMMAND, 'serve', east.file], { stdio: ['ignore', 'ignore', log] });
    closeSync(log);
    const ended = new Promise((resolve) => child.on('close', resolve));
    const kill = () => {
      child.kill('SIGKILL');
      return ended;
    };
    onTestFinished(kill);
    await expect.poll(east.routes).toEqual([]);
    await customer('10.1.0.0/16', east);

    disk.fill();
    const refused = Array.from({ length: 30 }, (_, at) => note(root, `refused/${at}`, 20_000));
    for (const certificate of refused)
      await expect(submit(root, east, [certificate])).rejects.toMatchObject({ code: 'disk-full' });
    expect(await east.held(refused[0].token)).toBeUndefined();
    expect(await east.routes()).toEqual(['10.1.0.0/16']);
    expect(await east.warnings()).toMatch(/cannot store changes/);
    await shell.ok(['backup', east.file, 'rescued']);

    disk.free();
    await customer('10.2.0.0/16', east, 'b');
    expect(await east.warnings()).toBe('');
    expect(readFileSync(join(disk.folder, 'log'), 'utf8')).toContain('10.2.0.0/16');
    await kill();

    disk.fill();
    expect(await shell.run(['serve', east.file])).toMatchObject({ status: 3, stderr: expect.stringMatching(/full/) });
    disk.free();
    await east.spawn();
    expect(await east.routes()).toEqual(['10.1.0.0/16', '10.2.0.0/16']);
    expect(await east.operator.fetch(refused.map(({ token }) => token))).toEqual([]);
  });
});

describe('a backup', () => {
  async function backedUp() {
    const world = federation();
    const east = await world.running('east');
    const alice = await world.customer('10.1.0.0/16', east);
    const bob = await world.customer('10.2.0.0/16', east, 'b');
    await bob.revoke(east);
    const backup = join(world.shell.folder, 'east.backup');
    await world.shell.ok(['backup', east.file, backup]);
    const lose = async () => {
      await east.service.stop();
      for (const name of ['east.data', 'east.key']) rmSync(join(world.shell.folder, name), { recursive: true });
    };
    return { ...world, east, alice, bob, backup, lose };
  }

  test.each(['running', 'stopped'])('of a %s controller brings back its key, links and revocations', async (state) => {
    const { shell, root, east, bob, backup, lose } = await backedUp();
    if (state === 'stopped') {
      rmSync(backup);
      await east.service.stop();
      await shell.ok(['backup', east.file, backup]);
    }
    expect(statSync(backup).mode & 0o777).toBe(0o600);
    expect(await shell.run(['restore', east.file, backup])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/holds a controller's data already/),
    });
    await lose();
    await shell.ok(['restore', east.file, backup]);
    await (await east.start()).ready;
    expect(await east.routes()).toEqual(['10.1.0.0/16']);
    expect((await east.operator.call('GET /v1/decisions', { action: 'announce' })).total).toBe(2);
    await expect(submit(root, east, [bob.grant])).rejects.toMatchObject({ code: 'stale-certificate' });
  });

  test('that is damaged, or of a later release, is refused before anything is written', async () => {
    const { shell, east, backup, lose } = await backedUp();
    await lose();
    const text = readFileSync(backup, 'utf8');
    const file = JSON.parse(text);
    const broken = [{ key: 'certificate/0', value: '{}' }];
    const damages = [
      [text.slice(0, text.length / 2), 'bad-file'],
      [text.replace('"link/', '"lank/'), 'bad-file'],
      [{ ...file, records: file.records.slice(1) }, 'bad-file'],
      [{ ...file, records: undefined }, 'bad-file'],
      [{ ...file, key: file.key.replace(/ ./, (first) => (first === ' 0' ? ' 1' : ' 0')) }, 'bad-file'],
      [{ ...file, key: undefined }, 'bad-key'],
      [{ ...file, version: 2 }, 'unknown-version'],
      [{ ...file, records: broken, checksum: sha256(JSON.stringify(broken)) }, 'bad-record'],
    ];
    const config = loadConfig(east.file);
    for (const [content, code] of damages) {
      await expect(restoreBackup(config, shell.write('damaged', content))).rejects.toMatchObject({ code });
      expect([config.dataDir, config.key].filter(existsSync)).toEqual([]);
    }
  });

  test('whose restore was cut short does not start, and can be restored again', async () => {
    const { east, backup, lose } = await backedUp();
    await lose();
    const config = loadConfig(east.file);
    const store = await LevelStore.open(join(config.dataDir, 'store'));
    await store.write(new Map(Object.entries({ restoring: '', 'link/9': 'half' })));
    await store.close();
    await expect(east.start()).rejects.toMatchObject({ code: 'restore-unfinished' });
    await restoreBackup(config, backup);
    await (await east.start()).ready;
    expect(await east.routes()).toEqual(['10.1.0.0/16']);
  });
});
