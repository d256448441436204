import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { PACKAGE_FOLDER } from '../../base/package.js';
import type { Graph } from './graph.js';
import type { Findings } from './report.js';
import { STUDIES, type StudyName, type StudySettings } from './studies.js';

/** A thread runs JavaScript only, so this is the built file even when the rest runs from source. */
const ENTRY = join(PACKAGE_FOLDER, 'dist/tools/sim/worker.js');

export interface RunOptions {
  /** By default, one for each core. */
  readonly threads?: number | undefined;
  readonly progress?: (done: number, jobs: number) => void;
}

export async function runStudy<Name extends StudyName>(
  name: Name,
  graph: Graph,
  settings: StudySettings[Name],
  { threads = availableParallelism(), progress }: RunOptions = {},
): Promise<Findings> {
  const study = STUDIES[name];
  const jobs = study.jobs(graph, settings);
  const results: unknown[] = new Array(jobs.length);
  const queue = jobs.entries();
  let done = 0;
  const drain = async (run: (job: unknown) => unknown): Promise<void> => {
    for (const [at, job] of queue) {
      results[at] = await run(job);
      progress?.(++done, jobs.length);
    }
  };
  progress?.(0, jobs.length);
  const workers = Array.from(
    { length: threads > 1 ? Math.min(threads, jobs.length) : 0 },
    () => new Worker(ENTRY, { workerData: { name, graph, settings }, execArgv: [] }),
  );
  const ask = async (worker: Worker, job: unknown): Promise<unknown> => {
    worker.postMessage(job);
    return (await once(worker, 'message'))[0];
  };
  try {
    if (workers.length === 0) await drain(study.prepare(graph, settings));
    await Promise.all(workers.map((worker) => drain((job) => ask(worker, job))));
  } finally {
    await Promise.all(workers.map((worker) => worker.terminate()));
  }
  return study.conclude(graph, settings, results);
}
