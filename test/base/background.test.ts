import { afterEach, expect, test, vi } from 'vitest';
import { KeyedQueue, PeriodicTimer, SerialQueue, sleep, WorkLoop } from '../../src/base/index.js';
import { LastFailure } from '../../src/base/retry/index.js';

afterEach(() => vi.useRealTimers());

function gate() {
  let open = () => undefined;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

test('a periodic timer skips ticks while its task runs, and none come after a stop', async () => {
  vi.useFakeTimers();
  const { open, opened } = gate();
  const task = vi.fn(async () => opened);
  const timer = new PeriodicTimer(100, task, { immediate: true });
  await vi.advanceTimersByTimeAsync(350);
  expect(task).toHaveBeenCalledTimes(1);
  open();
  await vi.advanceTimersByTimeAsync(200);
  expect(task).toHaveBeenCalledTimes(3);
  timer.stop();
  await vi.advanceTimersByTimeAsync(1000);
  expect(task).toHaveBeenCalledTimes(3);
});

test('a sleep ends without an error when it is aborted', async () => {
  await expect(sleep(3_600_000, AbortSignal.abort())).resolves.toBeUndefined();
});

test('a serial queue keeps the order, and goes on after a task that fails', async () => {
  const [queue, order] = [new SerialQueue(), []];
  const failing = queue.run(async () => {
    await new Promise(setImmediate);
    order.push('first');
    throw new Error('no');
  });
  void queue.run(async () => order.push('second'));
  await queue.drained();
  expect(order).toEqual(['first', 'second']);
  await expect(failing).rejects.toThrow('no');
});

test('in a keyed queue only tasks of one key wait for each other, and an idle key is forgotten', async () => {
  const [queue, order] = [new KeyedQueue(), []];
  const { open, opened } = gate();
  const first = queue.run('a', () => opened);
  const second = queue.run('a', async () => {
    order.push('a');
    throw new Error('no');
  });
  await queue.run('b', async () => order.push('b'));
  expect([order, queue.has('a'), queue.has('b')]).toEqual([['b'], true, false]);
  open();
  await Promise.allSettled([first, second]);
  expect([order, queue.has('a')]).toEqual([['b', 'a'], false]);
});

test('a work loop retries a failed step, and warns once', async () => {
  const warnings = [];
  let left = 3;
  const loop = new WorkLoop({
    pending: () => left > 0,
    step: async () => {
      if (--left > 0) throw new Error('away');
    },
    failure: new LastFailure((message) => warnings.push(message)),
    retryMs: 1,
  });
  loop.start();
  await expect.poll(() => loop.running).toBe(false);
  expect([left, warnings, loop.failure.reason]).toEqual([0, ['away'], undefined]);
});
