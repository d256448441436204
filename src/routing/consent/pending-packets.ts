import type { Core } from '../core.js';

export const CONSENT_TIMEOUT_MS = 3000;
const ASK_INTERVAL_MS = 200;
const MAX_PER_QUESTION = 64;

/** Called when the wait ends, with a reason if consent was not given. */
export type Waiter = (refusal?: string) => void;

interface Wait {
  readonly waiters: Waiter[];
  readonly timeout: () => void;
  askedAt: number;
}

/**
 * Holds packets and API calls while another network is asked for consent. Each link's rate limit bounds their number.
 */
export class PendingPackets<T> {
  private readonly waits = new Map<string, Wait & { readonly subject: T }>();

  constructor(private readonly core: Core) {}

  has(key: string): boolean {
    return this.waits.has(key);
  }

  /** Calls `ask` for the first waiter, and again for a later one if the question seems to have been lost. */
  wait(key: string, subject: T, waiter: Waiter, ask: () => void): void {
    const { now, timers } = this.core;
    let wait = this.waits.get(key);
    if (!wait) {
      wait = {
        subject,
        waiters: [],
        timeout: () => this.end(key, 'no answer came in time'),
        askedAt: Number.NEGATIVE_INFINITY,
      };
      this.waits.set(key, wait);
      timers.set(wait.timeout, now + CONSENT_TIMEOUT_MS);
    }
    if (wait.waiters.length < MAX_PER_QUESTION) wait.waiters.push(waiter);
    else waiter('too many are waiting for the same answer');
    if (now < wait.askedAt + ASK_INTERVAL_MS) return;
    wait.askedAt = now;
    ask();
  }

  /** Without a refusal, the waiters are released only once the switches have the new flows. */
  end(key: string, refusal?: string): void {
    const wait = this.waits.get(key);
    if (!wait) return;
    this.waits.delete(key);
    this.core.timers.delete(wait.timeout);
    const tell = (): void => {
      for (const waiter of wait.waiters) waiter(refusal);
    };
    if (refusal) tell();
    else this.core.whenConfirmed(tell);
  }

  admit(test: (subject: T) => boolean): void {
    for (const [key, { subject }] of this.waits) if (test(subject)) this.end(key);
  }
}
