// Clocks and statistics.
import { setTimeout as sleep } from 'node:timers/promises';

export const MIB = 2 ** 20;

export function range(count) {
  return Array.from({ length: count }, (_, at) => at);
}

export function median(numbers) {
  return numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
}

/** A wrong answer ends the row, so that no figure is printed for it. */
export function check(holds, complaint) {
  if (!holds) throw new Error(complaint);
}

/** Gives the seconds since its start: by the clock, and in processor time over all threads. */
export function stopwatch() {
  const [wall, cpu] = [performance.now(), process.cpuUsage()];
  return () => {
    const { user, system } = process.cpuUsage(cpu);
    return { wall: (performance.now() - wall) / 1000, cpu: (user + system) / 1e6 };
  };
}

export function cpuSeconds(work) {
  const elapsed = stopwatch();
  work();
  return elapsed().cpu;
}

export async function timed(work) {
  const elapsed = stopwatch();
  const result = await work();
  return { ...elapsed(), result };
}

/** Runs the contenders in turn, so that a change in the machine's load meets them all. Gives each one's results. */
export async function byTurns(rounds, contenders) {
  const results = Object.fromEntries(Object.keys(contenders).map((name) => [name, []]));
  for (const round of range(rounds))
    for (const [name, run] of Object.entries(contenders)) results[name].push(await run(round));
  return results;
}

export function column(results, key) {
  return results.map((result) => result[key]);
}

/** What is alive after a full collection. It needs `node --expose-gc`. */
export function liveBytes() {
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  return heapUsed + external;
}

/** Asks until `holds` gives something true, and gives that. An error counts as "not yet". */
export async function until(what, holds, { every = 50, timeoutMs = 300_000 } = {}) {
  let cause;
  for (const end = Date.now() + timeoutMs; Date.now() < end; await sleep(every)) {
    try {
      const result = await holds();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
  }
  throw new Error(`gave up waiting for ${what}`, { cause });
}

/** Whole numbers below a bound, the same in every run. */
export function seededRandom(seed = 1) {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}
