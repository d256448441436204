import { describe, expect, it } from 'vitest';
import { parseAddress, parsePrefix } from '../../../src/base/net/index.js';
import { LevelStore } from '../../../src/controller/store/index.js';
import { announcedPeriodsIn, grantDrafts, PopSwitch } from '../../../src/features/experiments/core/index.js';
import { SharedBudget } from '../../../src/features/experiments/pop/shared-budget.js';
import { signCertificate } from '../../../src/trust/index.js';
import { scratch } from '../../support/scratch.js';
import { setClock } from '../../support/set-clock.js';
import { MINE, platformOf, THEIRS } from './rig.js';

const [HOUR, DAY] = [3_600_000, 86_400_000];

/** One PoP, at which Posted has a week's grant. */
async function pop(limits = {}) {
  const rig = await platformOf({
    limits,
    pops: { East: { neighbors: { One: { asn: 65001 } } } },
    experiments: { Posted: { at: ['East'] }, Other: { at: ['East'] } },
    steps: [
      {
        do: [
          { approve: { experiment: 'Posted', prefixes: [THEIRS], term: '7d' } },
          { approve: { experiment: 'Other', prefixes: [MINE] } },
        ],
      },
    ],
  });
  const site = rig.lab.sites.get('East');
  const controller = () => site.service.controller;
  const mux = () => controller().features.services.get('experiments').popRuntime.mux;
  return {
    ...rig,
    site,
    controller,
    mux,
    /** Takes the state machine to a time. Nothing else runs meanwhile, unless the test awaits. */
    at(time) {
      setClock(controller().router, time);
      return mux().takeEffects();
    },
    request: (name, request) => mux().posted.try(rig.as(name).key.id, request).change().commit(),
    running: () => Array.from(mux().experiments.running.values(), ({ name, blocks }) => `${name} ${blocks}`).sort(),
    /** The administrator signs a grant for Other with Posted's prefix, and dates it a year back. */
    async grab() {
      const { administrator } = rig.lab;
      const terms = { ...mux().experimentOf(rig.as('Other').key.id), blocks: [parsePrefix(THEIRS)] };
      const edition = { serial: 9, notBefore: Date.now() - 365 * DAY, notAfter: Date.now() + 90 * DAY };
      const certificates = grantDrafts(administrator.wallet.statements, administrator.id, terms).map((draft) =>
        signCertificate(rig.as('admin').key, draft, edition),
      );
      await rig.as('admin').call('POST /v1/certificates', { certificates });
      await rig.lab.settle();
    },
  };
}

