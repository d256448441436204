import { describe, expect, it, onTestFinished } from 'vitest';
import { loadConfig, serve } from '../../src/app.js';
import { route } from '../features/bgp/feeds/rig.js';
import { browsing, signInLink } from '../support/browser.js';
import { terminal } from '../support/command.js';
import { freePort } from '../support/scratch.js';

describe("the console's BGP page", () => {
  const open = browsing();

  it('searches a large table, and fetches only a page of it', async () => {
    const file = terminal().write('c.yaml', {
      name: 'edge',
      dataDir: './data',
      log: 'silent',
      api: { listen: `127.0.0.1:${await freePort()}` },
      bgp: {
        asn: 65000,
        routerId: '10.0.0.1',
        listen: `127.0.0.1:${await freePort()}`,
        neighbors: [{ name: 'transit', address: '127.0.0.2', asn: 65001, passive: true }],
      },
    });
    const { controller, url, ready, stop } = await serve(loadConfig(file));
    onTestFinished(() => stop());
    await ready;
    const [near, far] = ['near', 'far'].map((name, at) =>
      controller.features.services.get('bgp').core.addFeed({ name, asn: 64501 + at, import: 'all' }),
    );
    for (let at = 0; at < 20_000; at++) near.announce(route(`10.${at >> 8}.${at & 255}.0/24`, [64501, 100_000 + at]));
    far.announce(route('10.70.7.0/24', [64502, 64503, 64504]));

    const link = signInLink({ id: controller.key.id, url }, controller.key, { ids: [] });
    const { page, sees, card, visit, press, requests } = await open(link);
    const rows = card('Routes').locator('tbody tr');
    const find = async (text) => {
      await page.getByLabel('Prefix, address or AS').fill(text);
      await page.keyboard.press('Enter');
    };
    await sees('What happens to the packet', 'Give two addresses');
    await visit('BGP');
    await sees('Neighbours', /transit\s+127.0.0.2\s+65001/);
    await sees('Routes', /20,000 prefixes.*10.0.49.0\/24/s);
    await press('Next');
    await sees(rows.first(), '10.0.50.0/24');
    await press('Previous');
    await sees(rows.first(), '10.0.0.0/24');

    await find('10.77.0.0/23');
    await sees(rows, /^10.77.0.0\/24.*\n10.77.1.0\/24[^\n]*$/s);
    await find('AS119999');
    await sees(rows, /^10.78.31.0\/24\s+near\s+best\s+64501 119999[^/]*$/);
    await find('10.70.7.9');
    await sees(rows, /near\s+best.*far\s+accepted.*path/s);
    await find('eleven');
    await sees(page.getByRole('alert'), 'eleven is not a prefix, an address or an AS number');
    const pages = requests.filter((request) => request.url().includes('/v1/bgp/routes'));
    expect(new Set(pages.map((request) => new URL(request.url()).searchParams.get('limit')))).toEqual(new Set(['50']));
  });
});
