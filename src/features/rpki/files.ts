import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { TrustplexError } from '../../base/errors/index.js';
import { fileError } from '../../base/files/index.js';
import { PACKAGE_FOLDER } from '../../base/package.js';
import { type Export, VrpSet } from './core/index.js';
import type { ExportReport } from './export-worker.js';

/** A thread runs JavaScript only, so this is the built file even when the controller runs from source. */
const ENTRY = join(PACKAGE_FOLDER, 'dist/features/rpki/export-worker.js');

/** Reads a validator's export in a thread of its own, since the world's records would hold up keepalives for seconds. */
export async function loadExport(path: string, signal?: AbortSignal): Promise<Export> {
  const worker = new Worker(ENTRY, { workerData: path, execArgv: [] });
  let report: ExportReport;
  try {
    [report] = await once(worker, 'message', { signal });
  } catch (error) {
    throw fileError('read', path, error);
  } finally {
    await worker.on('error', () => undefined).terminate();
  }
  if ('cells' in report) return { records: VrpSet.unpack(report.cells), warnings: report.warnings };
  throw new TrustplexError('invalid', report.code, report.message, report.help);
}
