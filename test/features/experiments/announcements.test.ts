import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { PROJECT } from '../../support/command.js';
import { startEtcd } from '../../support/etcd.js';
import { needs } from '../../support/needs.js';
import { scratch } from '../../support/scratch.js';
import { MINE, platformOf, THEIRS } from './rig.js';

const WITHDRAW = { withdraw: [{ prefix: THEIRS }] };
const reasonOf = async (client) => (await client.call('GET /v1/experiment')).announcements[0].reason;

describe('an announcement by REST', () => {
  it('is tried without effect, is refused as a whole, and takes the PEERING form and rules of its own', async () => {
    const { as, post, hears } = await platformOf();
    const client = as('Posted');
    const tried = await post({ except: ['Two'], communities: ['65001:5', '65001:1:1'] }, { dryRun: true });
    expect(tried.prefixes[0].neighbors).toEqual([
      { name: 'One', pop: 'East', hears: true, path: [64496], communities: ['65001:5'], stripped: ['65001:1:1'] },
      { name: 'Two', pop: 'East', hears: false, reason: 'this neighbor is left out' },
      { name: 'Far', pop: 'West', hears: false, reason: 'it is not announced at West from here' },
    ]);
    const refusal = async (terms) => (await post(terms, { dryRun: true })).prefixes[0].refusal;
    expect(await refusal({ prefix: '10.100.2.0/25' })).toBe('10.100.2.0/25 is longer than /24');
    expect(await refusal({ prefix: '10.100.2.0/23' })).toBe('Posted does not hold 10.100.2.0/23');
    expect(await refusal({ prepend: 24 })).toBe('its path has 25 ASes, and may have 24');
    expect(await refusal({ communities: ['1:1', '1:2'] })).toMatch(/may use only 1 of the capability `communities`/);
    await expect(post({ neighbors: ['Tow'] })).rejects.toMatchObject({ help: 'did you mean `Two`?' });
    await expect(
      client.call('POST /v1/experiment/announcements', { announce: [{ prefix: THEIRS }, { prefix: MINE }] }),
    ).rejects.toMatchObject({ code: 'announcement-refused' });
    await hears(THEIRS, { One: 'none', Two: 'none' });

    const announce = [
      { muxes: ['East'], peers: [1], communities: [[65001, 5]], prepend: 2, origin: 64496 },
      { muxes: ['West'], peers: [] },
    ];
    await client.call('POST /v1/experiment/peering', { [THEIRS]: { announce } });
    await hears(THEIRS, { One: '64496 64496 64496 65001:5', Two: 'none', Far: '64496' });
    await client.call('POST /v1/experiment/peering', { [THEIRS]: { withdraw: ['East'] } });
    await hears(THEIRS, { One: 'none', Far: '64496' });

    const rules = 'avoid(65010). announceTo(_, _, ?Asn, ?Path) :- ?Asn > 65001, member(65010, ?Path).';
    await post({ pops: ['East', 'West'], rules });
    await hears(THEIRS, { One: 'none', Two: '64496 65010 64496', Far: '64496 65010 64496' });
    expect(await refusal({ rules: 'avoid(1). avoid(2).' })).toMatch(/poisons AS1, AS2/);
    const admin = as('admin').key.id;
    await expect(
      post({ rules: `avoid(1). avoid(2). "${admin}": grantCapability($Self, poisoning, 9).` }),
    ).rejects.toMatchObject({ kind: 'invalid' });
  });

  it("is judged by rules/, and by an operator's own", async () => {
    const { as, post, hears, configure } = await platformOf();
    const folder = join(scratch(), 'rules');
    await post({ prepend: 1 });
    cpSync(join(PROJECT, 'rules'), folder, { recursive: true });
    const file = join(folder, 'experiments.trust');
    writeFileSync(
      file,
      `${readFileSync(file, 'utf8').replace(', ?Length <= ?Most.', '.')}refuseAnnouncement(_, _, [_, _]).\n`,
    );
    configure('East', { trust: { standardRules: folder } });
    await as('East').call('POST /v1/reload');
    await post({ prefix: '10.100.2.0/25' });
    await hears('10.100.2.0/25', { One: '64496' });
    await hears(THEIRS, { One: 'none' });
  });
});

