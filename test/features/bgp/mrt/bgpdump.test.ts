import { execFile } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { needs, SHARED } from '../../../support/needs.js';
import { seeded } from '../../../support/random.js';
import * as mrt from './build.js';

const FOLDER = join(SHARED, 'data/mrt');
const CUT_OFF = 'rib6.20151101.0600_firstMB.bz2';

async function compare(file) {
  const [{ stdout }, ours] = await Promise.all([
    promisify(execFile)('bgpdump', ['-q', '-m', file], { maxBuffer: 2 ** 28 }),
    mrt.dump(file),
  ]);
  const theirs = stdout.split('\n').slice(0, -1);
  const first = theirs.findIndex((line, at) => line !== ours.lines[at]);
  expect(ours.lines[first]).toBe(theirs[first]);
  expect(ours.lines.length).toBe(theirs.length);
  expect(theirs.length).toBeGreaterThan(0);
  return ours;
}

describe('a dump of a public file', () => {
  needs('bgpdump', 'shared/data/mrt');
  const files = existsSync(FOLDER) ? readdirSync(FOLDER).filter((name) => name !== CUT_OFF) : ['any file'];

  it.each(files)('equals that of bgpdump: %s', async (name) => {
    expect(await compare(join(FOLDER, name))).toMatchObject({ warnings: [], error: undefined });
  });

  it('gives the whole records of a broken download, and says where it ends', async () => {
    const { error } = await compare(join(FOLDER, CUT_OFF));
    expect(error.message).toMatch(
      /bzip2 data is cut off; its content ends at byte 12131168, after 6871 whole records$/,
    );
  });
});

describe('a dump of random records', () => {
  needs('bgpdump');

  it('equals that of bgpdump for every subtype and attribute', async () => {
    const { below, pick, chance, some } = seeded(1);
    const many = (most, make) => Array.from({ length: 1 + below(most) }, make);
    const six = () => Array.from({ length: 8 }, () => pick(['0', '0', '0', '1', 'ffff', 'a0b'])).join(':');
    const four = () => `192.0.2.${below(256)}`;
    const address = (family) => (family === 4 ? four() : six());
    const prefix = (family) =>
      pick(family === 4 ? ['0.0.0.0/0', '10.128.0.0/9', `${four()}/32`] : ['::/0', '2001:db8::/33', `${six()}/128`]);
    const asn = (width) => pick([0, 1, 65535, ...(width === 4 ? [65536, 4294967295] : [])]);
    const large = () => mrt.u32(pick([0, 7, 2 ** 31, 2 ** 32 - 1]));
    const attributes = (width) =>
      some(
        [
          mrt.attribute(0x40, 1, below(3)),
          mrt.path(
            many(3, () =>
              mrt.segment(
                1 + below(4),
                many(3, () => asn(width)),
                width,
              ),
            ),
          ),
          mrt.hop(four()),
          mrt.attribute(0x80, 4, large()),
          mrt.attribute(0x40, 5, large()),
          mrt.attribute(0x40, 6),
          mrt.attribute(0xc0, 7, (width === 4 ? mrt.u32 : mrt.u16)(asn(width)), mrt.ip(four())),
          mrt.attribute(
            0xc0,
            8,
            many(4, () => mrt.u32(pick([0, 0xfde80001, 0xffff029a, 0xffffff01 + below(4)]))),
          ),
          mrt.attribute(0xc0, 32, large(), large(), large()),
          mrt.attribute(0xc0, 99, 1, 2, 3),
        ],
        0.8,
      );
    const makers = [
      (family) =>
        mrt.firstFormat(
          prefix(family),
          [address(family), asn(2)],
          [attributes(2), family === 6 ? mrt.shortReach(six()) : []],
        ),
      (family) => {
        const identified = chance(0.5);
        const hops = () => pick([mrt.shortReach(six()), mrt.shortReach(six(), 'fe80::1'), mrt.reach([six()], []), []]);
        const route = () => [
          below(2),
          [attributes(4), family === 6 ? hops() : []],
          identified ? below(2 ** 32) : undefined,
        ];
        return mrt.rib(prefix(family), ...many(3, route));
      },
      (family) =>
        mrt.bgp4mp(pick([0, 5]), [address(family), 1], [mrt.u16(below(8)), mrt.u16(below(8))], pick([undefined, 42])),
      (family) => {
        const subtype = pick([1, 4, 6, 7, 8, 9, 10, 11]);
        const width = [4, 7, 9, 11].includes(subtype) ? 4 : 2;
        const list = (kind) => many(2, () => mrt.nlri(prefix(kind), subtype >= 8 ? below(2 ** 32) : undefined));
        const multiprotocol = some(
          [mrt.reach([six()], list(6), pick([1, 1, 2])), mrt.unreach(list(6), pick([1, 1, 2]))],
          0.5,
        );
        const update = mrt.update(some(list(4), 0.5), [attributes(width), multiprotocol], some(list(4), 0.5));
        // bgpdump garbles an IPv4 peer's address where the collector sends it an IPv6 withdrawal.
        const peer = address(subtype === 6 || subtype === 7 ? 6 : family);
        return mrt.bgp4mp(subtype, [peer, asn(width)], update, pick([undefined, 42]));
      },
    ];
    const records = Array.from({ length: 3000 }, () => pick(makers)(pick([4, 6])));
    const file = mrt.saved(mrt.peerIndex(['192.0.2.1', 1], ['2001:db8::1', 4294967295]), records);
    expect((await compare(file)).warnings).toEqual([]);
  });
});
