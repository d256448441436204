// The entry of a study's thread. It answers each job with its result.
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { Graph } from './graph.js';
import { STUDIES, type StudyName, type StudySettings } from './studies.js';

function serve<Name extends StudyName>(port: MessagePort, name: Name, settings: StudySettings[Name]): void {
  const run = STUDIES[name].prepare(new Graph(workerData.graph), settings);
  port.on('message', (job) => port.postMessage(run(job)));
}

serve(parentPort as MessagePort, workerData.name, workerData.settings);
