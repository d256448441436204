import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readText } from './files/index.js';

/** The folder of the installed package. This file and the bundled command are both two folders below it. */
export const PACKAGE_FOLDER = fileURLToPath(new URL('../..', import.meta.url));

export function packageVersion(): string {
  return JSON.parse(readText(join(PACKAGE_FOLDER, 'package.json')).text).version;
}
