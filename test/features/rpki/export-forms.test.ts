import { expect, it } from 'vitest';
import { readExport } from '../../../src/features/rpki/core/index.js';

const read = (text) => readExport({ name: 'vrps', text });
const HEADER = 'ASN,IP Prefix,Max Length,Expires';

it.each([
  ['[]', 'is an empty list'],
  ['{"roas": [], "vrps": [{"asn": 1, "prefix": "10.0.0.0/8"}]}', 'has its records under `vrps`'],
  [`AS1,10.0.0.0/8,8,\n${HEADER}\n`, 'no record follows it'],
  [`${HEADER},AS1,10.0.0.0/8,8,`, 'no record follows it'],
  [`${HEADER}\n# AS1,2001:db8::/32,32,`, 'no record follows it'],
  [`${HEADER}\nAS1,10.0.0.0/8,8,46450.41667`, '`46450.41667` is not a time'],
  ['The request needs these fields:\nasn, prefix\n', 'no record follows it'],
  ['roa-set {\n  10.0.0.0/8 source-as 1\n}\n', 'is not JSON, and has no header'],
])('does not take %j for an empty set', (text, words) => {
  expect(() => read(text)).toThrow(words);
});

it.each(['{"metadata": {"buildtime": "2025/07/20"}, "roas": []}', `${HEADER}\n`])(
  'believes %j, with a warning',
  (text) => {
    expect(read(text).warnings).toEqual(['vrps has no records']);
  },
);

it.each([
  ['20250720', Date.UTC(2025, 6, 20)],
  ['2025072010', 2_025_072_010_000],
])('reads the expiry %s', (written, expires) => {
  expect([...read(`${HEADER}\nAS1,10.0.0.0/8,8,${written}`).records]).toMatchObject([{ expires }]);
});
