import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { PROJECT } from '../support/command.js';
import { scratch } from '../support/scratch.js';

const from = (path) => `import { x } from '${path}.js';`;

const SOUND = {
  'routing/index.ts': '',
  'routing/router.ts': '',
  'client/protocol/endpoints.ts': from('../../features/one/api/endpoints'),
  'controller/controller.ts': from('../routing/index'),
  'features/one/index.ts': "const verb = () => import('./cli/verb.js');",
  'features/one/cli/verb.ts': from('../../../cli/output') + from('../index'),
  'features/two/index.ts': `${from('../one/index')}\n  needs: [one],`,
};

/** Each file, with its text and what the check says of it. */
const BREACHES = {
  'stray/file.ts': ['', 'its folder has no row'],
  'logic/up.ts': [from('../routing/index'), 'imports routing, which is in a layer above'],
  'client/up.ts': [from('../controller/controller'), 'imports controller, which is in a layer above'],
  'controller/names.ts': [from('../features/one/index'), 'imports features, which is in a layer above'],
  'controller/lazy.ts': ["import('../features.js');", 'imports features.ts, which is in a layer above'],
  'client/calls.ts': [from('../features/one/api/endpoints'), 'imports features, which is in a layer above'],
  'controller/deep.ts': [from('../routing/router'), 'imports routing/router.ts, and not routing/index.ts'],
  'routing/clock.ts': ['Date.now()', 'a pure folder uses Date.now'],
  'features/one/core/disk.ts': ["import 'node:fs';", 'a pure folder imports node:fs'],
  'features/one/other.ts': [from('../two/index'), 'imports the feature two, which is not under its `needs`'],
  'features/two/deep.ts': [from('../one/other'), "imports features/one/other.ts, and not its feature's index"],
  'features/one/shell.ts': [from('../../cli/output'), 'imports cli, which is in a layer above'],
  'features/one/verb.ts': [from('./cli/verb'), 'imports features/one/cli/verb.ts, which is part of a shell or a lab'],
  'features/one/whole.ts': [
    "import type { Controller } from '../../controller/index.js';",
    'a feature uses its Host, and not the Controller or the Router',
  ],
  'features/one/inner.ts': ['host.router.core', 'a feature uses its Host, and not the Controller or the Router'],
  'tools/audit/lean.ts': [from('../../trust/index'), 'the auditor may not use x from ../../trust/index.js'],
};

function check(files) {
  const root = scratch();
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
  const { status, stderr } = spawnSync(process.execPath, [join(PROJECT, '.ci/check-imports.mjs'), root]);
  return { status, faults: String(stderr).split('\n').filter(Boolean).sort() };
}

it('passes a tree that keeps the rules', () => {
  expect(check(SOUND)).toEqual({ status: 0, faults: [] });
});

it('names each kind of breach', () => {
  const breaches = Object.entries(BREACHES);
  expect(check({ ...SOUND, ...Object.fromEntries(breaches.map(([path, [text]]) => [path, text])) })).toEqual({
    status: 1,
    faults: breaches.map(([path, [, fault]]) => `${path}: ${fault}`).sort(),
  });
});

it('finds a cycle', () => {
  expect(check({ 'logic/a.ts': from('./b'), 'logic/b.ts': from('./a') })).toEqual({
    status: 1,
    faults: ['cycle: logic/a.ts -> logic/b.ts -> logic/a.ts'],
  });
});
