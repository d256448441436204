import { accessSync, constants } from 'node:fs';
import { nearest } from '../../base/errors/index.js';
import { type Document, fileError, type Path } from '../../base/files/index.js';
import type { ConfigReader } from '../../controller/config/reader.js';
import type { BgpSections } from './config-schema.js';

export const BUILT_IN = ['all', 'none'];
const MAX_PERIOD_MS = 86_400_000;

/** Reads each item of a list, or the one value that stands in its place. */
export function each<T>(
  reader: Document<unknown>,
  at: Path,
  given: string | string[],
  read: (text: string, at: Path) => T,
): T[] {
  return [given].flat().map((text, index) => reader.read([...at, index], () => read(text, [...at, index])));
}

/** Reads an `import` or an `export`: `all`, `none` or a name under `bgp.policies`. */
export function readPolicyChoice(reader: ConfigReader<BgpSections>, at: Path, choice = 'none'): string {
  const known = [...BUILT_IN, ...Object.keys(reader.value.bgp?.policies ?? {})];
  if (known.includes(choice)) return choice;
  throw reader.error(at, `no policy is named \`${choice}\``, `did you mean \`${nearest(choice, known)}\`?`);
}

/** A file that is too large to read now. */
export function largeFile(reader: ConfigReader, at: Path, text: string): string {
  const path = reader.path(text);
  try {
    accessSync(path, constants.R_OK);
  } catch (error) {
    throw reader.error(at, fileError('read', path, error).message);
  }
  return path;
}

export function period(reader: ConfigReader, at: Path, text: string): number {
  const length = reader.duration(at, text, '100ms');
  if (length > MAX_PERIOD_MS) throw reader.error(at, `\`${at.at(-1)}\` must be at most 1d`);
  return length;
}
