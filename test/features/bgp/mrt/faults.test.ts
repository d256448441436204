import { writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from 'vitest';
import { TrustplexError } from '../../../../src/base/errors/index.js';
import { decodeUpdate } from '../../../../src/features/bgp/core/index.js';
import { EntryReader, formatLines, linesOf, RecordSplitter, updateOf } from '../../../../src/features/bgp/mrt/index.js';
import { mutate, seeded } from '../../../support/random.js';
import * as mrt from './build.js';

const PEERS = mrt.peerIndex(['192.0.2.1', 64501], ['2001:db8::1', 64502]);
const plain = (prefix) => mrt.rib(prefix, [0, mrt.via('192.0.2.1', 64501)]);
const column = (lines, at) => lines.map((line) => line.split('|')[at]);

function entriesOf(data) {
  const reader = new EntryReader();
  return [...new RecordSplitter('test').split(data)].flatMap((record) => [...reader.read(record)]);
}

describe('an MRT file', () => {
  it('may have MP_REACH_NLRI in its short or its full form', async () => {
    const forms = [
      mrt.shortReach('2001:db8::1'),
      mrt.shortReach('2001:db8::1', 'fe80::1'),
      mrt.reach(['2001:db8::1'], mrt.nlri('2001:db8:a::/48')),
      mrt.reach(['2001:db8::1', 'fe80::1'], []),
    ];
    const routes = forms.map((form) => [1, [mrt.origin, mrt.path(mrt.segment(2, [64502])), form]]);
    const data = mrt.bytes(PEERS, mrt.rib('2001:db8:a::/48', ...routes));
    expect(column((await mrt.dump(mrt.saved(data))).lines, 8)).toEqual(Array(4).fill('2001:db8::1'));
    const replayed = entriesOf(data)
      .map(updateOf)
      .flatMap(({ message, updateEncoding }) => decodeUpdate(message, updateEncoding).announced)
      .map(({ prefix, attributes }) => `${prefix} ${attributes.nextHop.address}`);
    expect(replayed).toEqual(Array(4).fill('2001:db8:a::/48 2001:db8::1'));
  });

  it('is read on past AS 0, a confederation, a malformed route and a record of another kind', async () => {
    const odd = (...segments) => [0, [mrt.origin, mrt.path(segments), mrt.hop('192.0.2.1')]];
    const { lines, warnings, error } = await mrt.dump(
      mrt.saved(
        PEERS,
        mrt.rib('10.1.0.0/16', odd(mrt.segment(2, [64501, 0])), odd(mrt.segment(3, [1, 2]), mrt.segment(4, [3, 4]))),
        mrt.rib('10.2.0.0/16', odd(mrt.segment(9, [1])), [7, []], odd(mrt.segment(2, [5]))),
        mrt.record(48, 0, 1, 2, 3),
        mrt.record(13, 2, 1),
        plain('10.3.0.0/16'),
      ),
    );
    expect(column(lines, 6)).toEqual(['64501 0', '(1 2) [3,4]', '5', '64501']);
    expect(warnings.map((warning) => warning.replace(/^\S+ /, ''))).toEqual([
      'record 3, at byte 153: malformed AS_PATH',
      'record 3, at byte 153: a route to 10.2.0.0/16 is from peer 7, which no index lists',
      'record 5, at byte 253: a field runs past its end',
    ]);
    expect(error).toBeUndefined();
  });

  it('takes the width of AS numbers from the subtype, and merges AS4_PATH', async () => {
    const long = mrt.attribute(0xc0, 17, mrt.segment(2, [70000]));
    const update = mrt.update(
      [],
      [mrt.origin, mrt.path(mrt.segment(2, [513, 23456], 2)), long],
      mrt.nlri('10.0.0.0/8'),
    );
    const { lines } = await mrt.dump(mrt.saved(mrt.bgp4mp(1, ['192.0.2.1', 513], update)));
    expect(column(lines, 6)).toEqual(['513 70000']);
  });

  it('gives its whole records wherever it is cut, and says where', async () => {
    const records = [PEERS, plain('10.1.0.0/16'), plain('10.2.0.0/16')];
    const [whole, end] = [mrt.bytes(records), mrt.bytes(records.slice(0, 2)).length];
    for (let size = end + 1; size < whole.length; size++) {
      const { lines, error } = await mrt.dump(mrt.saved(whole.subarray(0, size)));
      expect(column(lines, 5)).toEqual(['10.1.0.0/16']);
      expect(error.message).toContain(`is cut off at byte ${end}, after 2 whole records`);
    }
    const file = mrt.saved();
    writeFileSync(file, gzipSync(whole).subarray(0, -8));
    const { lines, error } = await mrt.dump(file);
    expect(lines).toHaveLength(2);
    expect(error.message).toContain(`gzip data is cut off; its content ends at byte ${whole.length}, after 3 whole`);
  });

  it('is told from other files, and a wild length is not waited for', async () => {
    expect((await mrt.dump(mrt.saved(Buffer.from('<html>Not found</html>')))).error.message).toMatch(
      /is not an MRT file$/,
    );
    const wild = mrt.bytes(mrt.u32(0), mrt.u16(13), mrt.u16(2), mrt.u32(2 ** 31));
    const { lines, error } = await mrt.dump(mrt.saved(PEERS, plain('10.1.0.0/16'), wild));
    expect([lines.length, error.message]).toEqual([1, expect.stringContaining('claims to have 2147483648 bytes')]);
  });

  const SAMPLE = mrt.bytes(
    PEERS,
    plain('10.1.0.0/16'),
    mrt.rib('2001:db8::/32', [1, [mrt.origin, mrt.path(), mrt.shortReach('2001:db8::1')], 7]),
    mrt.firstFormat('10.0.0.0/8', ['192.0.2.1', 1], [mrt.origin, mrt.path(mrt.segment(2, [1], 2))]),
    mrt.bgp4mp(5, ['192.0.2.1', 1], [mrt.u16(6), mrt.u16(1)], 5),
    mrt.bgp4mp(
      9,
      ['2001:db8::1', 1],
      mrt.update(
        mrt.nlri('10.0.0.0/8', 1),
        [mrt.via('192.0.2.1', 1), mrt.reach(['2001:db8::1'], mrt.nlri('::/0', 2)), mrt.unreach(mrt.nlri('::/1', 3))],
        mrt.nlri('10.2.0.0/16', 4),
      ),
    ),
  );

  it('reads the same in pieces of any size', () => {
    for (const size of [1, 5, 12, 13, 100]) {
      const splitter = new RecordSplitter('test');
      const records = [];
      for (let at = 0; at < SAMPLE.length; at += size) records.push(...splitter.split(SAMPLE.subarray(at, at + size)));
      splitter.end();
      expect(records).toEqual([...new RecordSplitter('test').split(SAMPLE)]);
    }
  });

  it('gives nothing but lines and expected errors when it is mutated', () => {
    const random = seeded(2);
    const counts = { lines: 0, errors: 0 };
    const attempt = (work) => {
      try {
        work();
      } catch (error) {
        if (!(error instanceof TrustplexError)) throw error;
        counts.errors++;
      }
    };
    const records = [...new RecordSplitter('test').split(SAMPLE)];
    for (let round = 0; round < 4000; round++) {
      attempt(() => entriesOf(mutate(SAMPLE, random)));
      const reader = new EntryReader();
      for (const sound of records) {
        const record = random.chance(0.7) ? { ...sound, body: mutate(sound.body, random) } : sound;
        attempt(() => {
          for (const entry of reader.read(record)) {
            attempt(() => {
              counts.lines += formatLines(linesOf(record, entry)).split('\n').length - 1;
            });
            const update = entry.kind === 'state' ? undefined : updateOf(entry);
            if (update) decodeUpdate(update.message, update.updateEncoding);
          }
        });
      }
    }
    expect(Math.min(counts.lines, counts.errors)).toBeGreaterThan(4000);
  });
});
