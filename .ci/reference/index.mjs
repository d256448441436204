// Writes the generated parts of docs/reference from the build in dist/ and from src/. With `--check` it writes nothing,
// and fails if a page is out of date.
import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { parse } from 'yaml';
import * as trustplex from '../../dist/index.js';
import { askController, metricsPage } from './controller.mjs';
import { errorsPage } from './errors.mjs';
import { checkMeanings, defaultsOf, keysOf, keyTables } from './keys.mjs';
import { fill } from './markdown.mjs';
import { verbsPage } from './verbs.mjs';

const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
const COMMAND = join(PROJECT, 'dist/cli/main.js');
const read = (name) => readFileSync(join(PROJECT, name), 'utf8');

async function jsonFrom(...args) {
  return JSON.parse((await promisify(execFile)(process.execPath, args, { maxBuffer: 2 ** 26 })).stdout);
}

const [help, configKeys, platformKeys, { config, metrics }] = await Promise.all([
  jsonFrom(join(PROJECT, 'test/release/help-pages.mjs'), COMMAND),
  jsonFrom(COMMAND, 'schema', 'configuration').then(keysOf),
  jsonFrom(COMMAND, 'schema', 'platform').then(keysOf),
  askController(trustplex),
]);
const sources = readdirSync(join(PROJECT, 'src'), { recursive: true })
  .filter((name) => name.endsWith('.ts'))
  .map((name) => read(`src/${name}`));
const { configuration, limits, platform, errors } = parse(read('.ci/reference/meanings.yaml'));
checkMeanings(configKeys, [...configuration, ...limits]);
checkMeanings(platformKeys, platform);
const defaults = defaultsOf(configKeys, ['limits', 'timing', 'transit.limits', 'transit.timing'], config);

const pages = {
  verbs: verbsPage(help),
  configuration: keyTables(configKeys, configuration, defaults),
  limits: keyTables(configKeys, limits, defaults),
  'platform-file': keyTables(platformKeys, platform, new Map()),
  metrics: metricsPage(metrics),
  errors: errorsPage(sources, errors),
};
for (const [page, content] of Object.entries(pages)) {
  const name = `docs/reference/${page}.md`;
  const fresh = fill(name, read(name), content);
  if (fresh === read(name)) continue;
  if (process.argv.includes('--check')) {
    console.error(`${name} is out of date: run \`npm run docs\``);
    process.exitCode = 1;
  } else writeFileSync(join(PROJECT, name), fresh);
}
