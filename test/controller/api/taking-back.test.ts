import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { parsePrefix, parseRegion } from '../../../src/base/net/index.js';
import { Participant } from '../../../src/client/index.js';
import { Key, revocation } from '../../../src/trust/index.js';
import { federation } from '../federation.js';
import { holdJournal, note, put } from './wire.js';

const BLOCK = parsePrefix('10.1.0.0/16');
const REGION = parseRegion('*', '10.1.7.0/24');

async function scene(limits) {
  const world = federation();
  const east = await world.running('east', limits && { limits });
  const alice = await world.customer('10.1.0.0/16', east);
  await alice.setPolicy('inbound', REGION, { avoid: [world.root.id] });
  return { ...world, east, alice };
}

/** Counts the changes that have lined up, and lists the records that they write, in order. */
function watch({ service: { controller } }) {
  const calls = ['change', 'force']
    .filter((name) => name in controller.journal)
    .map((name) => vi.spyOn(controller.journal, name).mock.calls);
  const write = vi.spyOn(controller.store, 'write');
  const keysOf = ([writes]) => [...writes.keys()].filter((key) => /^(certificate|link|route)\//.test(key));
  return {
    waiting: () => calls.flat().filter(([caller]) => caller.length === 64).length,
    written: () => write.mock.calls.map(keysOf).filter((keys) => keys.length > 0),
  };
}

const strangersPut = (at, count) =>
  Array.from({ length: count }, () => {
    const stranger = new Participant(new Key());
    const certificate = note(stranger, 'junk');
    return { key: `certificate/${certificate.token}`, done: put(stranger, at, [certificate]) };
  });

const ACTS = {
  revocation: ({ alice, east }) => alice.revoke(east),
  withdrawal: ({ alice }) => alice.withdraw(BLOCK),
  retraction: ({ alice }) => alice.retractPolicy('inbound', REGION),
  unstitch: ({ alice, east }) => alice.unstitch(east.contact),
  "operator's unstitch": ({ alice, east }) =>
    east.operator.call('DELETE /v1/stitches/:principal', { principal: alice.id }),
};
/** How many of the routes into Alice's region are in use. */
const routesIn = ({ service: { controller } }) =>
  controller.router.rib
    .announcements(BLOCK)
    .filter(({ live }) => live)
    .flatMap((one) => [...one.allLanes()])
    .filter(({ inbound }) => inbound).length;

/** Stops the clock, so that no allowance fills again, and uses up those of some clients. */
async function exhaust(...clients) {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  for (const client of clients) while (await client.call('GET /v1/caller').catch(() => false));
}

test('all strangers share one turn', async () => {
  const { root, east } = await scene();
  const release = await holdJournal(east);
  const { waiting, written } = watch(east);
  const junk = strangersPut(east, 8);
  await expect.poll(waiting).toBe(8);
  const mine = note(root, 'mine');
  const done = put(root, east, [mine]);
  await expect.poll(waiting).toBe(9);
  release();
  await Promise.all([done, ...junk.map((one) => one.done)]);
  expect(written().flat().indexOf(`certificate/${mine.token}`)).toBeLessThanOrEqual(1);
});

describe.each(Object.entries(ACTS))('%s', (_, act) => {
  test('goes ahead of the changes that wait', async () => {
    const world = await scene();
    const { root, alice, east } = world;
    const release = await holdJournal(east);
    const { waiting, written } = watch(east);
    const notes = [root, alice].map((party) => [party, note(party, 'first')]);
    const others = notes.map(([party, certificate]) => put(party, east, [certificate]));
    await expect.poll(waiting).toBe(2);
    const done = act(world);
    await expect.poll(waiting).toBe(3);
    release();
    await Promise.all([done, ...others]);
    expect(written().slice(1).flat().sort()).toEqual(notes.map(([, { token }]) => `certificate/${token}`).sort());
  });

  test('works over the rate limit', async () => {
    const world = await scene({ requestsPerSecond: 30 });
    const { root, alice, east } = world;
    await exhaust(root.client(east.contact), alice.client(east.contact), east.operator);
    expect(routesIn(east)).toBe(1);
    await act(world);
    expect(routesIn(east)).toBe(0);
  });
});

test('over the rate limit, nothing gets in beside a revocation, or by looking like one', async () => {
  const { root, alice, east } = await scene({ requestsPerSecond: 30 });
  const [first, second] = ['first', 'second'].map((label) => note(alice, label));
  await put(alice, east, [first, second]);
  await exhaust(alice.client(east.contact));
  const [ends, endsToo, endsNothing] = ['first', 'second', 'unknown'].map((label) =>
    alice.wallet.sign(revocation(label)),
  );
  const forged = Buffer.from(ends.encoded, 'base64url');
  forged[forged.length - 9] ^= 1;
  const extra = note(alice, 'extra');
  const outcome = (...parts) =>
    put(alice, east, ...parts).then(
      () => 'taken',
      ({ message }) => message.split(': ').at(-1),
    );
  const refused = 'limits.requestsPerSecond is 30';
  expect(await outcome([endsNothing])).toBe(refused);
  expect(await outcome([{ encoded: forged.toString('base64url') }])).toBe(refused);
  expect(await outcome([root.wallet.sign(revocation(alice.grant.label))])).toBe(refused);
  expect(await outcome([ends, extra])).toBe(refused);
  expect(await outcome([ends], [extra])).toBe('taken');
  expect(await outcome([ends], [extra])).toBe(refused);
  expect(await outcome([endsToo, endsNothing])).toBe(refused);
  const { catalog } = east.service.controller.router.core;
  const held = [first, second, extra, endsNothing, alice.grant].map(({ token }) => catalog.get(token)?.revoked);
  expect(held).toEqual([true, true, undefined, undefined, false]);
});

test('support that is over the quota does not hold up a revocation', async () => {
  const { root, alice, east } = await scene({ storedBytes: 20_000 });
  await put(root, east, [root.wallet.sign(revocation(alice.grant.label))], [note(root, 'large', 30_000)]);
  expect(await east.routes()).toEqual([]);
});

test.each(['a peer', 'a publication point'])(
  'a revocation from %s goes ahead of the changes that wait',
  async (from) => {
    const { root, running, customer, peer } = federation();
    const west = await running('west');
    const polling = from === 'a peer' ? {} : { trust: { publicationPoints: [west.contact.url] } };
    const east = await running('east', polling);
    if (from === 'a peer') await peer(east, west);
    const bob = await customer('10.2.0.0/16', west);
    await put(root, east, [bob.grant]);
    for (const { operator } of [west, east]) await operator.call('GET /v1/status', { wait: 20 });
    const { journal } = east.service.controller;
    const release = await holdJournal(east);
    const { waiting, written } = watch(east);
    const junk = strangersPut(east, 1);
    await expect.poll(waiting).toBe(1);
    const arrivals = () => [journal.change, journal.force].flatMap((spy) => spy?.mock.calls ?? []);
    await bob.revoke(west);
    await expect.poll(() => arrivals().some(([caller]) => Object.values(west.contact).includes(caller))).toBe(true);
    release();
    await junk[0].done;
    expect(written()[0]).toContain(`certificate/${bob.grant.token}`);
  },
);
