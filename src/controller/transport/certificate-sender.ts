import { WorkLoop } from '../../base/index.js';
import type { LastFailure } from '../../base/retry/index.js';
import { CertificateQueue } from '../../routing/index.js';
import type { Certificate, Token } from '../../trust/index.js';

export interface Destination {
  readonly batchSize: number;
  /** Removes from `batch` each certificate that has arrived. The rest are sent again, also if this rejects. */
  send(batch: Set<Certificate>): Promise<void>;
  /** While this is true, `send` is called even with an empty batch. */
  checkDue?(): boolean;
  readonly failure: LastFailure;
  /** The wait after a failure. Without it, the next try is at the next `start`. */
  readonly retryMs?: number;
}

/** Sends the certificates in `queue` to one destination, in the background. Call `start` after adding to it. */
export class CertificateSender extends WorkLoop {
  readonly queue: CertificateQueue;

  constructor(get: (token: Token) => Certificate | undefined, destination: Destination) {
    const queue = new CertificateQueue(get);
    const checkDue = (): boolean => destination.checkDue?.() ?? false;
    const step = async (): Promise<void> => {
      // Revocations go in batches of their own, so that a quota which refuses the others cannot hold them up.
      const batch = new Set(queue.take(queue.hasUrgent ? 'urgent' : 'all', destination.batchSize));
      try {
        if (batch.size > 0 || checkDue()) await destination.send(batch);
      } finally {
        for (const { token } of batch) queue.addAgain(token);
      }
    };
    const { failure, retryMs } = destination;
    // A failure counts as work, so that it is cleared even if what we failed to send has since been freed.
    const pending = (): boolean => queue.size > 0 || checkDue() || failure.reason !== undefined;
    super({ pending, step, failure, retryMs });
    this.queue = queue;
  }
}
