import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { Home } from '../../src/client/home/home.js';
import { bearerToken } from '../../src/client/index.js';
import { Key } from '../../src/trust/index.js';
import { browsing } from '../support/browser.js';
import { PROJECT, terminal } from '../support/command.js';
import { freePort } from '../support/scratch.js';

const secure = { tags: ['secure'] };
/** From West to East, a short way by Near and a long one by Far and Further. */
const TWO_WAYS = {
  networks: { West: secure, East: secure, Near: secure, Far: secure, Further: secure },
  customers: { Alice: { prefixes: ['10.1.0.0/16'], accept: 'any' }, Bob: { prefixes: ['10.2.0.0/16'], accept: 'any' } },
  steps: [
    {
      do: [
        ...['West Near', 'Near East', 'West Far', 'Far Further', 'Further East', 'Alice West', 'Bob East'].map(
          (ends) => ({ stitch: ends.split(' ') }),
        ),
        { announce: { by: 'Alice', prefix: '10.1.0.0/16' } },
        { announce: { by: 'Bob', prefix: '10.2.0.0/16', anyOf: ['secure'] } },
      ],
    },
  ],
};
const PACKET = 'What happens to the packet';

const shipped = (name) => parse(readFileSync(join(PROJECT, `controllers/labs/${name}.yaml`), 'utf8'));

async function labUp(scenario) {
  const user = terminal();
  user.write('s.json', scenario);
  const printed = await user.ok('lab up s.json');
  onTestFinished(() => user.ok('lab down'));
  expect(printed).toContain('trustplex console');
  expect(printed).not.toContain('#lab=');
  return { user, link: await user.ok('console') };
}

describe("a lab's console", () => {
  const open = browsing();

  it('shows the traffic move when a tag is revoked or a link is cut', async () => {
    const { page, sees, press, card, visit, requests } = await open((await labUp(TWO_WAYS)).link);
    const choose = (label) => page.getByRole('combobox', { name: 'Member' }).selectOption({ label });
    await sees(PACKET, /Delivered to Bob\s+Alice → West → Near → East → Bob.*Far → Further.*it is longer/s);

    await choose('Near (network)');
    await press('Revoke secure');
    await sees(PACKET, /Alice → West → Far → Further → East → Bob.*Near has no tag secure from root: revoked/s);
    await page.getByRole('img', { name: 'The packet goes Alice, West, Far, Further, East, Bob.' }).waitFor();
    await press('Send a packet');
    await sees(PACKET, 'Seen at Alice, West, Far, Further, East, Bob, and taken in.');

    await choose('Far (network)');
    await press('Cut the link to West');
    // The second half of a double click, on the button that has taken the place of the first.
    await page.getByRole('button', { name: 'Repair the link to West' }).dispatchEvent('click', { detail: 2 });
    await page.getByRole('button', { name: 'Repair the link to West' }).click({ trial: true });
    await sees(PACKET, /Dropped at West.*the link to Far is down/s);
    expect(requests.filter((request) => request.postData()?.includes('"repair"'))).toEqual([]);
    await press('Repair the link to West');
    await sees(PACKET, 'Delivered to Bob');

    await choose('Alice (customer)');
    await page.getByLabel('Announce a prefix').fill('10.2.0.0/24');
    await press('Announce');
    await sees('Change the lab', 'Refused: Alice does not hold 10.2.0.0/24');
    await sees('Latest refusals', 'refused by West');

    await page.getByLabel('From').fill('10.9.0.1');
    await press('Explain');
    await sees(PACKET, 'no customer with a link holds 10.9.0.1');

    await visit('Peers');
    await page.getByRole('combobox', { name: 'Controller' }).selectOption({ label: 'Further' });
    await sees(card('Peers'), /Far\s+up.*East\s+up/s);
    await sees('Customers', 'No customer is stitched here');
  });

  it('shows a tunnel move to its backup, and the contracts that carry it', async () => {
    const tunnel = { by: 'Alice', name: 'work', src: '10.1.0.0/16', dst: '10.2.0.0/16', bandwidth: '100Mbit' };
    const steps = [{ do: [{ lose: 'Flaky' }, { measure: 'all' }, { tunnel }] }];
    const { page, sees, press, visit } = await open((await labUp({ ...shipped('transit'), steps })).link);
    await sees(PACKET, /Delivered to Bob\s+Alice → Home → West → Acme → .* → Far → Bob/);
    await page.getByRole('combobox', { name: 'Member' }).selectOption({ label: 'Bolt (network)' });
    await press('Cut the link to Rim');
    await sees(PACKET, /Delivered to Bob.* → Cove → /s);

    await visit('Transit');
    await sees('Tunnels', /work\s+open.*Bolt metro.*down.*Cove eastward.*in use/s);
    await sees('Offers', /Cove\s+eastward\s+north\s+rim/);
    await page.getByRole('combobox', { name: 'Controller' }).selectOption({ label: 'Cove' });
    await sees('Contracts', /Home\s+eastward\s+active\s+100 Mbit\/s\s+unwraps\s+in \d+ hours\s+[1-9]/);
  });

  it("follows an experiment's packet, refuses its hijack, and approves as the lab's administrator", async () => {
    const steps = [{ do: [{ approve: { experiment: 'Survey', prefixes: ['10.100.2.0/24'] } }] }];
    const { link, user } = await labUp({ ...shipped('experiments'), steps });
    const { page, sees, press, visit } = await open(link);
    await sees(PACKET, 'Survey → West → East → Transit');
    await page.getByRole('combobox', { name: 'Member' }).selectOption({ label: 'Survey (customer)' });
    await page.getByLabel('Announce a prefix').fill('203.0.113.0/24');
    await press('Announce');
    await sees('Change the lab', /Refused: .*203.0.113.0\/24/);

    await user.ok('key new rita');
    const { home } = JSON.parse(readFileSync(join(user.folder, 'home/lab.json'), 'utf8'));
    await user.ok(`proposal submit ping --description Pings --as rita --at ${new Home(home).entry('East').url}`);
    await visit('Approvals');
    await press('Approve');
    await visit('Experiments');
    await sees('ping', 'approved by admin');
  });
});

