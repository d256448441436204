import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

export const newest = (folder, pattern) =>
  join(
    folder,
    readdirSync(folder)
      .filter((name) => pattern.test(name))
      .sort()
      .at(-1),
  );

/** A negative place counts from the end. */
export function flipBit(file, at, bit = 0) {
  const bytes = readFileSync(file);
  bytes[at < 0 ? bytes.length + at : at] ^= 1 << bit;
  writeFileSync(file, bytes, { flag: 'r+' });
}

/** The files of a store, in hex, without the database that only holds the lock. */
export const contentsOf = (folder) =>
  Object.fromEntries(
    readdirSync(folder)
      .filter((name) => name !== 'holder')
      .map((name) => [name, readFileSync(join(folder, name), 'hex')]),
  );
