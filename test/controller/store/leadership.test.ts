import { describe, expect, test } from 'vitest';
import { startEtcd } from '../../support/etcd.js';
import { needs } from '../../support/needs.js';
import { entriesOf, openEtcd, operatorOf, tracked, writes } from './fixtures.js';
import { runProgram } from './program.js';
import { relayTo } from './relay.js';

const NOT_LEADER = { kind: 'conflict', code: 'not-leader' };
/** Outlasts any test, so that a hand-over cannot be owed to a lapse. */
const LONG = { leaseSeconds: 3600, holder: 'controller' };
const SHORT = { leaseSeconds: 1, holder: 'controller' };

const campaign = async (etcd, options) => (await openEtcd(etcd)).campaign('c', options);

function leaseIn(etcd) {
  const operator = operatorOf(etcd);
  return async () => (await operator.get('trustplex/leader/c/lease').exec()).kvs[0]?.lease;
}

describe('leadership', () => {
  needs('etcd');

  test('passes from one to the next on resigning, with growing generations', async () => {
    const etcd = await startEtcd();
    const store = await openEtcd(etcd);
    const events = [];
    const losses = [];
    const serve = async () => {
      const leadership = await campaign(etcd, LONG);
      events.push(`enter ${leadership.generation}`);
      losses.push(tracked(leadership.lost));
      await leadership.write(writes({ k: String(leadership.generation) }));
      events.push(`leave ${leadership.generation}`);
      await leadership.resign();
      await expect(leadership.write(writes({ k: 'resigned' }))).rejects.toMatchObject(NOT_LEADER);
    };
    await Promise.all([serve(), serve(), serve()]);
    expect(events).toEqual(['enter 1', 'leave 1', 'enter 2', 'leave 2', 'enter 3', 'leave 3']);
    expect(losses.map(({ settled }) => settled)).toEqual([false, false, false]);
    expect(await entriesOf(store)).toEqual([['k', '3']]);
  });

  test('names are independent, and closing the store resigns', async () => {
    const etcd = await startEtcd();
    const store = await openEtcd(etcd);
    await store.campaign('c', LONG);
    expect((await store.campaign('c/lease', LONG)).generation).toBe(1n);
    const standby = campaign(etcd, LONG);
    await store.close();
    expect((await standby).generation).toBe(2n);
  });

  test('a wait can be cancelled, and a lease must be whole seconds', async () => {
    const store = await openEtcd(await startEtcd());
    const canceller = new AbortController();
    const options = { ...LONG, signal: canceller.signal };
    const leadership = await store.campaign('c', options);
    const waiting = store.campaign('c', options);
    await leadership.write(writes({ k: '1' }));
    canceller.abort();
    await expect(waiting).rejects.toMatchObject({ code: 'campaign-cancelled' });
    await expect(store.campaign('free', options)).rejects.toMatchObject({ code: 'campaign-cancelled' });
    await expect(leadership.write(writes({ k: '2' }))).resolves.toBeUndefined();
    await expect(store.campaign('c', { ...LONG, leaseSeconds: 0.5 })).rejects.toMatchObject({ kind: 'invalid' });
  });

  test('a holder keeps its lease for longer than the lease lasts', async () => {
    const etcd = await startEtcd();
    const lease = leaseIn(etcd);
    await campaign(etcd, { ...SHORT, leaseSeconds: 3 });
    const first = await lease();
    const standby = tracked(campaign(etcd, SHORT));
    // etcd's own clock says when the time is over.
    const operator = operatorOf(etcd);
    const { ID } = await operator.leaseClient.leaseGrant({ TTL: 4 });
    await expect.poll(async () => (await operator.leaseClient.leaseTimeToLive({ ID })).grantedTTL).toBe('0');
    expect([await lease(), standby.settled]).toEqual([first, false]);
  });

  test('passes on when the holder is killed', async () => {
    const etcd = await startEtcd();
    const holder = runProgram(`
      const store = await EtcdStore.open({ endpoints: ${JSON.stringify(etcd.endpoints)} });
      console.log(String((await store.campaign('c', ${JSON.stringify(SHORT)})).generation));`);
    await expect.poll(() => holder.lines).toHaveLength(1);
    const standby = campaign(etcd, LONG);
    expect(await holder.kill()).toBe('SIGKILL');
    expect((await standby).generation).toBe(BigInt(holder.lines[0]) + 1n);
  });

  test.each(['still holds', 'has gone again'])('a holder that was cut off yields to one who %s', async (successor) => {
    const etcd = await startEtcd();
    const relay = await relayTo(etcd);
    const old = await campaign(relay, SHORT);
    const lost = tracked(old.lost);
    relay.cut();
    const next = await campaign(etcd, LONG);
    await next.write(writes({ k: 'new' }));
    if (successor === 'has gone again') await next.resign();
    expect(next.generation).toBeGreaterThan(old.generation);
    expect(lost.settled).toBe(false);
    relay.mend();
    await expect(old.write(writes({ k: 'stale' }))).rejects.toMatchObject(NOT_LEADER);
    await old.lost;
    expect(await (await openEtcd(etcd)).get('k')).toBe('new');
  });

  test('a lease that lapsed with nobody else about is quietly taken again', async () => {
    const etcd = await startEtcd();
    const [relay, lease] = [await relayTo(etcd), leaseIn(etcd)];
    const leadership = await campaign(relay, SHORT);
    const lost = tracked(leadership.lost);
    relay.cut();
    await expect.poll(lease).toBeUndefined();
    await expect(leadership.write(writes({ k: '1' }))).rejects.toMatchObject({ code: 'etcd-unavailable' });
    relay.mend();
    await expect.poll(lease).toBeDefined();
    await leadership.write(writes({ k: '2' }));
    expect(lost.settled).toBe(false);
    await leadership.resign();
    expect((await campaign(etcd, LONG)).generation).toBe(leadership.generation + 1n);
  });

  test('a campaign waits for etcd to appear, and the holder carries its generation over a loss of data', async () => {
    const etcd = await startEtcd();
    await (await campaign(etcd, LONG)).resign();
    await etcd.kill(0);
    const store = await openEtcd(etcd);
    const waiting = store.campaign('c', SHORT);
    await expect.poll(() => store.warnings).toEqual([expect.stringContaining('the campaign for `c` is interrupted')]);
    await etcd.restart(0);
    const leadership = await waiting;
    await etcd.wipe(0);
    await etcd.restart(0);
    await expect.poll(leaseIn(etcd)).toBeDefined();
    await leadership.resign();
    expect((await campaign(etcd, LONG)).generation).toBe(3n);
  });

  test('resigning while etcd is away warns, and still ends our writes', async () => {
    const etcd = await startEtcd();
    const store = await openEtcd(etcd);
    const leadership = await store.campaign('c', LONG);
    await etcd.kill(0);
    await leadership.resign();
    expect(store.warnings).toContainEqual(expect.stringContaining('is left to lapse'));
    await etcd.restart(0);
    await expect(leadership.write(writes({ k: '1' }))).rejects.toMatchObject(NOT_LEADER);
  });
});
