import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { sharedOvs } from '../forwarding/devices/openflow/rig.js';
import { startEtcd } from '../support/etcd.js';
import { needs } from '../support/needs.js';
import { federation } from './federation.js';
import { operatorOf } from './store/fixtures.js';
import { relayTo } from './store/relay.js';

const sharing = ({ endpoints }) => ({ store: { endpoints, timeout: '2s' }, standby: { lease: '2s' } });
const standsBy = (network) => expect.poll(() => network.routes().catch(({ code }) => code)).toBe('standby');

describe('a standby', () => {
  needs('etcd');

  async function pair(firstWay = (etcd) => etcd) {
    const etcd = await startEtcd();
    const way = await firstWay(etcd);
    const world = federation();
    const first = await world.network('first', sharing(way));
    const second = await world.network('second', { like: first, ...sharing(etcd) });
    return { ...world, etcd, way, first, second };
  }

  test('takes over from a killed leader with its customers, revocations and peers, and hands back', async () => {
    const { first, second, running, customer, peer } = await pair();
    const leader = await first.spawn();
    const waiting = await second.start();
    await standsBy(second);
    const west = await running('west');
    await peer(first, west);
    const alice = await customer('10.1.0.0/16', first);
    const bob = await customer('10.2.0.0/16', first, 'b');
    await bob.revoke(first);
    leader.child.kill('SIGKILL');
    await waiting.ready;
    expect(await second.routes()).toEqual(['10.1.0.0/16']);

    await customer('10.3.0.0/16', west);
    await expect.poll(second.routes).toEqual(['10.1.0.0/16', '10.3.0.0/16']);
    await alice.unstitch(second.contact);
    await expect.poll(west.routes).toEqual(['10.3.0.0/16']);
    const back = await first.start();
    await standsBy(first);
    await waiting.stop();
    await back.ready;
    const { links } = await first.operator.call('GET /v1/status');
    expect(links.flatMap(({ parties }) => parties).sort()).toEqual([bob.id, west.contact.id].sort());
    expect(await first.routes()).toEqual(['10.3.0.0/16']);
  });

  test('is given a first whole copy of a network that ran without one, however large', async () => {
    const etcd = await startEtcd();
    const { root, network, running, customer } = federation();
    const alone = await running('alone');
    await customer('10.1.0.0/16', alone);
    const logic = (at) => `note("${'x'.repeat(at < 40 ? 60_000 : 1)}").`;
    const notes = Array.from({ length: 300 }, (_, at) =>
      root.wallet.sign({ label: `${at}`, logic: logic(at), links: [] }),
    );
    await root
      .client(alone.contact)
      .call('POST /v1/certificates', { certificates: notes.map(({ encoded }) => encoded) });
    const { certificates } = await alone.operator.call('GET /v1/status');
    await alone.service.stop();
    const first = await running('first', { like: alone, dataDir: './alone.data', ...sharing(etcd) });
    await first.service.stop();
    const second = await network('second', { like: alone, ...sharing(etcd) });
    await (await second.start()).ready;
    expect(await second.operator.call('GET /v1/status')).toMatchObject({ certificates });
    expect(await second.routes()).toEqual(['10.1.0.0/16']);
  });

  test('lets a leader without etcd go on, which acknowledges no change until the copy has it', async () => {
    const { first, way, customer } = await pair(relayTo);
    await (await first.start()).ready;
    const alice = await customer('10.1.0.0/16', first);
    await customer('10.2.0.0/16', first, 'b');
    way.cut();
    await expect(alice.revoke(first)).rejects.toMatchObject({ code: 'unconfirmed' });
    expect(await first.routes()).toEqual(['10.2.0.0/16']);
    expect(await first.warnings()).toMatch(/the standby's copy is behind/);
    way.mend();
    await expect.poll(first.warnings).toBe('');
    expect(await alice.revoke(first)).toMatchObject({ revoked: true });
  });

  test('keeps a revocation that the copy never got, when the controller that has it leads again', async () => {
    const { first, second, way, customer } = await pair(relayTo);
    const leader = await first.start();
    await leader.ready;
    const alice = await customer('10.1.0.0/16', first);
    way.cut();
    await expect(alice.revoke(first)).rejects.toMatchObject({ code: 'unconfirmed' });
    const successor = await second.start();
    await successor.ready;
    expect(await second.routes()).toEqual(['10.1.0.0/16']);
    way.mend();
    expect(await leader.stopped).toMatchObject({ code: 'not-leader' });
    await successor.stop();
    await (await first.start()).ready;
    expect(await first.routes()).toEqual([]);
  });

  test('does not start from a record that the network did not sign', async () => {
    const { etcd, first, second, customer } = await pair();
    const leader = await first.start();
    await leader.ready;
    await customer('10.1.0.0/16', first);
    await leader.stop();
    const client = operatorOf(etcd);
    const [[key, value]] = Object.entries(
      await client.getAll().prefix(`trustplex/data/networks/${first.key.id}/link/`),
    );
    await client.put(key).value(value.replace('"port":"a"', '"port":"b"'));
    await expect((await second.start()).ready).rejects.toMatchObject({ code: 'bad-record' });
  });

  test("never replaces a network's state with the copy of an empty controller that was started first", async () => {
    const { first, second, running, customer } = await pair();
    const alone = { like: first, dataDir: './first.data' };
    const before = await running('before', alone);
    await customer('10.1.0.0/16', before);
    await before.service.stop();
    const empty = await second.start();
    await empty.ready;
    await expect((await first.start()).ready).rejects.toMatchObject({ code: 'copy-unrelated' });
    await empty.stop();
    await expect((await first.start()).ready).rejects.toMatchObject({ code: 'copy-unrelated' });
    expect(await (await running('after', alone)).routes()).toEqual(['10.1.0.0/16']);
  });

  test('is copied to again by a leader whose etcd has lost its data', async () => {
    const { etcd, first, second, customer } = await pair();
    const leader = await first.start();
    await leader.ready;
    await customer('10.1.0.0/16', first);
    await etcd.wipe();
    await etcd.restart();
    const client = operatorOf(etcd);
    await expect.poll(() => client.get(`trustplex/data/networks/${first.key.id}/complete`).string()).not.toBeNull();
    await leader.stop();
    await (await second.start()).ready;
    expect(await second.routes()).toEqual(['10.1.0.0/16']);
  });

  test('does not lead with nothing when etcd has lost its data, however often it is started', async () => {
    const { etcd, way, first, second, customer } = await pair(relayTo);
    const leader = await first.start();
    await leader.ready;
    await customer('10.1.0.0/16', first);
    const waiting = await second.start();
    await expect.poll(() => waiting.controller.store.get('lineage')).toBeDefined();
    way.cut();
    await etcd.wipe();
    await etcd.restart();
    await expect(waiting.ready).rejects.toMatchObject({ code: 'copy-lost' });
    await expect((await second.start()).ready).rejects.toMatchObject({ code: 'copy-lost' });
    way.mend();
    await leader.stopped;
    await (await first.start()).ready;
    expect(await first.routes()).toEqual(['10.1.0.0/16']);
  });

  test('ends cleanly when it is stopped while it waits', async () => {
    const { shell, first, second } = await pair();
    await (await first.start()).ready;
    const child = shell.start(['serve', second.file]);
    onTestFinished(() => void child.kill('SIGKILL'));
    await standsBy(second);
    child.kill('SIGTERM');
    expect(await once(child, 'exit')).toEqual([0, null]);
  });
});

describe('a deposed leader, on Open vSwitch', () => {
  needs('etcd');
  const rig = sharedOvs();

  /** The first controller reaches etcd by a way that the test can cut, so that only the switch can tell it to go. */
  async function deposing() {
    const etcd = await startEtcd();
    const way = await relayTo(etcd);
    const bridge = await rig.bridge();
    const ports = { a: { port: `${bridge}a` }, b: { port: `${bridge}b` } };
    for (const { port } of Object.values(ports)) {
      await rig.ovs.vsctl(['add-port', bridge, port, '--', 'set', 'Interface', port, 'type=internal']);
      await rig.ip('link', 'set', port, 'up');
    }
    const dataplane = { kind: 'openflow', switches: { main: { connect: rig.ovs.target(bridge) } }, ports };
    const world = federation();
    const first = await world.network('first', { dataplane, ...sharing(way) });
    const second = await world.network('second', { like: first, dataplane, ...sharing(etcd) });
    const leader = await first.spawn();
    const alice = await world.customer('10.1.0.0/16', first);
    const successor = await second.start();
    await standsBy(second);
    const flows = async () => (await rig.dump(bridge)).sort();
    expect((await flows()).join()).toContain('10.1.0.0/16');
    return { ...world, way, bridge, first, second, leader, successor, alice, flows };
  }

  test('that still runs cannot change the switch, and exits', async () => {
    const { way, first, second, leader, successor, alice, flows } = await deposing();
    const before = await flows();
    way.cut();
    await successor.ready;
    expect((await second.operator.call('GET /v1/status')).switches).toMatchObject([{ entriesSent: 0 }]);
    await expect(alice.unstitch(first.contact)).rejects.toMatchObject({ kind: 'unavailable' });
    expect(await leader.ended).toEqual([3, null]);
    expect(leader.log.join('\n')).toMatch(/a later controller has taken the switch main/);
    expect(await flows()).toEqual(before);
  });

  test('that was frozen wakes to a request, changes nothing, and exits', async () => {
    const { way, first, second, leader, successor, alice, flows, customer } = await deposing();
    leader.child.kill('SIGSTOP');
    way.cut();
    await successor.ready;
    await customer('10.2.0.0/16', second, 'b');
    const before = await flows();
    expect(before.join()).toContain('10.2.0.0/16');
    const refusal = alice.unstitch(first.contact).catch((error) => error);
    leader.child.kill('SIGCONT');
    expect(await refusal).toMatchObject({ kind: 'unavailable' });
    expect(await leader.ended).toEqual([3, null]);
    expect(await flows()).toEqual(before);
    expect(await second.routes()).toEqual(['10.1.0.0/16', '10.2.0.0/16']);
  });
});
