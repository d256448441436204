import { expect, it } from 'vitest';
import { formatTime, parseTimestamp } from '../../../src/base/time/index.js';
import { moment } from '../../../src/cli/verb.js';

it.each([
  ['20250720', '2025-07-20T00:00:00Z'],
  ['20250720T093135Z', '2025-07-20T09:31:35Z'],
  ['20250720T0931+0200', '2025-07-20T07:31:00Z'],
  ['20250720.0800', '2025-07-20T08:00:00Z'],
  ['20250720093135', '2025-07-20T09:31:35Z'],
  ['2025-07-20 09:31:35 UTC', '2025-07-20T09:31:35Z'],
  ['1753003895', '2025-07-20T09:31:35Z'],
])('reads the time %s', (text, time) => {
  expect([parseTimestamp(text), moment(text)].map(formatTime)).toEqual([time, time]);
});

it.each(['2025', '202507', '250720', '2025072', '20250230', '20072025', '202507200', '2025072010', '1753003895000'])(
  'refuses %s, which is no date and may be meant as one',
  (text) => {
    expect(() => parseTimestamp(text)).toThrow('is not a time');
  },
);

it('reads any seconds after an @', () => {
  expect(['@20250720', '@2025072010', '0'].map(parseTimestamp)).toEqual([20_250_720_000, 2_025_072_010_000, 0]);
});

it('takes no 30th of February for `--since`', () => {
  expect(() => moment('2025-02-30')).toThrow('is not a time');
});
