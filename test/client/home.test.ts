import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Home } from '../../src/client/home/home.js';
import { scratch } from '../support/scratch.js';

it('a home that cannot be read does not pass for an empty one', () => {
  const folder = scratch();
  const home = new Home(folder);
  expect(home.keyNames()).toEqual([]);
  // Permissions would not stop root, but these do.
  writeFileSync(join(folder, 'keys'), '');
  symlinkSync('profiles', join(folder, 'profiles'));
  expect(() => home.keyNames()).toThrow(/^cannot read .*keys/);
  expect(() => home.profile('ab'.repeat(32))).toThrow(/^cannot read .*profiles/);
});

it('a home that is out of reach has no names, so that a service starts without it', () => {
  const folder = join(scratch(), 'loop');
  symlinkSync('loop', folder);
  expect(new Home(folder).names().ids.size).toBe(0);
});
