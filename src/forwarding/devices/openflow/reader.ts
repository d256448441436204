import { ByteReader } from '../../../base/bytes/index.js';
import { malformed } from './wire.js';

/** Reads one structure of an OpenFlow message. `what` names it in errors. */
export class OpenFlowReader extends ByteReader {
  constructor(
    buffer: Buffer,
    private readonly what: string,
    start?: number,
    end?: number,
  ) {
    super(buffer, start, end);
  }

  /** The rest of an inner structure that claims `length` bytes in all, of which `consumed` have been read. */
  inner(what: string, length: number, consumed: number): OpenFlowReader {
    if (length < consumed || length - consumed > this.remaining) {
      throw malformed(`${what} claims ${length} bytes, expected ${consumed} to ${consumed + this.remaining}`);
    }
    const start = this.skip(length - consumed);
    return new OpenFlowReader(this.buffer, what, start, start + length - consumed);
  }

  /** Calls `read`, which must consume something, until nothing remains. */
  list<T>(read: (reader: OpenFlowReader) => T): T[] {
    const items: T[] = [];
    while (!this.done) items.push(read(this));
    return items;
  }

  protected truncated(count: number): Error {
    return malformed(`${this.what} is cut short: expected ${count} more bytes, found ${this.remaining}`);
  }
}
