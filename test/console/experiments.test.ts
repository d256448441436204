import { describe, expect, it } from 'vitest';
import { Home } from '../../src/client/home/home.js';
import { Client } from '../../src/client/index.js';
import { tunnelIdentity } from '../../src/features/experiments/pop/index.js';
import { browsing } from '../support/browser.js';
import { terminal } from '../support/command.js';
import { freePort } from '../support/scratch.js';

const HOSTILE = '<img src=x onerror=alert(1)></p><script>alert(2)</script>';

/** A PoP, an approver who is no operator, and a researcher for whom nobody vouches. */
async function pop(approvers) {
  const user = terminal();
  const home = new Home(user.env.TRUSTPLEX_HOME);
  for (const name of ['east', 'admin', 'rita']) home.addKey(name);
  const pool = { prefixes: ['10.100.0.0/16'], asns: [64500] };
  user.write('platform.yaml', { asn: 64496, approvers, pool, pops: { east: { id: 1 } } });
  user.write('east.yaml', {
    name: 'east',
    dataDir: './data',
    key: home.keyPath('east'),
    api: { listen: `127.0.0.1:${await freePort()}` },
    bgp: { asn: 64496, routerId: '10.0.0.1', listen: `127.0.0.1:${await freePort()}` },
    mux: { platform: './platform.yaml' },
  });
  const served = await user.serve('east.yaml');
  const { url } = served;
  return { user, home, url, served, link: (name) => user.ok(`console --at ${url} --as ${name}`) };
}

describe('proposals in the console', () => {
  const open = browsing();

  it('go from a stranger to an approver, as text, and become a grant', async () => {
    const { user, home, url, link } = await pop(['admin', 'east']);
    const rita = await open(await link('rita'));
    const type = (label, text) => rita.page.getByLabel(label, { exact: true }).fill(text);
    await type('Name', 'any cast');
    await type('Title', HOSTILE);
    await type('Goals and plan', `Catchments.\n${HOSTILE}`);
    await type('Poisoned ASes', '3');
    await rita.press('Submit the proposal');
    await rita.sees(rita.page.getByRole('alert'), 'any cast cannot be a name');
    await type('Name', 'anycast');
    await rita.press('Submit the proposal');
    await rita.sees('Your proposal', /pending.*waiting for an administrator/s);
    expect(await rita.page.getByRole('navigation').innerText()).not.toContain('Approvals');

    const admin = await open(await link('admin'));
    await admin.sees('Proposal anycast', `Catchments.\n${HOSTILE}`);
    expect(await admin.page.locator('main img, main script').count()).toBe(0);
    await admin.page.getByLabel('Reason to reject').fill(`Too many. ${HOSTILE}`);
    await admin.press('Reject');
    await rita.sees('Your proposal', `Rejected: Too many. ${HOSTILE}`);
    expect(await rita.page.locator('main img, main script').count()).toBe(0);

    await admin.sees('Latest decided', 'rejected');
    await rita.press('Change it');
    await type('Poisoned ASes', '2');
    await rita.press('Submit the proposal');
    await admin.sees('Proposal anycast', /Catchments.*poisoning=2/s);
    await admin.press('Preview');
    await admin.sees('Proposal anycast', 'anycast would have, for 90d: 10.100.0.0/24. Capabilities: none.');
    await admin.page.getByLabel('Poisoned ASes').fill('1');
    await admin.page.getByLabel('These prefixes').fill('10.100.7.0/24');
    await admin.press('Approve');
    await rita.sees('Your proposal', 'It is approved');
    await rita.visit('Experiments');
    await rita.sees('anycast', /10.100.7.0\/24.*poisoning=1/s);
    const { proposals } = await user.json(`proposal list --as admin --at ${url}`);
    expect(proposals[0].tunnelKey).toBe(tunnelIdentity(home.key('rita')).fingerprint);
  });

  it('give the command that approves, where the PoP may not sign', async () => {
    const { user, url, link } = await pop(['admin']);
    await user.ok(`proposal submit anycast --description Catchments --asns 1 --rate 10Mbit --as rita --at ${url}`);
    const { page, sees, press } = await open(await link('admin'));
    await page.getByLabel('Communities', { exact: true }).fill('4');
    await press('Approve');
    await sees('Proposal anycast', 'Nothing is granted yet');
    const command = (await page.locator('main pre').innerText()).replace('trustplex ', '').replace('KEY', 'admin');
    expect(await user.ok(command)).toBe('anycast has, for 90d: 10.100.0.0/24, AS64500, communities=4, up to 10Mbit');
    await sees('Latest decided', /anycast\s+rita.*approved/);
  });
});