describe('an announcement by BGP', () => {
  it('is logged when it is refused, also by the protocol itself, and ends the one that it replaces', async () => {
    const { as, step, hears } = await platformOf();
    const announce = { by: 'Routed', prefix: MINE };
    await step({ do: [{ announce }, { announce: { ...announce, prefix: THEIRS }, refused: true }] });
    await hears(MINE, { One: '64496 64500' });
    await step({ do: [{ announce: { ...announce, origin: 64496 } }] });
    await hears(MINE, { One: 'none' });
    const refusals = async () =>
      (await as('East').call('GET /v1/decisions', { outcome: 'denied' })).decisions.map(
        ({ subject, reason }) => `${subject}: ${reason}`,
      );
    await expect
      .poll(refusals)
      .toEqual([`${MINE} by BGP: our own AS is in its path`, `${THEIRS} by BGP: Routed does not hold ${THEIRS}`]);
  });
});

describe('the budget', () => {
  it('holds across a restart, leaves what stands, and never blocks a withdrawal', async () => {
    const { as, post, hears, step } = await platformOf({ limits: { updatesPerDay: 2 } });
    for (const prepend of [0, 0, 1, 1]) await post({ prepend });
    const announce = (prepend, refused) => ({ announce: { by: 'Routed', prefix: MINE, prepend }, refused });
    await step({ do: [announce(0), announce(1), announce(2, true)] });
    await hears(MINE, { One: '64496 64500 64500' });
    await step({ do: [announce(1), { restart: 'East' }] });
    await hears(MINE, { One: '64496 64500 64500' });
    await hears(THEIRS, { One: '64496 64496' });
    await expect(post({ prepend: 2 })).rejects.toMatchObject({
      kind: 'limit',
      message: expect.stringContaining('limits.updatesPerDay'),
    });
    await step({ do: [{ withdraw: { by: 'Routed', prefix: MINE } }] });
    await as('Posted').call('POST /v1/experiment/announcements', WITHDRAW);
    await hears(MINE, { One: 'none' });
    await hears(THEIRS, { One: 'none' });
    await expect(post({ prepend: 1 })).rejects.toMatchObject({ kind: 'limit' });
    // The other PoP has a budget of its own.
    await post({}, {}, 'West');
    await hears(THEIRS, { Far: '64496' });
  });
});

describe('a spent budget', () => {
  it('does not keep a withdrawn path on the air because another would take its place', async () => {
    const { as, step, hears } = await platformOf({ limits: { updatesPerDay: 2 } });
    const announce = { by: 'Routed', prefix: MINE };
    await step({ do: [{ announce }, { announce: { ...announce, rest: true, neighbors: ['One'], prepend: 1 } }] });
    await hears(MINE, { One: '64496 64496', Two: '64496 64500' });
    await as('Routed').call('POST /v1/experiment/announcements', { withdraw: [{ prefix: MINE }] });
    await hears(MINE, { One: 'none', Two: '64496 64500' });
  });
});

describe('the budget of all PoPs', () => {
  needs('etcd');

  it('is shared, and while etcd is away refuses what is new and leaves what stands', async () => {
    const [etcd, { as, post, hears, step, configure, edition }] = await Promise.all([startEtcd(), platformOf()]);
    const text = edition((platform) => Object.assign(platform, { limits: { sharedUpdatesPerDay: 2 } }));
    await expect(as('East').call('POST /v1/platform', { text })).rejects.toThrow(/has no `store`/);
    for (const pop of ['East', 'West']) {
      configure(pop, { store: { endpoints: etcd.endpoints, timeout: '3s' } });
      await step({ do: [{ restart: pop }] });
      await as(pop, pop).call('POST /v1/platform', { text });
    }
    await post({});
    await post({}, {}, 'West');
    await expect(post({ prepend: 1 })).rejects.toThrow(/2 updates in a day at all PoPs/);
    await step({ do: [{ announce: { by: 'Routed', prefix: MINE } }] });
    await etcd.kill();
    await expect(post({ prepend: 1 })).rejects.toMatchObject({ code: 'budget-unavailable' });
    await step({ do: [{ announce: { by: 'Routed', prefix: MINE, prepend: 1 }, refused: true }] });
    expect(await reasonOf(as('Routed'))).toMatch(/cannot be counted/);
    await hears(MINE, { One: '64496 64500' });
    await as('Posted').call('POST /v1/experiment/announcements', WITHDRAW);
    await hears(THEIRS, { One: 'none', Far: '64496' });
  });
});
