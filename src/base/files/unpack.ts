import { createGunzip, gunzipSync } from 'node:zlib';
import { messageOf } from '../errors/index.js';
import { Bzip2Reader, InputEnded, isBzip2 } from './bzip2.js';

/** The most that is held of one file. A stream has no limit. */
export const MAX_UNPACKED = 500 * 2 ** 20;
/** Enough to tell the compression by. */
const MAGIC_LENGTH = 10;

/** Compressed data that cannot be read to its end. */
export class DecompressionError extends Error {
  constructor(format: string, cause: unknown) {
    const cut = cause instanceof InputEnded || (cause as NodeJS.ErrnoException).code === 'Z_BUF_ERROR';
    super(cut ? `its ${format} data is cut off` : `its ${format} data is damaged (${messageOf(cause)})`);
  }
}

function isGzip(start: Buffer): boolean {
  return start[0] === 0x1f && start[1] === 0x8b;
}

export function tooLarge(): Error {
  return new Error(`it holds more than ${MAX_UNPACKED / 2 ** 20} MiB`);
}

function* bunzip(reader: Bzip2Reader, bytes: Buffer, last: boolean): Generator<Buffer> {
  try {
    yield* reader.unpack(bytes, last);
  } catch (error) {
    throw new DecompressionError('bzip2', error);
  }
}

/** The content of bytes that are plain, gzip or bzip2. */
export function unpack(bytes: Buffer): Buffer {
  if (isGzip(bytes)) {
    try {
      return gunzipSync(bytes, { maxOutputLength: MAX_UNPACKED });
    } catch (error) {
      throw error instanceof RangeError ? tooLarge() : new DecompressionError('gzip', error);
    }
  }
  if (!isBzip2(bytes)) return bytes;
  const blocks: Buffer[] = [];
  let size = 0;
  for (const block of bunzip(new Bzip2Reader(), bytes, true)) {
    size += block.length;
    if (size > MAX_UNPACKED) throw tooLarge();
    blocks.push(block);
  }
  return Buffer.concat(blocks);
}

/** Read by events, because iterating a stream that fails loses what it had unpacked before the fault. */
async function* gunzip(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const ready: Buffer[] = [];
  let fault: unknown;
  let wake = (): void => {};
  const stream = createGunzip({ chunkSize: 2 ** 16 })
    .on('data', (piece: Buffer) => ready.push(piece))
    .on('error', (error) => {
      fault = error;
    })
    .on('close', () => wake());
  const step = async (chunk?: Buffer): Promise<Buffer[]> => {
    await new Promise<void>((resolve) => {
      wake = resolve;
      if (stream.closed) resolve();
      else if (chunk) stream.write(chunk, (error) => error || resolve());
      else stream.end();
    });
    return ready.splice(0);
  };
  try {
    for await (const chunk of chunks) {
      yield* await step(chunk);
      if (stream.closed) break;
    }
    yield* await step();
    if (fault) throw new DecompressionError('gzip', fault);
  } finally {
    stream.destroy();
  }
}

/** `unpack` for a stream. All that comes before a fault is given first. `used` counts the bytes of input. */
export async function* unpackStream(
  source: AsyncIterableIterator<Buffer>,
  used: (bytes: number) => void,
): AsyncGenerator<Buffer> {
  let start = Buffer.alloc(0);
  while (start.length < MAGIC_LENGTH) {
    const next = await source.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  const bzip2 = isBzip2(start) ? new Bzip2Reader() : undefined;
  let given = 0;
  async function* all(): AsyncGenerator<Buffer> {
    given = start.length;
    yield start;
    for await (const chunk of source) {
      given += chunk.length;
      yield chunk;
    }
  }
  async function* blocks(reader: Bzip2Reader): AsyncGenerator<Buffer> {
    for await (const chunk of all()) yield* bunzip(reader, chunk, false);
    yield* bunzip(reader, Buffer.alloc(0), true);
  }
  for await (const piece of bzip2 ? blocks(bzip2) : isGzip(start) ? gunzip(all()) : all()) {
    yield piece;
    used(given - (bzip2?.waiting ?? 0));
  }
}
