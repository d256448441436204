import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { messageOf } from '../base/errors/index.js';
import { PACKAGE_FOLDER } from '../base/package.js';
import { SignatureChecks } from '../trust/index.js';

const ENTRY = join(PACKAGE_FOLDER, 'dist/controller/verifier.js');
/** Fewer are verified before another thread has woken. */
const MIN_CERTIFICATES = 16;
/** The reader can keep up with no more. */
const MAX_THREADS = 3;

/** All the controllers of a process share them, and they start with the first large batch. */
let threads: Worker[] | undefined;

function warnOfLoss(error: unknown): void {
  process.emitWarning(`a thread that verifies signatures has failed, so batches will take longer: ${messageOf(error)}`);
}

/** Undefined when the system allows no more threads. */
function startThread(): Worker | undefined {
  try {
    const thread = new Worker(ENTRY, { execArgv: [] });
    thread.on('error', (error) => {
      threads = threads?.filter((other) => other !== thread);
      warnOfLoss(error);
    });
    thread.unref();
    return thread;
  } catch (error) {
    warnOfLoss(error);
    return undefined;
  }
}

/** Sets other threads to verify some certificates, if that is worth it. End the checks once they are not wanted. */
export function verifyAhead(encodings: readonly string[]): SignatureChecks | undefined {
  if (encodings.length < MIN_CERTIFICATES) return undefined;
  threads ??= Array.from({ length: Math.min(MAX_THREADS, availableParallelism() - 1) }, startThread).filter(
    (thread) => thread !== undefined,
  );
  if (threads.length === 0) return undefined;
  const checks = new SignatureChecks(encodings);
  for (const thread of threads) thread.postMessage(checks.shared);
  return checks;
}
