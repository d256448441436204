import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { TrustplexError } from '../../src/base/errors/index.js';
import { parsePrefix, parseRegion } from '../../src/base/net/index.js';
import { needs } from '../support/needs.js';
import { smallDisk } from '../support/small-disk.js';
import { note, put } from './api/wire.js';
import { federation } from './federation.js';

const FULL = new TrustplexError('unavailable', 'disk-full', 'the disk is full');

/** East has Alice and Carol. Its peer West has Bob, who also announces a longer prefix. */
async function peered(settings) {
  const world = federation();
  const [east, west] = [await world.running('east', settings), await world.running('west')];
  await world.peer(east, west);
  const alice = await world.customer('10.1.0.0/16', east);
  const carol = await world.customer('10.3.0.0/16', east, 'b');
  const bob = await world.customer('10.2.0.0/16', west);
  await bob.announce(parsePrefix('10.2.1.0/24'));
  await expect.poll(east.routes).toHaveLength(4);
  /** What East knows after a crash, with no peer to ask. */
  const afterCrash = async (meanwhile = () => undefined) => {
    await east.service.stop({ abruptly: true });
    await west.service.stop();
    meanwhile();
    await (await east.start()).ready;
    return east.routes();
  };
  return { ...world, east, west, alice, bob, carol, afterCrash };
}

describe('on a full disk', () => {
  needs('root', 'mount');

  async function filled() {
    const disk = smallDisk({ megabytes: 8 });
    const dataDir = join(disk.folder, 'data');
    const world = await peered({ dataDir });
    const fill = async () => {
      disk.fill();
      await expect(put(world.root, world.east, [note(world.root, 'large', 20_000)])).rejects.toMatchObject({
        code: 'disk-full',
      });
    };
    await fill();
    return { ...world, disk, dataDir, fill };
  }

  test('each way of taking trust back works, again and again, and outlasts a crash', async () => {
    const { east, west, alice, bob, carol, disk, afterCrash } = await filled();
    const step = async (act, left) => {
      disk.fill();
      await act();
      await expect.poll(east.routes).toEqual(left);
    };
    await step(() => bob.withdraw(parsePrefix('10.2.1.0/24')), ['10.1.0.0/16', '10.2.0.0/16', '10.3.0.0/16']);
    await step(() => alice.revoke(east), ['10.2.0.0/16', '10.3.0.0/16']);
    await step(() => carol.unstitch(east.contact), ['10.2.0.0/16']);
    await step(() => bob.revoke(west), []);
    expect(await afterCrash(disk.free)).toEqual([]);
    expect((await east.held(bob.grant.token)).revoked).toBe(true);
  });

  test("a peer's news is in force, status says that it is not stored, and it is stored once there is room", async () => {
    const { east, west, bob, disk, afterCrash } = await filled();
    await bob.announce(parsePrefix('10.2.7.0/24'));
    await expect.poll(east.routes).toContain('10.2.7.0/24');
    expect(await east.warnings()).toMatch(/is full; records in force that wait to be stored: 2$/);
    const refusals = () => west.operator.call('GET /v1/decisions', { action: 'peer-refusal' });
    await expect.poll(async () => (await refusals()).decisions[0]?.reason).toMatch(/cannot be stored yet/);
    disk.free();
    await expect.poll(east.warnings).toBe('');
    expect(await afterCrash()).toContain('10.2.7.0/24');
  });

  test('with the reserve gone too, a revocation is in force, and is not acknowledged until it is stored', async () => {
    const { east, alice, disk, dataDir, afterCrash } = await filled();
    rmSync(join(dataDir, 'reserve'), { force: true });
    disk.fill();
    for (const _ of [1, 2]) await expect(alice.revoke(east)).rejects.toMatchObject({ code: 'not-stored' });
    expect(await east.routes()).not.toContain('10.1.0.0/16');
    expect(await east.warnings()).toMatch(/restrictions that a restart would undo: 1$/);
    disk.free();
    await alice.revoke(east);
    expect(await east.warnings()).toBe('');
    expect(await afterCrash()).not.toContain('10.1.0.0/16');
  });
});

