import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TrustplexError } from '../../../src/base/errors/index.js';
import { parsePrefix } from '../../../src/base/net/index.js';
import { BLANK, fieldsOf, withFields } from '../../../src/features/descriptors/core/advertisement.js';
import { decodeAdvertisement, encodeAdvertisement } from '../../../src/features/descriptors/core/codec.js';
import { fit } from '../../../src/features/descriptors/core/trim.js';
import { mutate, seeded } from '../../support/random.js';

const plain = (shape) => fc.record(shape, { noNullPrototype: true });
const id = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const hop = plain({ kind: fc.constantFrom('as', 'island'), id });
const descriptors = fc.uniqueArray(
  plain({ protocols: fc.uniqueArray(id, { minLength: 1 }), field: id, value: fc.uint8Array().map(Buffer.from) }),
  { selector: ({ field }) => field, maxLength: 3 },
);
const hops = fc.uniqueArray(plain({ hop, descriptors }), { selector: (one) => one.hop.id, maxLength: 3 });
const prefix = fc.constantFrom('10.1.0.0/17', '0.0.0.0/0', '2001:db8::1/128').map(parsePrefix);
const advertisements = plain({
  writer: id,
  path: fc.array(fc.oneof(hop, plain({ kind: fc.constant('alternatives'), hops: fc.array(hop, { minLength: 1 }) }))),
  descriptors,
  hops,
  members: fc.array(plain({ prefix, hops }), { maxLength: 3 }),
  trimmed: fc.boolean(),
}).map((one) => ({ ...one, aggregated: one.members.length > 0 }));

test('the layout is fixed', () => {
  const advertisement = {
    ...BLANK,
    writer: 64500,
    path: [
      { kind: 'island', id: 7 },
      { kind: 'alternatives', hops: [{ kind: 'as', id: 1 }] },
    ],
    descriptors: [{ protocols: [1, 2000], field: 1, value: Buffer.of(9) }],
  };
  expect(encodeAdvertisement(advertisement).toString('hex')).toBe('0100f4f703021d0604010201d00f01010900');
});

test('what is written is read back, and fits any room that its path vector does', () => {
  fc.assert(
    fc.property(advertisements, fc.integer({ min: 0, max: 600 }), (advertisement, room) => {
      const bytes = encodeAdvertisement(advertisement);
      expect(JSON.parse(JSON.stringify(decodeAdvertisement(bytes)))).toEqual(JSON.parse(JSON.stringify(advertisement)));
      const fitted = fit(advertisement, room).bytes;
      const bare = encodeAdvertisement({ ...advertisement, descriptors: [], hops: [], members: [] });
      expect(fitted !== undefined).toBe(bare.length <= room);
      if (!fitted) return;
      expect(fitted.length).toBeLessThanOrEqual(room);
      const trimmed = advertisement.trimmed || bytes.length > room;
      expect(decodeAdvertisement(fitted)).toMatchObject({ path: advertisement.path, trimmed });
    }),
    { seed: 1, numRuns: 150 },
  );
});

test('damaged bytes are refused as malformed, or are written again as they came', () => {
  const random = seeded(1);
  const outcomes = { refused: 0, same: 0 };
  for (const advertisement of fc.sample(advertisements, { seed: 2, numRuns: 60 })) {
    const whole = encodeAdvertisement(advertisement);
    for (let round = 0; round < 40; round++) {
      const bytes = mutate(whole, random);
      let read: ReturnType<typeof decodeAdvertisement>;
      try {
        read = decodeAdvertisement(bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(TrustplexError);
        outcomes.refused++;
      }
      if (!read || read.aggregated) continue;
      expect(encodeAdvertisement(read).equals(bytes)).toBe(true);
      outcomes.same++;
    }
  }
  expect(Math.min(outcomes.refused, outcomes.same)).toBeGreaterThan(20);
});

test('a field that protocols share is stored once, and one that changes it leaves the other its value', () => {
  const [old, next] = [Buffer.from('old'), Buffer.from('next')];
  const shared = withFields(withFields([], 7, { 1: old }), 8, { 1: old, 2: next });
  expect(shared.map(({ protocols }) => protocols)).toEqual([[7, 8], [8]]);
  const parted = withFields(shared, 8, { 1: next });
  expect([fieldsOf(parted, 7), fieldsOf(parted, 8)]).toEqual([{ 1: old }, { 1: next }]);
});