describe('a clock that was 20 days ahead', () => {
  it('brings an announcement back at no cost, though its grant had expired and its budget is spent', async () => {
    const { post, mux, at } = await pop({ updatesPerDay: 2 });
    for (const prepend of [0, 1]) await post({ prepend });
    const [now, prefixState] = [Date.now(), mux().prefixStates.get(THEIRS)];
    const { account } = prefixState;
    at(now + 20 * DAY);
    expect(prefixState.heard.size).toBe(0);
    expect(at(now + 2000).charges).toEqual([]);
    expect([prefixState.heard.size, prefixState.account]).toEqual([1, account]);
  });

  it('neither refills a budget nor spends it for longer than a day, and an idle one is still freed', async () => {
    const { request, mux, at } = await pop({ updatesPerDay: 3 });
    const announce = (name, prefix, prepend) => request(name, { announce: [{ prefix, prepend }] });
    const now = Date.now();
    at(now);
    for (const prepend of [0, 1]) at(now, announce('Posted', THEIRS, prepend), announce('Other', MINE, prepend));
    at(now, request('Posted', { withdraw: [{ prefix: THEIRS }] }));
    at(now + 20 * DAY);
    at(now + 20 * DAY, announce('Other', MINE, 2));
    at(now + 2000);
    expect(() => announce('Posted', THEIRS, 0)).toThrow('has had 3 updates');
    expect(() => announce('Other', MINE, 0)).toThrow('has had 3 updates');
    expect(mux().prefixStates.get(MINE).account.times).toEqual([now, now, now + 2000]);
    mux().setRequested(parsePrefix(THEIRS), 'none', undefined);
    at(now + 2 * DAY);
    expect(at(now + 2 * DAY + HOUR).notes).toEqual(new Map([[`mux/budget/${THEIRS}`, undefined]]));
  });

  it('does the same for the budget of all PoPs', async () => {
    const { controller } = await pop();
    const store = await LevelStore.open(scratch());
    const catalog = { now: Date.now(), skew: 30_000 };
    const guard = { catalog, ask: ({ args: [, used] }) => ({ isYes: () => used < 3 }) };
    const budget = new SharedBudget(store, guard, controller().key.id, () => 3);
    const spendAfter = (later) => {
      catalog.now += later;
      return budget.spend(parsePrefix(MINE)).then(
        () => 'spent',
        ({ code }) => code,
      );
    };
    const outcomes = [];
    for (const later of [0, 0, 20 * DAY, -20 * DAY, DAY, 0, 0, 0]) outcomes.push(await spendAfter(later));
    await store.close();
    expect(outcomes.join(' ')).toBe('spent spent spent limit-reached spent spent spent limit-reached');
  });

  it('gives a prefix back to the experiment that had it', async () => {
    const { at, grab, running } = await pop();
    await grab();
    const now = Date.now();
    at(now + 20 * DAY);
    expect(running()).toEqual([`Other ${THEIRS}`]);
    at(now + 2000);
    expect(running()).toEqual([`Posted ${THEIRS}`]);
  });

  it('leaves no spell in the history that ends in the future', () => {
    const entry = (time, heard) => ({ time, actor: 'ada', subject: `${MINE} by Ada${heard}` });
    const log = [entry(0, ': path 1'), entry(20 * DAY, ''), entry(HOUR, ': path 1'), entry(2 * HOUR, '')];
    expect(announcedPeriodsIn(log, DAY, DAY, DAY)).toEqual([]);
    expect(announcedPeriodsIn([entry(20 * DAY, ': path 1')], HOUR, HOUR, HOUR)).toHaveLength(1);
  });

  it("does not stop the search for a gateway's MAC", () => {
    const asked = [];
    const switching = new PopSwitch();
    const addresses = [{ address: parseAddress('192.0.2.2'), length: 24 }];
    const link = { name: 'eth1', kind: 'outside', mac: 2, addresses, virtualHops: [], arrivals: [] };
    switching.adopt({ exits: [], links: [link], deliveries: [] }, [{ name: 'eth1', number: 1, up: true }]);
    switching.route(1, parsePrefix('10.0.0.0/8'), { link: 'eth1', via: parseAddress('192.0.2.1') });
    for (const now of [1000, 20 * DAY, 3000, 4000]) {
      switching.advance(now);
      asked.push(...switching.packets.splice(0).map(() => now));
    }
    expect(asked).toEqual([1000, 20 * DAY, 3000, 4000]);
  });
});

describe('of two grants that clash', () => {
  it('the one that was running stays, whatever the dates, also after a restart', async () => {
    const { grab, running, site, step } = await pop();
    await grab();
    expect(running()).toEqual([`Posted ${THEIRS}`]);
    await site.service.stop();
    await step({ do: [{ restart: 'East' }] });
    expect(running()).toEqual([`Posted ${THEIRS}`]);
  });

  it('one that has expired does not get its prefix back by being renewed', async () => {
    const { lab, as, at, grab, running, controller, mux } = await pop();
    await grab();
    const { administrator } = lab;
    const terms = mux().experimentOf(as('Posted').key.id);
    const later = Date.now() + 20 * DAY;
    at(later);
    const renewed = grantDrafts(administrator.wallet.statements, administrator.id, terms).map((draft) =>
      signCertificate(as('admin').key, draft, { serial: 9, notBefore: 0, notAfter: later + DAY }),
    );
    controller().router.submissions.submit(administrator.id, 'certificates', renewed, []).commit();
    at(later);
    expect(running()).toEqual([`Other ${THEIRS}`]);
  });
});
