import { describe, expect, it } from 'vitest';
import { parseAddress, parsePrefix } from '../../../../src/base/net/index.js';
import { needs } from '../../../support/needs.js';
import { freePort } from '../../../support/scratch.js';
import { dial, HOPS, neighbor, startSpeaker } from './rig.js';
import { bird, FRR_BGPD, frr, gobgp } from './routers.js';

const OURS = 4_200_000_000;
const THEIRS = ['198.51.100.0/24', '2001:db8:1::/48'];
const COMMUNITIES = ['65002:1', '65002:1:2', 'rt:65002:3'];
const POLL = { interval: 200, timeout: 60_000 };

/** A speaker between a router and a neighbour of AS 65002 that the test plays. Both sides dial. */
async function between(settings = {}, { us = '127.0.0.1', address = '127.0.0.2', asn = OURS } = {}) {
  const port = await freePort();
  const router = neighbor('router', 1, {
    passive: false,
    port,
    connectRetry: 500,
    address: parseAddress(address),
    ...settings,
  });
  const listen = [...new Set(['127.0.0.1', us])].map((host) => ({ host, port: 0 }));
  const started = await startSpeaker({
    asn,
    listen,
    neighbors: [router, neighbor('played', 2, { receivePaths: 'all' })],
  });
  const played = await dial(started.port, 2, { addPathSend: [4, 6] });
  const at = { address, port, us, ourPort: started.speaker.addresses.at(-1).port, asn };
  return { ...started, played, at, session: started.core.neighbor('router') };
}

async function exchange(router, { played, session }) {
  const heard = async () => (await router.routes()).sort();
  const [four, six] = [
    ['203.0.113.0/24', HOPS[0]],
    ['2001:db8:2::/48', HOPS[1]],
  ].map(([prefix, hop]) => {
    played.announce(prefix, [65002, 70000], { communities: COMMUNITIES });
    return `${prefix} | ${OURS} 65002 70000 | ${hop.address} | ${COMMUNITIES.join(' ')}`;
  });
  await expect.poll(heard, POLL).toEqual([six, four]);
  await router.originate?.();
  await expect.poll(() => played.paths, POLL).toEqual(THEIRS.map((prefix) => `${prefix} ${OURS} 65001`));
  expect(THEIRS.map((prefix) => played.routes.get(prefix).communities)).toEqual([['65001:7'], ['65001:7']]);
  const { established } = session.counts;
  played.withdraw('2001:db8:2::/48');
  await expect.poll(heard, POLL).toEqual([four]);
  played.socket.destroy();
  await router.withdraw();
  await expect.poll(heard, POLL).toEqual([]);
  await expect.poll(() => session.source.received, POLL).toBe(1);
  expect(session.counts).toMatchObject({ established, malformedUpdates: 0 });
}

describe('BIRD', () => {
  needs('bird', 'birdc');

  it.each([
    ['IPv4', {}],
    ['IPv6', { us: '::1', address: '::1' }],
  ])('exchanges routes of both families over %s', async (_, addresses) => {
    const rig = await between({}, addresses);
    await exchange(bird(rig.at), rig);
  });

  it('as an old speaker of two-byte ASes, gets four-byte paths right', async () => {
    const { at, played, session } = await between({}, { asn: 65000 });
    const router = bird(at, { protocol: 'enable as4 off;' });
    played.announce('203.0.113.0/24', [65002, 70000]);
    await expect.poll(router.routes, POLL).toEqual(['203.0.113.0/24 | 65000 65002 70000 | 192.0.2.1 | ']);
    expect(session.facts.updateEncoding.asWidth).toBe(2);
  });

  it('inside our AS, gets the preference and the next hop as it came', async () => {
    const { at, played, core } = await between({ nextHop: undefined }, { asn: 65001 });
    core.setNeighbor({ ...core.neighbor('played').settings, preference: 150 });
    const router = bird(at);
    played.announce('203.0.113.0/24');
    await expect.poll(router.routes, POLL).toEqual(['203.0.113.0/24 | 65002 | 192.0.2.9 | ']);
    expect(await router.command('show route 203.0.113.0/24 all')).toContain('BGP.local_pref: 150');
    await expect.poll(() => played.paths).toEqual(THEIRS.map((prefix) => `${prefix} 65001`));
  });

  it('takes ADD-PATH, a role, an unknown attribute and route refresh', async () => {
    const { at, played, core, session } = await between({
      sendPaths: 'all',
      receivePaths: 'all',
      role: 'provider',
      requireRole: true,
    });
    const router = bird(at, { protocol: 'local role customer; enable extended messages;', channel: 'add paths;' });
    const unknown = [{ flags: 0xc0, type: 200, value: Buffer.from('beef', 'hex') }];
    for (const pathId of [1, 2]) played.announce('203.0.113.0/24', [65002, pathId], { pathId, unknown });
    await expect.poll(async () => (await router.routes()).length, POLL).toBe(2);
    const shown = await router.command('show route 203.0.113.0/24 all');
    expect(shown).toContain(`BGP.otc: ${OURS}`);
    expect(shown).toMatch(/BGP\.c8 \[t\]: be ef/);
    played.withdraw('203.0.113.0/24', 1);
    await expect.poll(router.routes, POLL).toEqual([`203.0.113.0/24 | ${OURS} 65002 2 | 192.0.2.1 | `]);
    await expect.poll(() => session.source.accepted).toBe(2);
    const { updatesSent, updatesReceived } = session.counts;
    await router.command('reload in trustplex');
    core.askForRoutes('router');
    await expect
      .poll(() => session.counts.updatesSent > updatesSent && session.counts.updatesReceived > updatesReceived)
      .toBe(true);
    expect(session.facts.updateEncoding).toMatchObject({ addPath: [4, 6], messageSize: 65_535 });
  });

  it('is killed and restarts gracefully, and nobody else hears of it', async () => {
    const { at, played, core } = await between();
    const first = bird(at, { protocol: 'graceful restart on;' });
    const stale = () => THEIRS.map((prefix) => core.tables.explain(parsePrefix(prefix))[0]?.stale);
    await expect.poll(() => played.routes.size, POLL).toBe(2);
    played.news();
    await first.kill();
    await expect.poll(stale).toEqual([true, true]);
    bird(at, { protocol: 'graceful restart on;', flags: ['-R'] });
    await expect.poll(stale, POLL).toEqual([false, false]);
    expect(played.news()).toEqual([]);
  });
});

describe('FRR', () => {
  needs('root', 'vtysh', FRR_BGPD);

  it('exchanges routes of both families', async () => {
    const rig = await between();
    await exchange(frr(rig.at), rig);
  });
});

describe('GoBGP', () => {
  needs('gobgpd', 'gobgp');

  it('exchanges routes of both families', async () => {
    const rig = await between();
    await exchange(gobgp(rig.at, await freePort()), rig);
  });
});
