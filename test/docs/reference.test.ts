import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { errorsIn, errorsPage } from '../../.ci/reference/errors.mjs';
import { checkMeanings, keysOf } from '../../.ci/reference/keys.mjs';
import { PROJECT } from '../support/command.js';

it('the reference is what `npm run docs` makes of the code', () => {
  const generator = join(PROJECT, '.ci/reference/index.mjs');
  const { status, stderr } = spawnSync(process.execPath, [generator, '--check'], { encoding: 'utf8' });
  expect(status, stderr).toBe(0);
});

it('a key needs a meaning, and a meaning a key', () => {
  const keys = keysOf({ properties: { peers: { items: { properties: { url: {} } } } } });
  expect(() => checkMeanings(keys, [{ keys: { peers: 'Peers', 'peers[].port': 'A port' } }])).toThrow(
    '`peers[].url` has no meaning; `peers[].port` is not in the schema',
  );
});

it('the scan finds a code in a constant, a conditional and the call of a wrapper', () => {
  const source = `
    const FULL = 'full';
    throw new TrustplexError('limit', FULL, 'no room, (sorry)');
    throw new TrustplexError('unavailable', late ? 'timeout' : 'failed', reason);
    function refuse(code: string, message: string) { return new TrustplexError('denied', code, message); }
    throw refuse('not-yours', \`\\\`\${name(of, it)}\\\` is not yours\`);`;
  expect(errorsIn([source])).toEqual([
    { kind: 'limit', code: 'full', message: 'no room, (sorry)' },
    { kind: 'unavailable', code: 'timeout' },
    { kind: 'unavailable', code: 'failed' },
    { kind: 'denied', code: 'not-yours', message: '`…` is not yours' },
  ]);
  expect(() => errorsPage([source], { meanings: { failed: 'It failed', gone: 'Gone' }, computed: {} })).toThrow(
    'nothing makes the error `gone`; the error `timeout` has no meaning',
  );
});
