import type { IncomingMessage } from 'node:http';
import { messageOf, TrustplexError } from '../../base/errors/index.js';
import { decodeText } from '../../base/files/index.js';
import type { BodyReservation } from './body-budget.js';

/**
 * Reads a request's body, and stops as soon as it is known to be over `most` bytes. `pay` is told its size before any
 * of it is kept, and again if it grows; it throws to refuse. The rest of a refused body is discarded as it comes.
 */
export function readBody(
  request: IncomingMessage,
  most: number,
  hold: BodyReservation,
  pay: (bytes: number) => void,
): Promise<Buffer> {
  return new Promise<Buffer>((resolve, reject) => {
    let chunks: Buffer[] = [];
    let [size, paid] = [0, 0];
    const refuse = (error: unknown): void => {
      chunks = [];
      request.off('data', keep).resume();
      reject(error);
    };
    const expect = (bytes: number): void => {
      if (bytes > most)
        throw new TrustplexError(
          'limit',
          'request-too-large',
          `the request is too large: limits.requestBytes is ${most}`,
        );
      if (bytes > paid) pay(bytes);
      paid = Math.max(paid, bytes);
    };
    const keep = (chunk: Buffer): void => {
      try {
        size += chunk.length;
        expect(size);
        chunks.push(chunk);
      } catch (error) {
        refuse(error);
      }
    };
    const cutOff = (): void => refuse(new TrustplexError('invalid', 'bad-request', 'the body was cut off'));
    if (request.destroyed) return cutOff();
    expect(Number(request.headers['content-length'] ?? 0));
    hold.evict = refuse;
    request
      .on('data', keep)
      .on('end', () => resolve(Buffer.concat(chunks.splice(0))))
      .on('error', cutOff);
  }).finally(() => {
    hold.evict = undefined;
  });
}

/** An empty body is an empty object. */
export function parseBody(body: Buffer): unknown {
  const text = decodeText(body, 'the body');
  try {
    return text.trim() === '' ? {} : JSON.parse(text);
  } catch (error) {
    throw new TrustplexError('invalid', 'bad-request', `the body is not JSON: ${messageOf(error)}`);
  }
}
