// The entry of the thread that reads one export of RPKI records.
import { parentPort, workerData } from 'node:worker_threads';
import { SourceError, TrustplexError } from '../../base/errors/index.js';
import { readText } from '../../base/files/index.js';
import { readExport } from './core/index.js';

export type ExportReport =
  | { readonly cells: Uint32Array; readonly warnings: readonly string[] }
  | { readonly code: string; readonly message: string; readonly help: string | undefined };

function read(path: string): ExportReport {
  try {
    const { records, warnings } = readExport(readText(path));
    return { cells: records.rows.pack(), warnings };
  } catch (error) {
    if (!(error instanceof TrustplexError)) throw error;
    const { code, message, help } = error;
    return { code, message: error instanceof SourceError ? `${error.place}: ${message}` : message, help };
  }
}

parentPort?.postMessage(read(workerData));
