import { describe, expect, it } from 'vitest';
import { parsePrefix } from '../../../src/base/net/index.js';
import { Participant } from '../../../src/client/index.js';
import { grantDrafts, grantLabels } from '../../../src/features/experiments/core/index.js';
import { approve } from '../../../src/features/experiments/pop/index.js';
import { tokenOf } from '../../../src/trust/index.js';
import { MINE, platformOf, THEIRS } from './rig.js';

describe('a grant', () => {
  it('comes from a proposal, from the pool, and only from an approver', async () => {
    const { lab, as, edition } = await platformOf();
    const [key, { contact }] = [lab.home.addKey('New'), lab.sites.get('East')];
    const principal = key.id;
    const states = async (name) =>
      (await as(name).call('GET /v1/proposals')).proposals.map(({ name, state }) => `${name} ${state}`);
    const proposal = {
      name: 'New',
      description: 'Tries things',
      ipv4: 2,
      ipv6: 1,
      asns: 1,
      capabilities: { transit: 1 },
    };
    await as('New').call('POST /v1/proposals', proposal);
    expect(await states('New')).toEqual(['New pending']);
    expect(await states('admin')).toEqual(['Routed approved', 'Posted approved', 'New pending']);
    await as('admin').call('POST /v1/rejections', { principal, reason: 'Say more' });
    expect(await states('New')).toEqual(['New rejected']);
    await as('New').call('POST /v1/proposals', proposal);

    const tried = (more) => as('admin').call('POST /v1/approvals', { principal, dryRun: true, ...more });
    const allotted = { number: 3, prefixes: ['10.100.0.0/24', '10.100.3.0/24', '2001:db8:100::/48'], asns: [64501] };
    expect((await tried()).terms).toEqual({ principal, name: 'New', ...allotted, capabilities: {} });
    await expect(tried({ ipv4: 3 })).rejects.toMatchObject({ code: 'pool-exhausted' });
    await expect(tried({ prefixes: [MINE] })).rejects.toThrow(/belongs to the experiment `Routed`/);
    await expect(tried({ prefixes: ['10.101.0.0/24'] })).rejects.toMatchObject({ code: 'not-in-pool' });
    await expect(as('Posted').call('POST /v1/approvals', { principal })).rejects.toMatchObject({
      code: 'not-approver',
    });

    const signed = async (signer, block) => {
      const terms = {
        holder: principal,
        name: 'New',
        number: 3,
        blocks: [parsePrefix(block)],
        asns: [],
        capabilities: {},
      };
      for (const draft of grantDrafts(signer.wallet.statements, signer.id, terms).reverse())
        await signer.issue(draft, { at: [contact] });
      return as('New').call('GET /v1/experiment');
    };
    await expect(signed(new Participant(key), '10.100.0.0/24')).rejects.toThrow(/is from no approver/);
    await expect(signed(lab.administrator, MINE)).rejects.toThrow(/belongs to the experiment `Routed`/);
    expect((await signed(lab.administrator, '10.101.0.0/24')).prefixes).toEqual([]);
    await lab.administrator.revoke(`experiment/${principal}`);

    await expect(as('admin').call('POST /v1/approvals', { principal })).rejects.toMatchObject({
      code: 'pop-not-approver',
    });
    const text = edition((platform) => platform.approvers.push('East'));
    for (const pop of ['East', 'West']) await as(pop, pop).call('POST /v1/platform', { text });
    await as('admin').call('POST /v1/approvals', { principal });
    await lab.settle();
    expect(await as('New', 'West').call('GET /v1/experiment')).toMatchObject({ ...allotted, approver: contact.id });
    expect((await as('New').call('GET /v1/experiments')).experiments.map(({ name }) => name)).toEqual(['New']);
    await as('admin').call('DELETE /v1/experiments/:principal', { principal });
    await lab.settle();
    await expect(as('New', 'West').call('GET /v1/experiment')).rejects.toMatchObject({ code: 'no-experiment' });
    expect(await states('New')).toEqual(['New ended']);
  });

  it("is the approver's own certificate, not another's that links it with what was taken away", async () => {
    const { lab, as, step } = await platformOf();
    const [{ key }, { contact }, admin] = [as('Posted'), lab.sites.get('East'), lab.administrator];
    const label = grantLabels.experiment(key.id);
    const links = [label, grantLabels.capability(key.id, 'poisoning')].map((one) => tokenOf(admin.id, one));
    await new Participant(key).issue({ label, logic: '', links }, { at: [contact] });
    await step({ do: [{ restart: 'East' }] });
    await approve(admin, contact, { principal: key.id });
    await step({ do: [{ restart: 'East' }] });
    const { approver, capabilities } = await as('Posted').call('GET /v1/experiment');
    expect({ approver, capabilities }).toEqual({ approver: admin.id, capabilities: {} });
  });

  it('keeps what it was given when it is approved again, and not what was once proposed', async () => {
    const { lab, as } = await platformOf();
    const [{ id: principal }, { contact }] = [lab.home.addKey('New'), lab.sites.get('East')];
    const propose = (rate) =>
      as('New').call('POST /v1/proposals', { name: 'New', description: 'More', ipv4: 2, term: '5y', rate });
    const given = async (more) => {
      const { terms, term } = await approve(lab.administrator, contact, { principal, ...more });
      return [terms.prefixes.length, terms.rate, term];
    };
    await propose('900Gbit');
    expect(await given({ ipv4: 1, rate: '1Mbit', term: '7d' })).toEqual([1, '1Mbit', '7d']);
    expect(await given({ capabilities: { communities: 1 } })).toEqual([1, '1Mbit', '7d']);
    await propose('2Mbit');
    expect(await given({})).toEqual([2, '2Mbit', '5y']);
  });

  it.each([
    ['a capability', { capabilities: { transit: 9 } }],
    ['a prefix', { prefixes: [MINE, THEIRS] }],
    ['an AS number', { asns: [64500] }],
    ['a rate', { rate: undefined }],
    ['a term', {}, '9y'],
  ])('is not signed with %s that only the PoP names', async (what, more, term = '1d') => {
    const terms = { principal: 'a'.repeat(64), prefixes: [MINE], asns: [], capabilities: {}, rate: '1Mbit' };
    const approver = { client: () => ({ call: async () => ({ terms: { ...terms, ...more }, term }) }) };
    await expect(approve(approver, { url: 'east' }, { ...terms, term: '1d' })).rejects.toThrow(`with ${what} that`);
  });

  it('shows its announcements to nobody who withdraws its prefix', async () => {
    const { lab, as, post } = await platformOf();
    lab.home.addKey('Stranger');
    await post({});
    const withdraw = (name) => as(name).call('POST /v1/experiment/announcements', { withdraw: [{ prefix: THEIRS }] });
    expect((await withdraw('Routed')).prefixes[0].neighbors.map(({ hears }) => hears)).toEqual([false, false, false]);
    await expect(withdraw('Stranger')).rejects.toMatchObject({ code: 'no-experiment' });
  });

  it('takes its routes and its traffic along when it expires, and the log says who had them when', async () => {
    const probe = { from: 'Posted', src: '10.100.2.5', dst: '203.0.113.9', via: 'One' };
    const { lab, as, post, hears, step, configure } = await platformOf();
    for (const pop of ['East', 'West']) configure(pop, { timing: { clockSkew: '1s' } });
    await step({ do: [{ restart: 'East' }, { restart: 'West' }] });
    const before = Date.now();
    await post({ pops: ['East', 'West'] });
    await hears(THEIRS, { One: '64496', Far: '64496' });
    await step({ probes: [{ ...probe, expect: 'East One' }] });
    const during = Date.now();
    await approve(lab.administrator, lab.sites.get('East').contact, { principal: as('Posted').key.id, term: '5s' });
    await expect
      .poll(
        () =>
          as('Posted', 'West')
            .call('GET /v1/experiment')
            .catch(({ message }) => message),
        { interval: 250 },
      )
      .toMatch(/has expired/);
    await hears(THEIRS, { One: 'none', Far: 'none' });
    expect((await as('Posted').call('GET /v1/pop')).name).toBe('East');
    const [report] = (await lab.runStep({ probes: [probe] })).probes;
    expect(report.to).toBeNull();

    const spells = async (name, period) =>
      (await as(name).call('GET /v1/pop/history', { prefix: '10.100.2.7', ...period })).spells;
    expect(await spells('admin', { since: during, until: during })).toMatchObject([
      { prefix: THEIRS, name: 'Posted', heard: 'path 64496 to One, Two' },
    ]);
    expect(await spells('admin', { until: before - 1 })).toEqual([]);
    expect(await spells('admin', { since: Date.now() })).toEqual([]);
    expect(await spells('Routed', {})).toEqual([]);
  });
});
