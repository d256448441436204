import { isUtf8 } from 'node:buffer';
import { randomBytes } from 'node:crypto';
import {
  closeSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { messageOf, type SourceText, TrustplexError } from '../errors/index.js';
import { parseBoundedJson } from './json.js';
import { unpack } from './unpack.js';

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file or folder',
  EACCES: 'permission is denied',
  EISDIR: 'it is a folder',
  ENOTDIR: 'a part of its path is not a folder',
  EEXIST: 'it exists already',
  ENOSPC: 'the disk is full',
};

export function fileError(verb: string, path: string, error: unknown): TrustplexError {
  const code = (error as NodeJS.ErrnoException).code ?? '';
  return new TrustplexError(
    code === 'ENOSPC' ? 'unavailable' : 'invalid',
    'file-error',
    `cannot ${verb} ${path}: ${CAUSES[code] ?? messageOf(error)}`,
  );
}

/** Whether a file exists. If permissions keep us from knowing, this throws rather than saying no. */
export function isPresent(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false }) !== undefined;
  } catch (error) {
    throw fileError('read', path, error);
  }
}

/** Turns bytes into text as people save it: UTF-8 or UTF-16, with or without a byte-order mark, with any line ends. */
export function decodeText(bytes: Buffer, name: string): string {
  const [first, second] = bytes;
  // Our formats all start with an ASCII character, so a zero beside it gives UTF-16 away.
  const little = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const big = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  let text: string;
  if ((little || big) && bytes.length % 2 === 0) text = (big ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
  else if (isUtf8(bytes)) text = bytes.toString('utf8');
  else {
    const line = bytes.toString('utf8').split('\ufffd')[0]?.split('\n').length;
    throw new TrustplexError(
      'invalid',
      'bad-encoding',
      `${name}:${line}: this is not UTF-8 or UTF-16 text`,
      'save the file as UTF-8',
    );
  }
  if (text.includes('\0'))
    throw new TrustplexError(
      'invalid',
      'bad-encoding',
      `${name} is not UTF-8 or UTF-16 text`,
      'save the file as UTF-8',
    );
  return text.replace(/^\ufeff+/, '').replace(/\r+\n?/g, '\n');
}

/** The one way in which a text file is read. It may be packed with gzip or bzip2. */
export function readText(path: string): SourceText {
  let bytes: Buffer;
  try {
    bytes = unpack(readFileSync(path === '-' ? 0 : path));
  } catch (error) {
    throw fileError('read', path, error);
  }
  return { name: path, text: decodeText(bytes, path) };
}

export interface WriteOptions {
  /** Readable by its owner alone, from its first byte on. */
  readonly secret?: boolean;
  /** Fail if the file exists. */
  readonly fresh?: boolean;
}

/** Writes a file whole or not at all. */
export function writeWhole(path: string, text: string, { secret, fresh }: WriteOptions = {}): void {
  const draft = `${path}.${randomBytes(4).toString('hex')}.tmp`;
  try {
    mkdirSync(dirname(path), { recursive: true, ...(secret && { mode: 0o700 }) });
    const file = openSync(draft, 'wx', secret ? 0o600 : 0o666);
    try {
      writeFileSync(file, text);
      fsyncSync(file);
      if (fresh) linkSync(draft, path);
      else renameSync(draft, path);
    } finally {
      closeSync(file);
      rmSync(draft, { force: true });
    }
  } catch (error) {
    throw fileError('write', path, error);
  }
}

/** Reads a JSON file that we wrote, and refuses one from a later release. */
export function readVersioned<T extends { version: number }>(path: string, what: string, version: T['version']): T {
  const { text } = readText(path);
  let value: T | undefined;
  try {
    value = parseBoundedJson(text) as T | undefined;
  } catch (error) {
    throw new TrustplexError('invalid', 'bad-file', `${path} is not ${what}: ${messageOf(error)}`);
  }
  if (value?.version === version) return value;
  if (typeof value?.version !== 'number') throw new TrustplexError('invalid', 'bad-file', `${path} is not ${what}`);
  throw new TrustplexError(
    'invalid',
    'unknown-version',
    `${path} is ${what} of version ${value.version}, which this release cannot read`,
  );
}
