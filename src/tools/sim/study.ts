import type { Graph } from './graph.js';
import type { Findings } from './report.js';

/** As a method, so that studies with different jobs can stand in one table. */
interface Runner<Job, Result> {
  run(job: Job): Result;
}

/** An experiment, cut into jobs that any thread can do. Settings, jobs and results are plain data. */
export interface Study<Settings, Job, Result> {
  /** Throws for settings that do not fit the graph. */
  jobs(graph: Graph, settings: Settings): Job[];
  /** Called once in each thread. A job's result depends on nothing but the job, the graph and the settings. */
  prepare(graph: Graph, settings: Settings): Runner<Job, Result>['run'];
  /** The results are in the order of their jobs. */
  conclude(graph: Graph, settings: Settings, results: readonly Result[]): Findings;
}
