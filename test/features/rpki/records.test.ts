import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { TrustplexError } from '../../../src/base/errors/index.js';
import { readText } from '../../../src/base/files/index.js';
import { Prefix, parsePrefix } from '../../../src/base/net/index.js';
import { applySlurm, formatVrp, readExport, readSlurm, VrpSet } from '../../../src/features/rpki/core/index.js';
import { loadExport } from '../../../src/features/rpki/files.js';
import { needs, SHARED } from '../../support/needs.js';
import { mutate, seeded } from '../../support/random.js';
import { listed, setOf } from './records.js';

const judge = (set, prefix, origin) => set.validate(parsePrefix(prefix), origin);

const read = (text) => readExport({ name: 'vrps', text });

const slurmOf = (prefixFilters, prefixAssertions) =>
  JSON.stringify({
    slurmVersion: 1,
    validationOutputFilters: { prefixFilters },
    locallyAddedAssertions: { prefixAssertions },
  });

describe('origin validation', () => {
  it('lets any covering record validate, not only the most specific', () => {
    const set = setOf('10.0.0.0/8-24 AS1', '10.1.0.0/16-16 AS2', '10.1.2.0/24-24 AS0');
    expect(judge(set, '10.1.2.0/24', 1)).toBe('valid');
    expect(judge(set, '10.1.2.0/24', 2)).toBe('invalid');
    expect(judge(set, '10.1.2.0/25', 1)).toBe('invalid');
    expect(judge(set, '10.0.0.0/7', 1)).toBe('not-found');
    expect(judge(set, 'a00::/8', 1)).toBe('not-found');
  });

  it('lets AS 0 cover and never match', () => {
    expect([0, 1].map((origin) => judge(setOf('10.0.0.0/8-32 AS0'), '10.0.0.0/8', origin))).toEqual([
      'invalid',
      'invalid',
    ]);
  });

  it('finds a covered route with no origin invalid', () => {
    const set = setOf('10.0.0.0/8-32 AS1');
    expect([judge(set, '10.0.0.0/8', undefined), judge(set, '11.0.0.0/8', undefined)]).toEqual([
      'invalid',
      'not-found',
    ]);
  });

  it('agrees with a plain search, and names every prefix whose verdict a change may alter', () => {
    const { below, pick, some } = seeded(3);
    const word = () => pick([0, -1, 1, 1 << 31, 0x0a010000]);
    const prefix = () =>
      pick([new Prefix(4, below(33), word()), new Prefix(6, below(129), word(), word(), word(), word())]);
    const search = (vrps, route, origin) => {
      const covering = vrps.filter((vrp) => vrp.prefix.contains(route));
      if (covering.some(({ asn, maxLength }) => asn !== 0 && asn === origin && route.length <= maxLength))
        return 'valid';
      return covering.length > 0 ? 'invalid' : 'not-found';
    };
    for (let round = 0; round < 150; round++) {
      const all = Array.from({ length: 40 }, prefix).map((block) => ({
        prefix: block,
        maxLength: block.length + below(block.width - block.length + 1),
        asn: pick([0, 1, 2 ** 32 - 1]),
      }));
      const [first, second] = [some(all, 0.8), some(all, 0.8)];
      const [before, after] = [VrpSet.of(first), VrpSet.of(second)];
      const changes = after.changesFrom(before);
      expect(listed(before.union(after))).toEqual(listed(VrpSet.of([...second, ...first])));
      expect(VrpSet.of(first.toReversed()).changesFrom(before)).toEqual([]);
      for (const route of Array.from({ length: 40 }, prefix)) {
        const origin = pick([0, 1, 2 ** 32 - 1, undefined]);
        expect(before.validate(route, origin)).toBe(search(first, route, origin));
        if (search(first, route, origin) !== search(second, route, origin))
          expect(changes.some((block) => block.contains(route))).toBe(true);
      }
    }
  });

  it('keeps a record that is there twice until its later expiry', () => {
    const { records } = read(
      'ASN,IP Prefix,Max Length,Expires\n1,10.0.0.0/8,8,200\n1,10.0.0.0/8,8,100\n2,11.0.0.0/8,8,\n',
    );
    expect([records.nextExpiry, records.at(199_999).size, listed(records.at(200_000))]).toEqual([
      200_000,
      2,
      ['11.0.0.0/8-8 AS2'],
    ]);
  });
});