describe('while the store refuses every write', () => {
  async function refusing() {
    const world = await peered();
    const write = vi.spyOn(world.east.service.controller.store, 'write').mockRejectedValue(FULL);
    return { ...world, mend: () => write.mockRestore() };
  }

  test("a distant customer's new policy holds, and a backup has it", async () => {
    const { east, bob } = await refusing();
    const region = parseRegion('*', '10.2.9.0/24');
    const { certificates } = await bob.setPolicy('inbound', region, { avoid: [east.contact.id] });
    const why = async (dst) => (await east.operator.call('GET /v1/why', { src: '10.1.0.9', dst })).route?.path.length;
    await expect.poll(() => why('10.2.9.9')).toBeUndefined();
    expect(await why('10.2.0.9')).toBe(3);
    const { records } = await east.operator.call('GET /v1/backup');
    expect(records.map(({ key }) => key)).toContain(`certificate/${certificates[0].token}`);
    // East holds it, but cannot promise to keep it.
    await expect(put(bob, east, [], certificates)).rejects.toMatchObject({ code: 'disk-full' });
  });

  test('an unstitch takes effect, and repeating it tells when it is stored', async () => {
    const { east, carol, mend, afterCrash } = await refusing();
    for (const _ of [1, 2]) await expect(carol.unstitch(east.contact)).rejects.toMatchObject({ code: 'not-stored' });
    expect(await east.routes()).not.toContain('10.3.0.0/16');
    mend();
    await carol.unstitch(east.contact);
    expect(await afterCrash()).not.toContain('10.3.0.0/16');
  });

  test("a publication point's revocation takes effect", async () => {
    const { running, customer } = federation();
    const west = await running('west');
    const east = await running('east', { trust: { publicationPoints: [west.contact.url] } });
    const alice = await customer('10.1.0.0/16', east);
    vi.spyOn(east.service.controller.store, 'write').mockRejectedValue(FULL);
    await alice.revoke(west);
    await expect.poll(east.routes).toEqual([]);
  });
});

describe('a change that fails after it is written', () => {
  const FAULT = new Error('a fault');
  const fail = () => {
    throw FAULT;
  };

  async function scene() {
    const world = federation();
    const east = await world.running('east');
    return { ...world, east, controller: east.service.controller, alice: await world.customer('10.1.0.0/16', east) };
  }

  test.each(['commit', 'routing'])(
    'in its %s stops the controller, which starts again from its disk',
    async (place) => {
      const { east, controller, alice } = await scene();
      const { catalog } = controller.router.core;
      const { rib } = controller.router;
      const settle = rib.settle.bind(rib);
      let failed = false;
      if (place === 'commit') vi.spyOn(catalog, 'put').mockImplementationOnce(fail);
      else
        vi.spyOn(rib, 'settle').mockImplementation(() => {
          if (failed || !catalog.get(alice.grant.token).revoked) return settle();
          failed = true;
          fail();
        });
      await expect(alice.revoke(east)).rejects.toMatchObject({ kind: 'unavailable' });
      expect(controller.phase).toBe('stopped');
      expect(await east.service.stopped).toBe(FAULT);
      await (await east.start()).ready;
      expect(await east.routes()).toEqual([]);
    },
  );

  test('in a reload stops the controller', async () => {
    const { east, controller } = await scene();
    vi.spyOn(controller.networkDevices, 'configure').mockImplementationOnce(fail);
    await expect(controller.reload()).rejects.toThrow(/a fault/);
    expect(controller.phase).toBe('stopped');
    expect(await east.service.stopped).toBe(FAULT);
  });

  test('because the disk answered too late is in force, as it is on the disk', async () => {
    const { east, controller, alice } = await scene();
    const write = controller.store.write.bind(controller.store);
    const spy = vi.spyOn(controller.store, 'write').mockImplementation(async (writes) => {
      await write(writes);
      throw new TrustplexError('unavailable', 'disk-stalled', 'the disk did not answer');
    });
    onTestFinished(() => spy.mockRestore());
    await expect(alice.announce(parsePrefix('10.1.1.0/24'))).rejects.toMatchObject({ code: 'not-stored' });
    expect(await east.routes()).toEqual(['10.1.0.0/16', '10.1.1.0/24']);
  });
});
