import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { type SourceText, TrustplexError } from '../../base/errors/index.js';
import { fileError, readText } from '../../base/files/text.js';
import { PACKAGE_FOLDER } from '../../base/package.js';
import { parse } from '../../logic/index.js';
import type { Templates } from '../../trust/index.js';

function readFolder(folder: string): SourceText[] {
  let names: string[];
  try {
    names = readdirSync(folder).filter((name) => name.endsWith('.trust'));
  } catch (error) {
    throw fileError('read', folder, error);
  }
  if (names.length === 0) throw new TrustplexError('invalid', 'file-error', `${folder} has no .trust file`);
  return names.sort().map((name) => readText(join(folder, name)));
}

/** The rules that ship in rules/, or an operator's edited copy of that folder. */
export function standardRules(folder?: string): SourceText[] {
  if (folder) return readFolder(folder);
  return readFolder(join(PACKAGE_FOLDER, 'rules')).map(({ name, text }) => ({ name: `rules/${basename(name)}`, text }));
}

let templates: Templates | undefined;

export function standardTemplates(): Templates {
  templates ??= new Map(
    readFolder(join(PACKAGE_FOLDER, 'certs')).map((source) => [basename(source.name, '.trust'), parse(source)]),
  );
  return templates;
}
