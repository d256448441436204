import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { AreaQuadTree, Prefix, PrefixTrie, parsePrefix, parseRegion, Region } from '../../../src/base/net/index.js';

describe('prefixes', () => {
  test.each([
    [' 10.1.0.0/16 ', '10.1.0.0/16'],
    ['255.255.255.255', '255.255.255.255/32'],
    ['2001:0DB8:0000:0000:0000:0000:0000:0000/32', '2001:db8::/32'],
    ['2001:db8:0:1:1:1:1:1', '2001:db8:0:1:1:1:1:1/128'],
    ['2001:db8:0:0:1:0:0:1', '2001:db8::1:0:0:1/128'],
    ['2001:0:0:1:0:0:0:1', '2001:0:0:1::1/128'],
    ['::/0', '::/0'],
  ])('%s is %s', (text, canonical) => expect(String(parsePrefix(text))).toBe(canonical));

  test.each([
    ['10.1.2.3/24', 'did you mean `10.1.2.0/24`?'],
    ['2001:db8::1/32', 'did you mean `2001:db8::/32`?'],
    ['10.0.0.0/33', 'longer than the 32 bits'],
    ...[
      '010.0.0.0/8',
      '256.0.0.0/8',
      '10.0.0/8',
      '10.0.00.0',
      '10..0.0',
      '10.0.0.0.',
      '1.2.3.4.5',
      '1.2.3.+4',
      '1.2.3.1000',
      'abc',
      'fe80::1%eth0',
      '10.0.0.0/',
      '10.0.0.0/8/8',
      '',
    ].map((text) => [text, 'not a prefix']),
  ])('%s is refused', (text, message) => expect(() => parsePrefix(text)).toThrow(message));

  test('a /24 does not contain the /16 at its address, and no family contains the other', () => {
    expect(parsePrefix('10.1.0.0/24').contains(parsePrefix('10.1.0.0/16'))).toBe(false);
    expect(parsePrefix('10.1.0.0/16').contains(parsePrefix('10.1.0.0/24'))).toBe(true);
    expect(parsePrefix('::/0').contains(parsePrefix('0.0.0.0/0'))).toBe(false);
  });

  test('a star takes the family of the other side', () => {
    expect(parseRegion('*', '2001:db8::/32').key).toBe('::/0>2001:db8::/32');
    expect(() => parseRegion('10.0.0.0/8', '::/0')).toThrow('different families');
  });
});

// Few distinct bits and lengths, so that nesting, crossing and equality are common.
const word = fc.constantFrom(0, 1, 0x00010000, 0x40000000, -0x80000000, -1);
const prefix = (family) =>
  fc
    .tuple(fc.constantFrom(0, 1, 2, 15, 16, 31, 32, ...(family === 6 ? [33, 64, 127, 128] : [])), word, word, word)
    .map(([length, a, b, c]) => new Prefix(family, length, a, b, 0, c));
const region = fc
  .constantFrom(4, 6)
  .chain((family) => fc.tuple(prefix(family), prefix(family)).map(([src, dst]) => new Region(src, dst)));
const edits = fc.array(fc.tuple(region, fc.option(fc.nat(), { freq: 2 })), { maxLength: 80, size: 'max' });

test('the quad-tree and the trie agree with a linear scan', () => {
  fc.assert(
    fc.property(edits, (steps) => {
      const [tree, trie, regions, prefixes] = [new AreaQuadTree(), new PrefixTrie(), new Map(), new Map()];
      const keys = (items, keep, key) => [...items.values()].filter(keep).map(key).sort().join();
      for (const [place, victim] of steps) {
        if (victim === null || victim % 3 > 0) {
          tree.set(place, place);
          trie.set(place.dst, place.dst);
          regions.set(place.key, place);
          prefixes.set(String(place.dst), place.dst);
        } else {
          const gone = [...regions.values(), place][victim % (regions.size + 1)];
          tree.delete(gone);
          trie.delete(gone.dst);
          regions.delete(gone.key);
          prefixes.delete(String(gone.dst));
        }
      }
      const key = (item) => item.key;
      const all = () => true;
      expect(keys(tree.values(), all, key)).toBe(keys(regions, all, key));
      for (const [asked] of steps) {
        expect(tree.get(asked)).toBe(regions.get(asked.key));
        expect(keys(tree.overlapping(asked), all, key)).toBe(keys(regions, (item) => item.overlaps(asked), key));
        expect(keys(tree.containing(asked), all, key)).toBe(keys(regions, (item) => item.contains(asked), key));
        expect(keys(trie.overlapping(asked.src), all, String)).toBe(
          keys(prefixes, (item) => item.overlaps(asked.src), String),
        );
        const around = [...prefixes.values()].filter((item) => item.contains(asked.src));
        expect(trie.longest(asked.src)).toBe(around.sort((a, b) => b.length - a.length)[0]);
      }
    }),
    { seed: 1, numRuns: 200 },
  );
});
