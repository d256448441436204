import { randomBytes } from 'node:crypto';
import { createReadStream, createWriteStream, statSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { PassThrough } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { createGzip } from 'node:zlib';
import { type SourceText, TrustplexError } from '../errors/index.js';
import { decodeText, fileError } from './text.js';
import { MAX_UNPACKED, tooLarge, unpackStream } from './unpack.js';

const MAX_PIECE_BYTES = 2 ** 16;

export interface StreamOptions {
  /** Told how many of the file's own bytes are done. A pipe has a size of 0. */
  readonly progress?: (done: number, size: number) => void;
  readonly signal?: AbortSignal;
}

/**
 * The content of a plain, gzip or bzip2 file, in pieces, with a turn for the event loop after each.
 * `-` is standard input. A file that is cut off or damaged gives what it can, and then throws.
 */
export async function* readPieces(path: string, { progress, signal }: StreamOptions = {}): AsyncGenerator<Buffer> {
  const file = path === '-' ? process.stdin : createReadStream(path).on('error', () => {});
  try {
    const size = path === '-' ? 0 : statSync(path).size;
    for await (const piece of unpackStream(file[Symbol.asyncIterator](), (done) => progress?.(done, size))) {
      for (let at = 0; at < piece.length; at += MAX_PIECE_BYTES) {
        yield piece.subarray(at, at + MAX_PIECE_BYTES);
        await setImmediate(undefined, { signal });
      }
    }
  } catch (error) {
    throw signal?.aborted ? error : fileError('read', path, error);
  } finally {
    file.destroy();
  }
}

/** `readText` for a large file, or for a process that has other work to keep up with. */
export async function loadText(path: string, options?: StreamOptions): Promise<SourceText> {
  const pieces: Buffer[] = [];
  let size = 0;
  for await (const piece of readPieces(path, options)) {
    size += piece.length;
    if (size > MAX_UNPACKED) throw fileError('read', path, tooLarge());
    pieces.push(piece);
  }
  return { name: path, text: decodeText(Buffer.concat(pieces.splice(0)), path) };
}

/** `writeWhole` for a stream. A name that ends in `.gz` is packed. */
export async function writePieces(path: string, pieces: AsyncIterable<Buffer>): Promise<void> {
  const draft = `${path}.${randomBytes(4).toString('hex')}.tmp`;
  try {
    const packer = /\.gz$/i.test(path) ? createGzip() : new PassThrough();
    await pipeline(pieces, packer, createWriteStream(draft, { flags: 'wx', flush: true }));
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true }).catch(() => undefined);
    throw error instanceof TrustplexError ? error : fileError('write', path, error);
  }
}
