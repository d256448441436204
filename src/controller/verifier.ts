// A thread that verifies signatures ahead of the controller.
import { parentPort } from 'node:worker_threads';
import { checkNext, type SharedChecks } from '../trust/index.js';

parentPort?.on('message', (checks: SharedChecks) => {
  while (checkNext(checks));
});