describe('a decision in the console', () => {
  const open = browsing();

  /** Some researchers have each proposed, and the approver's page shows that. */
  async function waiting(...names) {
    const { home, url, link } = await pop(['admin', 'east']);
    const as = (name) => new Client({ url, key: home.key(name) });
    const propose = (name, more) => as(name).call('POST /v1/proposals', { name, description: 'Plans', ...more });
    for (const name of names) await propose(home.addKey(name) && name, { ipv4: 4 });
    const admin = await open(await link('admin'), { viewport: { width: 1280, height: 2000 } });
    await admin.sees(`Proposal ${names.at(-1)}`, 'Plans');
    const states = async () =>
      (await as('admin').call('GET /v1/proposals')).proposals.map(({ name, state }) => `${name} ${state}`);
    const button = (name, label) => admin.card(`Proposal ${name}`).getByRole('button', { name: label, exact: true });
    return { ...admin, as, propose, states, button };
  }

  it('is not made by a second click that lands on the proposal which has moved up', async () => {
    const { page, card, button, states, requests } = await waiting('ada', 'ben', 'cyd');
    // Each click comes the moment that the next card has moved: as half of a double click, and as a click by itself.
    await page.evaluate(() => {
      const observer = new MutationObserver(() => {
        if (document.querySelector('[aria-label="Proposal ada"]')) return;
        observer.disconnect();
        const next = document.querySelector('[aria-label="Proposal ben"] [value="approve"]');
        for (const detail of [2, 1]) next.dispatchEvent(new MouseEvent('click', { detail, cancelable: true }));
      });
      observer.observe(document.body, { childList: true, subtree: true });
    });
    await button('ada', 'Approve').dblclick();
    await card('Proposal ada').waitFor({ state: 'detached' });
    await button('ben', 'Approve').click({ trial: true });
    await button('ben', 'Approve').dispatchEvent('click', { detail: 2 });
    await button('cyd', 'Approve').click();
    await card('Proposal cyd').waitFor({ state: 'detached' });
    expect(await states()).toEqual(['ada approved', 'ben pending', 'cyd approved']);
    expect(requests.filter((request) => request.url().endsWith('/v1/approvals'))).toHaveLength(2);
  });

  it("keeps the approver's terms through an edit, and is refused until the new edition has been read", async () => {
    const { page, sees, press, propose, states, as } = await waiting('ada');
    await page.getByLabel('IPv4 prefixes').fill('1');
    await page.getByLabel('Term', { exact: true }).fill('7d');
    await propose('ada', { description: 'Bigger plans', ipv4: 60, term: '5y' });
    await sees('Proposal ada', /Plans.*4 IPv4.*has changed since you opened it/s);
    await press('Approve');
    await sees(page.getByRole('alert'), 'Nothing is decided: the proposal ada has changed');
    expect(await states()).toEqual(['ada pending']);
    await press('Show the new edition');
    await sees('Proposal ada', /Bigger plans.*60 IPv4/s);
    await press('Approve');
    await sees(page.getByRole('status'), 'ada has, for 7d: 10.100.0.0/24.');
    expect((await as('ada').call('GET /v1/experiment')).prefixes).toEqual(['10.100.0.0/24']);
  });

  it('does not override a rejection that the page has not shown yet', async () => {
    const { page, sees, press, states, as } = await waiting('ada');
    const { proposals } = await as('admin').call('GET /v1/proposals');
    await page.route('**/v1/proposals', (route) => route.fulfill({ json: { proposals } }));
    await as('east').call('POST /v1/rejections', { principal: proposals[0].principal, reason: 'No' });
    await press('Approve');
    await sees(page.getByRole('alert'), 'the proposal ada has been rejected since');
    await page.unroute('**/v1/proposals');
    await sees('Latest decided', /ada.*rejected/);
    await sees(page.getByRole('alert'), 'Nothing is decided');
    expect(await states()).toEqual(['ada rejected']);
  });
});

it('the command can name the edition that was seen, also across a restart, and need not', async () => {
  const { user, url, served } = await pop(['admin']);
  const at = `--at ${url}`;
  const edition = async () => (await user.ok(`proposal list --as admin ${at}`)).split(/\s+/).at(-1);
  await user.ok(`proposal submit anycast --description Catchments --as rita ${at}`);
  const first = await edition();
  await user.ok(`proposal submit anycast --description Catchments --ipv4 9 --as rita ${at}`);
  const stale = { status: 1, stderr: expect.stringContaining('`anycast` has changed since the edition that you saw') };
  for (const verb of ['approve anycast', 'reject anycast No'])
    expect(await user.run(`proposal ${verb} --edition ${first} --as admin ${at}`)).toMatchObject(stale);
  const second = await edition();
  served.child.kill('SIGTERM');
  await served.ended;
  await user.serve('east.yaml');
  await user.ok(`proposal reject anycast No --edition ${second} --as admin ${at}`);
  expect((await user.run(`proposal approve anycast --edition ${second} --as admin ${at}`)).stderr).toMatch(/rejected/);
  expect(await user.run(`proposal approve anycast --as admin ${at}`)).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('it had been rejected: No'),
  });
});
