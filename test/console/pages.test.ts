import { describe, expect, it } from 'vitest';
import { parsePrefix } from '../../src/base/net/index.js';
import { Key } from '../../src/trust/index.js';
import { browsing, signInLink } from '../support/browser.js';
import { labOf, probeAgain } from '../support/lab.js';

const HOSTILE = '<img/src=x/onerror=alert(1)><script>alert(2)</script>';

describe("a controller's console", () => {
  const open = browsing();
  const linkOf = (lab, name, expires) =>
    signInLink(lab.sites.get('East').contact, name ? lab.home.key(name) : new Key(), lab.home.names(), expires);

  it('opens a proof down to each signed statement, by keyboard', async () => {
    const { page, sees, card, press } = await open(linkOf(await labOf(), 'East'));
    await sees('Proof of the route', 'validRoute("West", ipv4"10.2.0.0/16", ["West", "Bob"])');
    await card('Proof of the route').locator('summary').first().focus();
    await page.keyboard.press('Enter');
    await sees('Proof of the route', /by the rule .*in rules\/routes.trust/s);
    await press('Open all');
    await sees('Proof of the route', 'registrar: allocate("Bob", ipv4"10.2.0.0/16") signed by registrar');
    for (const signer of ['root', 'West', 'Bob']) {
      const link = card('Proof of the route')
        .getByRole('button', { name: `signed by ${signer}` })
        .first();
      await link.press('Enter');
      await sees(page.getByRole('dialog'), new RegExp(`Signed by\\s+${signer}.*valid`, 's'));
      await page.keyboard.press('Escape');
      await expect.poll(() => link.evaluate((element) => element === document.activeElement)).toBe(true);
    }

    await page.reload();
    await page.getByRole('navigation').waitFor();
    for (const key of ['Tab', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
    await expect.poll(() => page.evaluate(() => document.activeElement.outerHTML)).toMatch(/^<h1.*Peers/);
  });

  it('lists, searches and pages the state, and keeps it up to date', async () => {
    const lab = await labOf();
    const bob = lab.parties.get('Bob');
    const { page, sees, visit, press } = await open(linkOf(lab, 'East'), { colorScheme: 'dark' });
    const main = page.locator('main');
    const search = async (label, text) => {
      await page.getByLabel(label).fill(text);
      await page.keyboard.press('Enter');
    };
    const ground = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    await expect.poll(ground).toBe('rgb(14, 19, 26)');
    await press('Light');
    await expect.poll(ground).toBe('rgb(244, 246, 248)');

    await visit('Routes');
    await page.getByLabel('Through or to').fill('Ali');
    for (let at = 0; at < 50; at++) await bob.announce(parsePrefix(`10.2.${at}.0/24`));
    await sees(main, '1 to 50 of 54');
    expect(await page.getByLabel('Through or to').inputValue()).toBe('Ali');
    await press('Next');
    await sees(main, /2001:db8:2::\/48.*51 to 54 of 54/s);
    await search('Through or to', 'Alice');
    await expect.poll(() => page.locator('tbody tr').count()).toBe(2);
    await search('Prefix or address', '10.2.0.0/16');
    await sees(main, 'No route matches');
    await search('Prefix or address', '10.2.3.4/24');
    await sees(page.getByRole('alert'), 'did you mean 10.2.3.0/24?');

    await visit('Flows');
    await page.getByRole('combobox', { name: 'Table' }).selectOption({ label: '1 source' });
    const packets = async () => {
      const cells = page.locator('tr', { hasText: /1 source.*10\.1\.0\.0/ }).locator('td');
      return Number(await cells.nth(5).innerText());
    };
    const before = await packets();
    await probeAgain(lab);
    await expect.poll(packets).toBeGreaterThan(before);

    await visit('Expiry');
    await sees(main, 'Nothing that this controller relies on expires');
    await page.getByRole('combobox', { name: 'Within' }).selectOption({ label: 'A year' });
    await sees(main, 'prefix/Alice/10.1.0.0/16');

    await visit('Delegations');
    await search('Prefix or tag', 'root:secure');
    await lab.parties.revoke('West', 'secure');
    await sees(page.locator('.tree li li li li'), /East\s+root:secure\s+held.*West\s+root:secure\s+revoked/s);

    await visit('Decisions');
    await search('Asked by', 'registrar');
    await sees(page.locator('tbody tr').first(), 'the revocation of tag/West/root:secure');
    await page.goto(page.url().replace(/#.*/, '#/bgp'));
    await sees(main, 'This controller speaks no BGP');
  });

  it('shows hostile text as text, and runs no inline script or style', async () => {
    const lab = await labOf();
    const alice = lab.parties.get('Alice');
    const source = { name: 'x', text: `note("${HOSTILE}").\ncarrier(?Network) :- note("${HOSTILE}"), ?Network != "".` };
    await alice.announce(parsePrefix('10.1.0.0/16'), { carriers: { rules: { source, parameters: {} } } });
    await alice.issue(alice.wallet.statements.custom(HOSTILE, { source, parameters: {} }));
    const names = { ids: [['<b onclick=alert(3)>\u202eBob', lab.parties.get('Bob').id], ...lab.home.names().ids] };
    const link = signInLink(lab.sites.get('East').contact, lab.home.key('East'), names);
    const { page, sees, visit, press, faults } = await open(link);
    const planted = () => page.locator('main img, main script, main b').count();

    await sees('What happens to the packet', 'Forwarded toward <b onclick=alert(3)>\ufffdBob');
    await press('Swap the addresses');
    await sees('What happens to the packet', 'Delivered to Alice');
    await press('Open all');
    await sees('Proof of the route', `note("${HOSTILE}")`);
    expect(await planted()).toBe(0);
    await visit('Policies');
    await press('inbound');
    await sees(page.getByRole('dialog'), HOSTILE);
    expect(await planted()).toBe(0);
    await page.keyboard.press('Escape');
    await visit('Decisions');
    await sees(page.locator('main'), HOSTILE);
    expect([await planted(), faults]).toEqual([0, []]);

    const effects = await page.evaluate(() => {
      const add = (tag, textContent) =>
        document.head.append(Object.assign(document.createElement(tag), { textContent }));
      add('script', 'window.ran = true');
      add('style', 'body { display: none }');
      return [window.ran, getComputedStyle(document.body).display];
    });
    expect(effects).toEqual([undefined, 'block']);
    await expect.poll(() => faults.length).toBe(2);
    faults.length = 0;
  });

  it('needs a sign-in, and shows each caller only its own pages', async () => {
    const lab = await labOf();
    const { page, sees, press } = await open(`${lab.sites.get('East').contact.url}/`);
    const main = page.locator('main');
    const menu = () => page.getByRole('navigation').getByRole('link').allInnerTexts();
    await sees(main, /Sign in.*trustplex console --at http:/s);
    await page.goto(linkOf(lab, 'East', Date.now() - 1));
    await sees(main, 'Your sign-in has expired');
    await page.goto(linkOf(lab, 'East').replace('v1.', 'v2.'));
    await sees(main, 'That link does not sign in here');

    await page.goto(linkOf(lab, 'Alice'));
    await sees('What happens to the packet', 'Alice → East → West → Bob');
    expect(await menu()).toEqual(['Map', 'Routes', 'Policies', 'Playground']);
    await page.goto(page.url().replace(/#.*/, '#/decisions'));
    await sees(main, 'this page is for the operators of East, and Alice is not one');

    await page.goto(linkOf(lab));
    await expect.poll(() => menu().catch(String)).toEqual(['Playground']);
    await press('Sign out');
    await page.reload();
    await sees(main, 'Sign in');
    const { decisions } = await lab.sites.get('East').operator.call('GET /v1/decisions', { action: 'call' });
    expect(decisions).toEqual([]);
  });

  it('has a playground that marks errors in place, and ends a runaway', async () => {
    const { page, sees, press, requests } = await open(linkOf(await labOf()));
    const [rules, goal] = [page.getByLabel('Rules', { exact: true }), page.getByLabel('Goal')];
    const alert = page.getByRole('alert');
    await sees('Answers', /Yes: 2 answers.*\?Who = "lab"/s);
    await page.getByLabel('Example').selectOption('Which networks may carry');
    await sees('Answers', /Yes: 1 answer.*"east"/s);
    await page.getByLabel('Example').selectOption('A hijack');
    await sees('Answers', 'No:');
    await goal.fill('holds("bob", ipv4"10.2.0.0/24")');
    await sees('Answers', 'in rules/prefixes.trust');

    await rules.fill('a(1).\nb(ipv6"2001:db8::1/32").');
    await sees(alert, /Line 2:.*did you mean 2001:db8::\/32/s);
    expect(await page.locator('.line.error mark').textContent()).toBe('ipv6"2001:db8::1/32"');
    await rules.fill('colour(red).\nok( ?X ):-color(?X).');
    await sees(alert, /Line 2:.*never defined.*did you mean colour/s);
    await press('Format');
    expect(await rules.inputValue()).toBe('colour(red).\nok(?X) :- color(?X).\n');
    await goal.fill('ok(');
    await sees(alert, 'In the goal:');

    const numbers = Array.from({ length: 100 }, (_, at) => `n(${at}).`).join(' ');
    await rules.fill(`${numbers} all(?A, ?B, ?C, ?D) :- n(?A), n(?B), n(?C), n(?D).`);
    await goal.fill('all(?A, ?B, ?C, ?D)');
    await sees(alert, 'limit reached');
    expect(requests.filter((request) => request.method() !== 'GET')).toEqual([]);
  });
});
