import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { TrustplexError } from '../../base/errors/index.js';
import { PACKAGE_FOLDER } from '../../base/package.js';
import { Auditor, type AuditorSettings, type Report } from './auditor.js';
import { type Bundle, checkForm, type Step } from './bundle.js';
import { attestedSteps } from './evidence.js';

export interface Order {
  readonly settings: AuditorSettings;
  readonly bundle: Bundle;
  readonly now: number;
  readonly attested: ReadonlySet<Step>;
}

export type Outcome = { report: Report } | { refusal: ConstructorParameters<typeof TrustplexError> };

const MEGABYTES = 1024;
const MAX_TIMER_MS = 2 ** 31 - 1;

/**
 * Audits in a thread of its own, for at most `timeout` milliseconds. A count of inferences is not enough against
 * a stranger's rules: a list that is doubled forty times makes a single inference endless.
 */
export function auditConfined(
  { oracles, ...settings }: AuditorSettings,
  bundle: Bundle,
  timeout: number,
): Promise<Report> {
  // A fault in the auditor's own rules is found here, where the error can still show its place.
  new Auditor(settings);
  // Also refuses lists that are nested too deeply to be copied to the thread.
  checkForm(bundle);
  const order: Order = { settings, bundle, now: Date.now(), attested: attestedSteps(bundle, oracles) };
  // From the package's folder, since this code also runs from the bundled command, which is elsewhere.
  const worker = new Worker(join(PACKAGE_FOLDER, 'dist/tools/audit/worker.js'), {
    workerData: order,
    resourceLimits: { maxOldGenerationSizeMb: MEGABYTES },
  });
  return new Promise<Report>((resolve, reject) => {
    const limit = (what: string, help?: string): void =>
      reject(new TrustplexError('limit', 'limit-reached', `limit reached: the audit needs more than ${what}`, help));
    setTimeout(limit, Math.min(timeout, MAX_TIMER_MS), `${timeout / 1000} s`, 'allow more with `--timeout`').unref();
    worker.on('message', (outcome: Outcome) =>
      'report' in outcome ? resolve(outcome.report) : reject(new TrustplexError(...outcome.refusal)),
    );
    worker.on('error', (error: NodeJS.ErrnoException) =>
      error.code === 'ERR_WORKER_OUT_OF_MEMORY' ? limit(`${MEGABYTES} MiB`) : reject(error),
    );
  }).finally(() => worker.terminate());
}
