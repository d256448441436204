import { SerialQueue } from '../../base/index.js';
import type { Principal } from '../../trust/index.js';
import type { Controller } from '../index.js';

/** Verifying and compiling this much takes some tens of milliseconds at worst. */
const BYTES_PER_TURN = 64 * 1024;

/**
 * Reads the certificates of strangers' large requests a few at a time, before their change is judged in one go. Only
 * then is it known whether the caller is a newcomer with a long chain of grants, or brings junk. One request is read
 * at a time, since compiled rules take far more memory than their text.
 */
export class ReadAhead {
  private readonly queue = new SerialQueue();

  constructor(private readonly controller: Controller) {}

  /** While `change` runs, the ledger finds the certificates already read. */
  before<T>(caller: Principal, encodings: readonly string[], change: () => Promise<T>): Promise<T> {
    const { ledger } = this.controller.router;
    const fresh = [...new Set(encodings)].filter((encoded) => !ledger.has(encoded));
    if (fresh.reduce((bytes, encoded) => bytes + encoded.length, 0) <= BYTES_PER_TURN) return change();
    return this.queue.run(async () => {
      try {
        await this.read(caller, fresh.reverse());
        return await change();
      } finally {
        ledger.readAhead.clear();
      }
    });
  }

  private async read(caller: Principal, stack: string[]): Promise<void> {
    const { router, journal } = this.controller;
    const { ledger } = router;
    while (stack.length > 0)
      await journal.change(caller, () => {
        for (let bytes = 0; bytes < BYTES_PER_TURN && stack.length > 0; ) {
          const encoded = stack.pop() as string;
          ledger.readAhead.set(encoded, ledger.read(encoded));
          bytes += encoded.length;
        }
        return { writes: new Map(), commit: () => undefined };
      });
  }
}
