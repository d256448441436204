import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { parseRegion } from '../../../src/base/net/index.js';
import { MailCollector } from '../../../src/features/transit/core/mail.js';
import { setClock } from '../../support/set-clock.js';
import { federation, ONE_WAY, offer, REGION } from './rig.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];

/** The state machine of one network. Nothing else runs between its steps, unless the test awaits. */
function machineOf({ lab }, name) {
  const { router, features } = lab.sites.get(name).service.controller;
  const transit = features.services.get('transit');
  return { ...transit.machine, router, transit, at: (...times) => times.map((time) => setClock(router, time)) };
}

describe("a seller's clock that was ahead", () => {
  it.each([
    ['20 days for two seconds', 20 * DAY, 2000],
    ['10 minutes for five', 10 * MINUTE, 5 * MINUTE],
  ])('by %s ends no contract for good', async (_, ahead, lasting) => {
    const rig = await federation({ Acme: ONE_WAY }, { timing: { keepEnded: '1d' } });
    const contract = await rig.hire('Acme', 'first', { until: Date.now() + 5 * MINUTE });
    const { at, portal, router } = machineOf(rig, 'Acme');
    const now = Date.now();
    at(now + ahead, now + ahead + lasting);
    expect(portal.live).toEqual([]);
    at(now);
    expect([...router.core.notes].filter(([, value]) => value === undefined)).toEqual([]);
    await rig.at('Acme').call('GET /v1/transit/contracts');
    await rig.lab.settle();
    expect(await rig.carries(contract)).toBe(true);
  });

  it('leaves nothing that waits for its time, and what has really ended is still forgotten', async () => {
    const rig = await federation({ Acme: ONE_WAY }, { timing: { keepEnded: '1d' } });
    const [old, other] = [await rig.hire('Acme', 'first'), await rig.hire('Acme', 'second')];
    const { at, portal, dataplane } = machineOf(rig, 'Acme');
    const [now, [first, second]] = [Date.now(), portal.contracts.values()];
    at(now + 10 * MINUTE);
    portal.rotate(rig.id('Alice'), old.id, 1, MINUTE).commit();
    portal.relinquish(second).commit();
    at(now + 20 * DAY);
    expect(portal.offers[0].certificate.notBefore).toBe(now + 20 * DAY);
    at(now, now + MINUTE);
    expect(portal.offers[0].certificate.notBefore).toBe(now + MINUTE);
    expect(dataplane.listeners.has(old.authenticator)).toBe(false);
    expect(dataplane.listeners.has(first.authenticator)).toBe(true);
    at(now + 3 * MINUTE, now + DAY, now + DAY + HOUR);
    expect(portal.contracts.has(other.id)).toBe(false);
  });
});

describe("a buyer's clock that was ahead", () => {
  it('does not stop the probes that watch its paths', async () => {
    const rig = await federation({ Acme: ONE_WAY });
    await rig.open({ backup: false });
    const { at, steerings } = machineOf(rig, 'Home');
    const [now, [watch]] = [Date.now(), [...steerings.all.values()][0].watches.values()];
    at(now + 20 * DAY, now);
    const beat = vi.spyOn(watch, 'beat');
    at(now + 20, now + 40);
    expect(beat).toHaveBeenCalledTimes(2);
  });

  it('keeps the atlas, and the way back from a backup path', async () => {
    const rig = await federation({ Acme: ONE_WAY, Bolt: { offers: { way: offer('main', 'main', 20) } } });
    await rig.open();
    const { at, atlas, steerings, dataplane } = machineOf(rig, 'Home');
    const [now, known] = [Date.now(), atlas.listings.length];
    const [watch] = [...steerings.all.values()][0].watches.values();
    at(now + 20 * DAY);
    expect(atlas.listings).toHaveLength(1);
    // The first path comes up again just now, while the backup is in use.
    watch.lines[0].state = 'down';
    watch.lines[0].onEcho({ ending: 'arrived', stops: [] });
    watch.active = 1;
    for (const time of [now, now + 5 * dataplane.settings.timing.pathTimeout]) {
      at(time);
      watch.beat();
    }
    expect([atlas.listings.length, watch.active]).toEqual([known, 0]);
  });

  it('does not forget a tunnel whose seller has yet to hear that it is closed', async () => {
    const rig = await federation({ Acme: ONE_WAY });
    await rig.open({ backup: false });
    const { tunnels, transit } = machineOf(rig, 'Home');
    const [record] = tunnels.values();
    // As a crash in the middle of closing leaves it.
    tunnels.set(record.id, { ...record, state: 'closing' });
    const ahead = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 20 * DAY);
    onTestFinished(() => ahead.mockRestore());
    const close = vi.spyOn(transit.tunnels, 'close');
    const swept = transit.tunnels.sweep();
    ahead.mockRestore();
    expect(close).not.toHaveBeenCalled();
    await swept;
    await transit.tunnels.sweep();
    expect((await rig.operator('Acme').call('GET /v1/transit/contracts')).contracts).toMatchObject([
      { state: 'relinquished' },
    ]);
  });

  it('does not go on asking mailboxes for the packets of that time', () => {
    let asked = 0;
    const edge = { connected: true, tell: (_to, _key, { body }) => (asked += body.length) };
    const dataplane = { core: { now: DAY }, settings: { timing: {} }, after() {}, edgesServing: () => [edge] };
    const terms = { secret: 'ab', mailboxes: [{ addresses: ['192.0.2.1'] }] };
    const collector = new MailCollector(dataplane, parseRegion(REGION.src, REGION.dst), 'key', terms);
    const [before, , after] = [DAY, 21 * DAY, DAY].map((now) => {
      [dataplane.core.now, asked] = [now, 0];
      collector.renew();
      return asked;
    });
    expect(after).toBe(before);
  });
});
