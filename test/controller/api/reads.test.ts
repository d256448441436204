import { expect, onTestFinished, test, vi } from 'vitest';
import { parsePrefix, parseRegion } from '../../../src/base/net/index.js';
import { Client } from '../../../src/client/index.js';
import { Router } from '../../../src/routing/index.js';
import { Key } from '../../../src/trust/index.js';
import { federation } from '../federation.js';
import { encodings, note, put } from './wire.js';

/** Alice and Bob at one network, where Bob announces many prefixes. The clock then stops, so no debt is paid off. */
async function table(count, stepsPerSecond) {
  const world = federation();
  const east = await world.running('east', { limits: { requestsPerSecond: 100_000, stepsPerSecond } });
  const alice = await world.customer('10.1.0.0/16', east);
  const bob = await world.customer('10.2.0.0/16', east, 'b');
  const origins = Array.from({ length: count }, (_, at) =>
    bob.wallet.origin(east.contact.id, parsePrefix(`10.2.${at >> 2}.${(at & 3) * 64}/26`)),
  );
  await bob.client(east.contact).call('POST /v1/announcements', { certificates: encodings(origins) });
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const whatIf = (client, draft) =>
    client.call('POST /v1/previews', { suppose: [{ issuer: alice.id, ...draft }], limit: 1 });
  const avoiding = (dst) =>
    alice.wallet.statements.policy('outbound', parseRegion('10.1.0.0/16', dst), { avoid: [east.contact.id] });
  return { ...world, east, alice, bob, whatIf, avoiding, asAlice: alice.client(east.contact) };
}

test("a customer's reads are charged by what they look through, to it alone, and leave its changes possible", async () => {
  const { east, alice, bob, asAlice } = await table(300, 100_000);
  const { rib } = east.service.controller.router;
  const walks = vi.spyOn(rib, 'announcements');
  const reads = Array.from({ length: 80 }, () => asAlice.call('GET /v1/routes', { limit: 1 }));
  const refusals = (await Promise.allSettled(reads)).flatMap(({ reason }) => reason?.message ?? []);
  expect(new Set(refusals)).toEqual(
    new Set([`the reads of ${alice.id} take too much work: limits.stepsPerSecond is 100000`]),
  );
  // Each walk of 302 routes costs about 1,840 steps.
  expect([80 - refusals.length, walks.mock.calls.length]).toEqual([55, 55]);
  expect((await bob.client(east.contact).call('GET /v1/routes')).total).toBe(302);
  expect(await east.routes()).toHaveLength(302);
  await alice.announce(parsePrefix('10.1.1.0/24'));
});

test('strangers at one address together pay for the size of their answers', async () => {
  const { root, east } = await table(1, 20_000);
  const large = Array.from({ length: 20 }, (_, at) => note(root, `large/${at}`, 50_000));
  await put(root, east, large);
  const lookUp = () => new Client({ ...east.contact, key: new Key() }).fetch(large.map(({ token }) => token));
  expect(await lookUp()).toHaveLength(20);
  await expect(lookUp()).rejects.toThrow(/take too much work/);
});

test("a customer's preview is refused before anything is copied, if the state is too large", async () => {
  const { east, asAlice, whatIf, avoiding } = await table(500, 20_000);
  const copying = vi.spyOn(east.service.controller.store, 'entries');
  await expect(whatIf(asAlice, avoiding('10.2.0.0/26'))).rejects.toThrow(
    /needs a copy of 5\d\d records.*stepsPerSecond/,
  );
  expect(copying).not.toHaveBeenCalled();
  expect((await whatIf(east.operator, avoiding('*'))).totals.routes).toBe(502);
});

test("a customer's preview may touch only so many routes, and is made a few routes at a time", async () => {
  const { bob, east, asAlice, whatIf, avoiding } = await table(500, 50_000);
  await expect(whatIf(asAlice, avoiding('*'))).rejects.toThrow(/touches 502 routes/);

  const settle = Router.prototype.settle;
  let most = 0;
  const spy = vi.spyOn(Router.prototype, 'settle').mockImplementation(function () {
    const before = this.rib.announcements().length;
    settle.call(this);
    most = Math.max(most, this.rib.announcements().length - before);
  });
  onTestFinished(() => spy.mockRestore());
  const suppose = [{ issuer: bob.id, label: `origin/${east.contact.id}/10.2.0.0/26` }];
  const { routes } = await bob.client(east.contact).call('POST /v1/previews', { suppose });
  expect(routes).toEqual([{ src: '0.0.0.0/0', dst: '10.2.0.0/26', origin: bob.id, before: [east.contact.id, bob.id] }]);
  expect(most).toBeGreaterThan(0);
  expect(most).toBeLessThan(200);
});

test("the rules in a customer's preview cannot run beyond its allowance", async () => {
  const { east, bob } = await table(100, 200_000);
  const facts = Array.from({ length: 200 }, (_, at) => `n(${at}).`).join('');
  const slow = `${facts} carrier(_) :- n(?A), n(?B), n(?C), ?A < ?B, ?B < ?C, ?C < ?A.`;
  const suppose = Array.from({ length: 20 }, (_, at) => {
    const draft = bob.wallet.statements.policy('inbound', parseRegion('*', `10.2.${at}.0/24`), { avoid: [] });
    return { ...draft, issuer: bob.id, logic: draft.logic.replace('avoid', 'rules') + slow };
  });
  const error = await bob
    .client(east.contact)
    .call('POST /v1/previews', { suppose })
    .catch((refusal) => refusal);
  expect(Number(/takes (\d+) steps/.exec(error.message)?.[1])).toBeLessThan(2_000_000);
});

test('what needs no signature is limited by address, but for the health checks', async () => {
  const east = await federation().running('east', { limits: { strangerRequestsPerSecond: 1 } });
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const status = async (path) => (await fetch(east.contact.url + path)).status;
  for (let count = 0; count < 50; count++) expect(await status('/metrics')).toBe(200);
  expect(await Promise.all(['/metrics', '/openapi.json', '/healthz', '/readyz'].map(status))).toEqual([
    429, 429, 200, 200,
  ]);
});
