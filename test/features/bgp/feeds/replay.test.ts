import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parseAddress } from '../../../../src/base/net/index.js';
import { tablePage } from '../../../../src/features/bgp/mrt/index.js';
import { needs, SHARED } from '../../../support/needs.js';
import * as mrt from '../mrt/build.js';
import { speakerWith } from './rig.js';

const [ONE, TWO] = [
  ['192.0.2.1', 64501],
  ['192.0.2.2', 64502],
];
const announce = (peer, prefix, ...asns) =>
  mrt.bgp4mp(4, peer, mrt.update([], mrt.via(peer[0], ...asns), mrt.nlri(prefix)));
const state = (peer, from, to) => mrt.bgp4mp(5, peer, [mrt.u16(from), mrt.u16(to)]);
const feedOf = (file, more) => ({ name: 'ris', mrt: file, import: 'all', ...more });

async function replayed(file, more) {
  const rig = await speakerWith({ feeds: [feedOf(file, more)] });
  await expect.poll(() => !rig.feeds.views[0].state.startsWith('replaying') && rig.core.settled).toBe(true);
  return rig;
}

describe('a replay', () => {
  const story = () =>
    mrt.saved(
      announce(ONE, '10.1.0.0/16', 64501),
      announce(TWO, '10.1.0.0/16', 64502),
      announce(TWO, '10.2.0.0/16', 64502),
      state(TWO, 6, 1),
      announce(TWO, '10.3.0.0/16', 64502),
      announce(ONE, '10.4.0.0/16', 64501),
      mrt.bgp4mp(4, ONE, mrt.update(mrt.nlri('10.4.0.0/16'), [], [])),
      // A second connection that fails, and a message that the collector sent.
      state(ONE, 4, 1),
      mrt.bgp4mp(7, ONE, mrt.update([], mrt.via('192.0.2.254', 7), mrt.nlri('10.5.0.0/16'))),
    );

  it('makes a neighbour of each peer, and follows withdrawals and the ends of sessions', async () => {
    const { routes, warnings } = await replayed(story());
    expect([routes(), warnings]).toEqual([['ris/192.0.2.1 10.1.0.0/16 64501', 'ris/192.0.2.2 10.3.0.0/16 64502'], []]);
  });

  it('takes one peer alone, and says if the file lacks it', async () => {
    expect((await replayed(story(), { peer: parseAddress(TWO[0]) })).routes()).toEqual(['ris 10.3.0.0/16 64502']);
    const { feeds } = await replayed(story(), { peer: parseAddress('192.0.2.9') });
    expect(feeds.views[0].trouble).toMatch(/has no routes from 192.0.2.9$/);
  });

  it('goes on past odd routes, and keeps the whole records of a file that is cut off', async () => {
    const confederation = [mrt.origin, mrt.path(mrt.segment(3, [1])), mrt.hop(ONE[0])];
    const { core, feeds, warnings } = await replayed(
      mrt.saved(
        mrt.peerIndex(ONE),
        mrt.rib('10.1.0.0/16', [0, mrt.via(ONE[0], 64501, 0)]),
        mrt.rib('10.2.0.0/16', [0, confederation]),
        mrt.rib('10.3.0.0/16', [0, []]),
        mrt.rib('10.4.0.0/16', [0, mrt.via(ONE[0], 64501)]),
        mrt.rib('10.5.0.0/16', [0, mrt.via(ONE[0], 64501)]).subarray(0, -1),
      ),
    );
    expect([...core.tables.walk()].map(({ prefix, routes }) => `${prefix} ${routes[0].status}`)).toEqual([
      '10.1.0.0/16 rejected',
      '10.2.0.0/16 rejected',
      '10.4.0.0/16 best',
    ]);
    expect(warnings[0]).toContain('record 4');
    expect(feeds.views[0]).toMatchObject({
      state: 'stopped',
      trouble: expect.stringContaining('after 5 whole records'),
    });
  });

  it('stays through a reload, starts again if the file has changed, and ends with its routes', async () => {
    const file = story();
    const { core, routes, reload } = await replayed(file);
    const before = core.feeds.get('ris/192.0.2.1');
    await reload({ feeds: [feedOf(file)] });
    expect(before.source.closed).toBe(false);
    writeFileSync(file, announce(ONE, '10.9.0.0/16', 64501));
    await reload({ feeds: [feedOf(file)] });
    await expect.poll(routes).toEqual(['ris/192.0.2.1 10.9.0.0/16 64501']);
    await reload({});
    await expect.poll(routes).toEqual([]);
  });
});

describe('a table that is replayed and written again', () => {
  needs('bgpdump', 'shared/data/mrt');
  /** Without the format and the time; nor the local preference, which means nothing outside the AS that set it. */
  const lines = (file) =>
    execFileSync('bgpdump', ['-q', '-m', file], { encoding: 'utf8', maxBuffer: 2 ** 28 })
      .trimEnd()
      .split('\n')
      .map((line) => line.split('|').toSpliced(-6, 1).slice(2).join('|'))
      .sort();

  it.each(['bview.20020722.2337.gz', 'bview.ipv4_unicast_add_path.gz', 'quagga_rib', 'openbgpd_rib_table-v2'])(
    'reads the same in bgpdump: %s',
    async (name) => {
      const file = join(SHARED, 'data/mrt', name);
      const { core } = await replayed(file);
      const pages = [tablePage(core, {}, Date.now())];
      while (pages.at(-1).next) pages.push(tablePage(core, { cursor: pages.at(-1).next }, 0));
      const written = lines(
        mrt.saved(
          pages[0].index,
          pages.map(({ records }) => records),
        ),
      );
      // A speaker takes no route without a next hop, as the dumping router's own are, and no aggregator of AS 0.
      const original = lines(file)
        .filter((line) => !line.includes('|255.255.255.255|'))
        .map((line) => line.replace(/AG\|0 [\d.]+\|$/, 'AG||'));
      const first = original.findIndex((line, at) => line !== written[at]);
      expect([written[first], written.length]).toEqual([original[first], original.length]);
    },
  );
});
