import { parentPort, workerData } from 'node:worker_threads';
import { TrustplexError } from '../../base/errors/index.js';
import { Auditor } from './auditor.js';
import type { Order, Outcome } from './confined.js';

async function carryOut({ settings, bundle, now, attested }: Order): Promise<Outcome> {
  try {
    return { report: await new Auditor(settings).audit(bundle, now, attested) };
  } catch (error) {
    if (!(error instanceof TrustplexError)) throw error;
    return { refusal: [error.kind, error.code, error.message, error.help] };
  }
}

parentPort?.postMessage(await carryOut(workerData));
