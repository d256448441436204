import { chmodSync, cpSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from './scratch.js';

/** A copy of a folder under test/fixtures. Git does not keep its keys private, as a home must. */
export function copyOfStored(fixture) {
  const folder = scratch();
  cpSync(join(import.meta.dirname, '../fixtures', fixture), folder, { recursive: true });
  for (const name of readdirSync(join(folder, 'home/keys'))) chmodSync(join(folder, 'home/keys', name), 0o600);
  return folder;
}