it("a lab's console answers only a token of the lab's root, and checks what it is asked", async () => {
  const link = new URL((await labUp({ networks: { West: secure }, customers: {}, steps: [{ name: 'Nothing' }] })).link);
  const token = link.hash.slice('#lab='.length);
  const ask = async (path, bearer, body) => {
    const response = await fetch(new URL(path, link), {
      headers: { 'content-type': 'application/json', ...(bearer && { authorization: `Bearer ${bearer}` }) },
      ...(body && { method: 'POST', body: JSON.stringify(body) }),
    });
    return [response.status, (await response.json()).detail];
  };
  const stranger = bearerToken(new Key(), token.split('.')[2], Date.now() + 60_000);
  for (const [path, body] of [
    ['/lab'],
    ['/lab/topology'],
    ['/lab/calls', {}],
    ['/lab/actions', {}],
    ['/lab/probes', {}],
  ])
    expect([(await ask(path, undefined, body))[0], (await ask(path, stranger, body))[0]]).toEqual([401, 403]);
  const act = (body) => ask('/lab/actions', token, { action: 'revoke', member: 'West', what: 'secure', ...body });
  expect(await act({})).toEqual([200, undefined]);
  expect(await act({ what: 'other' })).toEqual([400, 'the lab has no tag `other`']);
  expect(await act({ member: 'root' })).toEqual([400, 'the lab has no network or customer `root`']);
  expect(await act({ action: 'restart' })).toEqual([400, expect.stringContaining('the body is malformed')]);
});

it('gives no link to a lab whose process has gone', async () => {
  const user = terminal();
  const contact = { id: new Key().id, url: `http://127.0.0.1:${await freePort()}`, key: 'root' };
  user.write('home/lab.json', { version: 1, folder: user.folder, stem: 'gone', home: user.folder, console: contact });
  expect(await user.run('console')).toMatchObject({ status: 3, stderr: expect.stringContaining('trustplex lab down') });
});