describe('an export', () => {
  it('loses only its records with host bits or a maximum length out of range, and says which', () => {
    const roas = [
      ['10.0.0.0/16', 15],
      ['10.0.0.0/16', 33],
      ['2001:db8::/32', 129],
      ['10.1.2.3/24', 24],
      ['2001:DB8:0::/32', 48],
    ].map(([prefix, maxLength]) => ({ asn: 'AS1', prefix, maxLength }));
    const { records, warnings } = read(JSON.stringify({ roas }));
    expect(listed(records)).toEqual(['2001:db8::/32-48 AS1']);
    expect(warnings).toEqual([
      'vrps: record 1 is left out: the maximum length of `10.0.0.0/16` must be from 16 to 32, not 15',
      'vrps: record 2 is left out: the maximum length of `10.0.0.0/16` must be from 16 to 32, not 33',
      'vrps: record 3 is left out: the maximum length of `2001:db8::/32` must be from 32 to 128, not 129',
      'vrps: record 4 is left out: `10.1.2.3/24` has host bits set; did you mean `10.1.2.0/24`?',
    ]);
  });

  it.each([
    'ASN,IP Prefix,Max Length,Trust Anchor\nAS1,10.0.0.0/8,9,"a, b"\n',
    'Our ROAs\n\n"Max Length"; "IP Prefix"; "ASN"\n;;\n"9"; "10.0.0.0/8"; "1"',
    'asn\tprefix\tmax_length\nas1\t10.0.0.0/8\t9\n',
    '[{"ASN": "1", "prefix": " 10.0.0.0/8", "max_length": "9"}]',
  ])('reads as %j', (text) => {
    expect(listed(read(text).records)).toEqual(['10.0.0.0/8-9 AS1']);
  });

  it.each([
    ['', 'vrps is empty'],
    ['1,10.0.0.0/8,8', 'has no header with `ASN` and `IP Prefix`'],
    ['{"roas": [{"asn": 1', 'not whole JSON'],
    ['{"routes": []}', 'has no list `roas`'],
    [
      'ASN,IP Prefix,Max Length\nAS1,10.0.0.0/8',
      'vrps:2 is left out: it has 2 of the 3 columns, and no record is usable',
    ],
    ['ASN,IP Prefix,Expires\nAS1,10.0.0.0/8,2025-02-30', '`2025-02-30` is not a time'],
  ])('is refused as %j', (text, words) => {
    expect(() => read(text)).toThrow(words);
  });
});

describe('SLURM', () => {
  it('drops what lies within a filter, and then adds the assertions', () => {
    const set = setOf(
      '10.0.0.0/8-24 AS1',
      '10.1.0.0/24-24 AS1',
      '11.0.0.0/8-8 AS2',
      '12.0.0.0/8-8 AS3',
      '12.0.0.0/8-8 AS4',
    );
    const filters = [{ prefix: '10.1.0.0/16' }, { asn: 2 }, { prefix: '12.0.0.0/8', asn: 3 }];
    const slurm = readSlurm({ name: 'slurm', text: slurmOf(filters, [{ prefix: '10.1.0.0/16', asn: 2 }]) });
    expect(listed(applySlurm(set, slurm))).toEqual(['10.0.0.0/8-24 AS1', '10.1.0.0/16-16 AS2', '12.0.0.0/8-8 AS4']);
  });

  it.each([
    [slurmOf([{ comment: 'all' }], []), 'item 1 of `prefixFilters`: it needs a `prefix`, an `asn` or both'],
    [slurmOf([], [{ prefix: '10.0.0.0/8', asn: 1, maxLength: 9 }]), 'unknown key `maxLength`'],
    [slurmOf([], [{ prefix: '10.0.0.0/8', asn: 1, maxPrefixLength: 7 }]), 'must be from 8 to 32'],
    [slurmOf([{ prefix: '10.0.0.1/8' }], []), 'did you mean `10.0.0.0/8`?'],
    ['{"slurmVersion": 3}', '`slurmVersion` must be 1 or 2'],
  ])('is refused whole: %s', (text, words) => {
    expect(() => readSlurm({ name: 'slurm', text })).toThrow(words);
  });
});

it('gives only sound records and expected errors for mutated files', () => {
  const random = seeded(4);
  const source = [{ validity: { notAfter: '2030-01-01T00:00:00Z' } }];
  const samples = [
    [(text) => read(text).records, 'ASN,IP Prefix,Max Length,Expires\nAS1,10.0.0.0/8,9,100\n2,"2001:db8::/32",48,\n'],
    [(text) => read(text).records, JSON.stringify({ roas: [{ asn: 1, prefix: '10.0.0.0/8', maxLength: 9, source }] })],
    [
      (text) => readSlurm({ name: 's', text }).assertions,
      slurmOf([{ asn: 1 }], [{ prefix: '::/0', asn: 1, maxPrefixLength: 9 }]),
    ],
  ];
  let refused = 0;
  for (let round = 0; round < 9000; round++) {
    const [reader, sample] = samples[round % 3];
    try {
      for (const { prefix, maxLength } of reader(mutate(Buffer.from(sample), random).toString()))
        expect(maxLength >= prefix.length && maxLength <= prefix.width).toBe(true);
    } catch (error) {
      if (!(error instanceof TrustplexError)) throw error;
      refused++;
    }
  }
  expect(refused).toBeGreaterThan(1000);
});

describe('the public files', () => {
  needs('shared/data/rpki');
  const file = (name) => join(SHARED, 'data/rpki', name);

  it.each([
    ['roa_test.routinator_jsonext', 2, '2025-03-11T00:06:07Z'],
    ['roa_test.rpkiclient2021_json', 70, '2021-09-02T'],
    ['routinator-111.csvext', 1, undefined],
    ['routinator-111.json', 1, undefined],
    ['routinator.20190304.csv', 76_803, undefined],
    ['rpki-client.20250720T093135Z.json.bz2', 723_521, '2025-07-20T'],
  ])('are read: %s', async (name, size, expiry) => {
    const { records, warnings } = await loadExport(file(name));
    expect([records.size, warnings]).toEqual([size, []]);
    if (expiry) expect(new Date(records.nextExpiry).toISOString()).toContain(expiry.replace('Z', ''));
    else expect(records.nextExpiry).toBe(Number.POSITIVE_INFINITY);
  });

  it('are read: slurm.json', () => {
    const { filters, assertions } = readSlurm(readText(file('slurm.json')));
    expect([filters.length, assertions.map(formatVrp)]).toEqual([
      3,
      ['198.51.100.0/24-24 AS64496', '2001:db8::/32-48 AS64496'],
    ]);
  });
});
