import { expect, it } from 'vitest';
import { AttributeStore } from '../../../../src/features/bgp/core/table/attribute-store.js';
import { CHAIN, HASH, HashedRecords, mix } from '../../../../src/features/bgp/core/table/hashed-records.js';

it('finds each record by its hash, while the table grows and records go', () => {
  const records = new HashedRecords(3);
  const slots = new Map();
  const find = (hash) => {
    let slot = records.first(hash);
    while (slot !== 0 && records.get(slot, HASH) !== hash) slot = records.get(slot, CHAIN);
    return slot;
  };
  const hashOf = (n) => mix(7, n);
  const wrong = [];
  for (let n = 1; n <= 9000; n++) {
    slots.set(n, records.insert(hashOf(n)));
    if (n % 3 === 0) {
      records.remove(slots.get(n / 3));
      slots.delete(n / 3);
    }
    for (const other of [n, n >> 1, n >> 2, n + 1])
      if (find(hashOf(other)) !== (slots.get(other) ?? 0)) wrong.push(other);
  }
  expect([wrong, records.count]).toEqual([[], 6000]);
});

it('keeps attributes whole, in room that follows what is held, while most come and go', () => {
  const store = new AttributeStore(65000, 1);
  const packed = (n) => Buffer.alloc(n % 97 === 0 ? 65_535 : 100 + (n % 900), `${n},`);
  const held = new Map();
  for (let n = 1; n <= 20_000; n++) {
    held.set(n, store.intern(packed(n), 0, packed(n).length));
    // One in twenty stays, so that no page empties by itself.
    if (n > 500 && n % 20 !== 0) {
      store.release(held.get(n - 500));
      held.delete(n - 500);
    }
  }
  const bytesOf = (id) => store.bytes(id).subarray(store.start(id), store.end(id));
  expect([...held].filter(([n, id]) => !bytesOf(id).equals(packed(n)))).toEqual([]);
  expect([...held].filter(([n, id]) => store.intern(packed(n), 0, packed(n).length) !== id)).toEqual([]);
  const total = (buffers) => [...buffers].reduce((sum, { length }) => sum + length, 0);
  const ids = [...held.values()];
  expect(total(new Set(ids.map((id) => store.bytes(id))))).toBeLessThan(3 * total(ids.map(bytesOf)));
});
