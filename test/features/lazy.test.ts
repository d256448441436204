import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { PROJECT } from '../support/command.js';
import { freePort, scratch } from '../support/scratch.js';

/** Runs a controller, and prints every script that the process has loaded by then. */
const PROGRAM = `
import { Session } from 'node:inspector';
import { loadConfig, serve } from '${pathToFileURL(join(PROJECT, 'dist/app.js'))}';
const service = await serve(loadConfig(process.argv[1]));
await service.ready;
await service.stop();
const session = new Session();
session.connect();
session.on('Debugger.scriptParsed', ({ params }) => console.log(params.url));
session.post('Debugger.enable');`;

/** The services, the handlers and the state machines. */
const RUNNING_CODE =
  /^\w+\/(code|service|core\/index)\.js$|handlers|\/(speaker|pop|cli|lab|mrt|bmp)\/|core\/(table|session)\/|core\/(core|bridge|transit|mux|factory|rtr-session)\.js$/;

async function featuresRunBy(settings) {
  const file = join(scratch(), 'c.json');
  const api = { listen: await freePort() };
  writeFileSync(file, JSON.stringify({ name: 'c', dataDir: 'data', log: 'silent', api, ...settings }));
  const urls = execFileSync(process.execPath, ['--input-type=module', '-e', PROGRAM, file], { encoding: 'utf8' });
  const files = Array.from(urls.matchAll(/\/dist\/features\/(.*)/g), ([, path]) => path);
  return [...new Set(files.filter((path) => RUNNING_CODE.test(path)).map((path) => path.split('/')[0]))];
}

it('loads no service or state machine of a feature that is off', async () => {
  expect(await featuresRunBy({})).toEqual([]);
  expect(await featuresRunBy({ bgp: { asn: 65000, routerId: '10.0.0.1' } })).toEqual(['bgp']);
});
