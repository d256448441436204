import { describe, expect, it } from 'vitest';
import { lanNamespace } from '../../../support/namespace.js';
import { needs } from '../../../support/needs.js';
import { route, speakerWith, upstreamOf } from './rig.js';

describe('the kernel table', () => {
  needs('root', 'ip');

  it("follows the best routes by differences, and leaves others' routes alone", async () => {
    const { name: namespace, ip, routes } = lanNamespace();
    const FOREIGN = '10.7.0.0/16 192.0.2.7';
    ip('route add 10.7.0.0/16 via 192.0.2.7 table 100');
    ip('route add 10.8.0.0/16 via 192.0.2.8 table 100 proto 210 metric 40');
    const rig = await speakerWith({ kernel: { table: 100, namespace } }, { originate: [route('10.9.0.0/16')] });
    const table = () => routes(100);
    expect(table()).toEqual([FOREIGN]);

    const backup = rig.core.addFeed({ name: 'backup', asn: 64502, import: 'all' });
    backup.announce(route('10.1.0.0/16', [64502, 1, 2], '192.0.2.2'));
    await expect.poll(table).toEqual(['10.1.0.0/16 192.0.2.2', FOREIGN]);
    const up = await upstreamOf(rig);
    for (const prefix of ['10.1.0.0/16', '2001:db8::/32']) up.feed.announce(route(prefix));
    await expect.poll(table).toEqual(['10.1.0.0/16 192.0.2.1', FOREIGN, '2001:db8::/32 2001:db8:ffff::1']);

    await expect.poll(() => rig.feeds.views[0].state).toBe('4 changes made, 0 waiting');
    up.feed.announce(route('10.1.0.0/16', [5]));
    up.feed.announce(route('10.3.0.0/16', [], '203.0.113.1'));
    await expect.poll(() => rig.feeds.views[0].trouble).toContain('10.3.0.0/16 via 203.0.113.1');
    expect(rig.feeds.views[0]).toMatchObject({ state: '4 changes made, 0 waiting', routes: 2 });

    await up.speaker.stop();
    await expect.poll(table).toEqual(['10.1.0.0/16 192.0.2.2', FOREIGN]);
    await rig.feeds.close();
    expect(table()).toEqual([FOREIGN]);
  });
});
