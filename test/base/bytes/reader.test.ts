import { expect, test } from 'vitest';
import { ByteReader } from '../../../src/base/bytes/index.js';

class Sample extends ByteReader {
  truncated(count) {
    return new Error(`wanted ${count} of ${this.remaining}`);
  }
}

const BYTES = Buffer.from(Array.from({ length: 32 }, (_, at) => at));

test('fields are read in order, from the start of the range to its end', () => {
  const reader = new Sample(BYTES, 1, 26);
  expect([reader.u8(), reader.u16(), reader.u32(), reader.u48(), reader.u64()]).toEqual([
    1,
    0x0203,
    0x04050607,
    0x08090a0b0c0d,
    0x0e0f101112131415n,
  ]);
  expect([reader.skip(1), [...reader.peek()], reader.done]).toEqual([22, [23, 24, 25], false]);
  expect([[...reader.take(1)], [...reader.take()], reader.done]).toEqual([[23], [24, 25], true]);
});

test.each([
  ['u8', 1],
  ['u16', 2],
  ['u32', 4],
  ['u48', 6],
  ['u64', 8],
  ['take', 5],
  ['skip', 5],
])("%s past the end of the range throws the format's error, and consumes nothing", (method, size) => {
  const reader = new Sample(BYTES, 0, size - 1);
  expect(() => reader[method](size)).toThrow(`wanted ${size} of ${size - 1}`);
  expect(reader.remaining).toBe(size - 1);
});
