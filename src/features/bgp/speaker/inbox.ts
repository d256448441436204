import type { Stream } from './network.js';

/** In bytes. A whole chunk may hold 16,000 routes, which take too long before the code has been compiled. */
const PIECE = 2 ** 14;

interface Waiting {
  readonly chunk: Buffer;
  readonly reader: Reader;
}

export interface Reader {
  /** When its hold timer ends. */
  readonly deadline: () => number;
  readonly take: (chunk: Buffer) => void;
}

/**
 * What sockets have brought, one chunk from each, in the order of arrival. Node reads every socket that is ready
 * before anything else runs, so to take each chunk as it comes would let many neighbours together hold the event loop.
 */
export class Inbox {
  private readonly waiting = new Map<Stream, Waiting>();

  get ready(): boolean {
    return this.waiting.size > 0;
  }

  /** The socket gives no more until this is taken, so a flood from one neighbour is read no faster than the others. */
  add(socket: Stream, chunk: Buffer, reader: Reader): void {
    this.flush(socket);
    this.waiting.set(socket.pause(), { chunk, reader });
  }

  /** Takes what waits from one socket. */
  flush(socket: Stream): void {
    const waiting = this.waiting.get(socket);
    if (!waiting) return;
    this.waiting.delete(socket);
    socket.resume();
    waiting.reader.take(waiting.chunk);
  }

  /**
   * Reads from the sockets in turn until `pause` returns true. After that it reads only from those whose hold timer
   * would otherwise expire at `now`.
   */
  work(now: number, pause: () => boolean): void {
    let paused = false;
    for (const [socket, { chunk, reader }] of this.waiting) {
      const urgent = reader.deadline() <= now;
      if (paused && !urgent) continue;
      if (urgent || chunk.length <= PIECE) this.flush(socket);
      else {
        this.waiting.delete(socket);
        this.waiting.set(socket, { chunk: chunk.subarray(PIECE), reader });
        reader.take(chunk.subarray(0, PIECE));
      }
      paused ||= pause();
    }
  }
}
