import { expect, test } from 'vitest';
import { parseDuration, TimerQueue, TokenBucket, TokenBuckets } from '../../../src/base/time/index.js';
import { seeded } from '../../support/random.js';

test('the agenda agrees with a sorted list', () => {
  const random = seeded(1);
  const [timerQueue, model] = [new TimerQueue(), new Map()];
  for (let step = 0; step < 5000; step++) {
    const [item, time] = [random.below(60), random.below(1e9)];
    if (random.chance(0.7)) for (const target of [timerQueue, model]) target.set(item, time);
    else if (random.chance(0.8)) for (const target of [timerQueue, model]) target.delete(item);
    else {
      const due = [...model].filter(([, at]) => at <= time).sort((a, b) => a[1] - b[1]);
      expect(timerQueue.take(time)).toEqual(due.map(([taken]) => taken));
      for (const [taken] of due) model.delete(taken);
    }
    expect(timerQueue.next).toBe(Math.min(...model.values()));
  }
});

test('an allowance saves up one second at most, and a debt takes its time to pay', () => {
  const bucket = new TokenBucket(10);
  const taken = (now) => Array.from({ length: 50 }, () => bucket.take(now)).filter(Boolean).length;
  expect([taken(0), taken(500), taken(60_000)]).toEqual([10, 5, 10]);
  bucket.charge(30, 60_000);
  expect(bucket.clearAt(60_000)).toBe(63_000);
});

test('a debt is not forgotten among many idle keys', () => {
  const buckets = new TokenBuckets(10);
  buckets.of('debtor', 0).charge(1000, 0);
  for (let key = 0; key < 5000; key++) buckets.of(String(key), 0);
  expect(buckets.of('debtor', 0).take(0)).toBe(false);
});

test('a duration needs its unit', () => {
  expect(['500ms', ' 5 m', '90d'].map(parseDuration)).toEqual([500, 300_000, 7_776_000_000]);
  for (const text of ['30', '-1s', '1.5h', '']) expect(() => parseDuration(text)).toThrow('is not a duration');
});
