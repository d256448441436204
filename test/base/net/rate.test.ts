import { expect, it } from 'vitest';
import { formatRate, parseRate } from '../../../src/base/net/index.js';

it('a rate is read in any case, with decimals, and prints so that it reads back', () => {
  const rates = ['1.5Mbit', '2mbit', '500 kbps', '1Gbit/s', '1000001kbit'].map(parseRate);
  expect(rates).toEqual([1_500_000, 2_000_000, 500_000, 1e9, 1_000_001_000]);
  expect(rates.map(formatRate).map(parseRate)).toEqual(rates);
  for (const text of ['0kbit', '1001Gbit', '1GB', '5']) expect(() => parseRate(text)).toThrow('is not a rate');
});
