import { setTimeout as pause } from 'node:timers/promises';

/** Repeats an attempt until its outcome is good or the time is up, and gives the last outcome. */
export async function until<T>(
  attempt: () => Promise<T>,
  good: (outcome: T) => boolean,
  timeoutMs: number,
  intervalMs = 20,
): Promise<T> {
  for (const deadline = Date.now() + timeoutMs; ; await pause(intervalMs)) {
    const outcome = await attempt();
    if (good(outcome) || Date.now() > deadline) return outcome;
  }
}

/** Waits for all even if one fails, so that nothing is still being made when the failure is cleaned up. */
export async function finishAll(work: Iterable<Promise<unknown>>): Promise<void> {
  for (const outcome of await Promise.allSettled(work)) if (outcome.status === 'rejected') throw outcome.reason;
}
