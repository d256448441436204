import { expect, test } from 'vitest';
import { TrustplexError } from '../../../src/base/errors/index.js';
import { Backoff, LastFailure } from '../../../src/base/retry/index.js';

test('a back-off doubles up to its maximum, however long the outage, and starts again after a reset', () => {
  const backoff = new Backoff(100, 500);
  expect([backoff.delay, backoff.next(), backoff.next(), backoff.next(300), backoff.next()]).toEqual([
    100, 100, 200, 300, 500,
  ]);
  for (let failures = 0; failures < 2000; failures++) backoff.next();
  expect(backoff.next()).toBe(500);
  backoff.reset();
  expect(backoff.next()).toBe(100);
});

test('a failure is warned of when its reason changes, and when it comes back after a success', () => {
  const warnings = [];
  const failure = new LastFailure((message) => warnings.push(message), 'cannot poll');
  const error = new Error('slow');
  for (const cause of ['away', new Error('away'), error]) failure.report(cause);
  expect([failure.cause, failure.reason, failure.warning]).toEqual([error, 'slow', 'cannot poll: slow']);
  failure.clear();
  expect([failure.cause, failure.reason, failure.warning]).toEqual([undefined, undefined, undefined]);
  failure.report(error);
  failure.remember('told already');
  failure.report('told already');
  expect(warnings).toEqual(['cannot poll: away', 'cannot poll: slow', 'cannot poll: slow']);
});

test('errors with one code make one warning, and the latest is the one shown', () => {
  const warnings = [];
  const failure = new LastFailure((message) => warnings.push(message));
  for (const server of ['a', 'b']) failure.reportByCode(new TrustplexError('unavailable', 'away', `${server} is away`));
  expect([warnings, failure.warning]).toEqual([['a is away'], 'b is away']);
});
