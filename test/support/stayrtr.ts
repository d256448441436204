import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { writeWhole } from '../../src/base/files/index.js';
import { exportOf } from '../features/rpki/records.js';
import { freePort, scratch } from './scratch.js';

/** A real RTR server on loopback, until the running test ends. Needs 'stayrtr'. Records are as `10.0.0.0/8-24 AS1`. */
export async function startStayrtr(records, { version = 2 } = {}) {
  const file = join(scratch(), 'vrps.json');
  const address = { host: '127.0.0.1', port: await freePort() };
  const publish = (...texts) => writeWhole(file, exportOf(...texts));
  let stop = async () => {};
  async function start() {
    const flags = [`-bind=127.0.0.1:${address.port}`, `-cache=${file}`, `-protocol=${version}`, '-refresh=1'];
    const child = spawn('stayrtr', [...flags, '-checktime=false', '-metrics.addr='], {
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    const ended = new Promise((resolve) => child.on('close', resolve));
    stop = () => {
      child.kill('SIGKILL');
      return ended;
    };
    let log = '';
    await new Promise((resolve, reject) => {
      child.on('error', reject).on('close', () => reject(new Error(`stayrtr ended before it served:\n${log}`)));
      child.stderr.on('data', (text) => {
        log = log.slice(-4000) + text;
        if (log.includes('Server started')) resolve();
      });
    });
  }
  onTestFinished(async () => void (await stop()));
  publish(...records);
  await start();
  return { address, publish, start, stop: () => stop() };
}
