import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { readText } from './files/index.js';

/** The folder of the installed package. The command's bundle lies as deep as this file, so the path holds there too. */
export const PACKAGE_FOLDER = fileURLToPath(new URL('../..', import.meta.url));

export function packageVersion(): string {
  return JSON.parse(readText(join(PACKAGE_FOLDER, 'package.json')).text).version;
}
