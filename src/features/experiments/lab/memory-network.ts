import { Duplex } from 'node:stream';
import type { Callers, Network, Stream } from '../../bgp/speaker/index.js';

/** One end of a connection that never leaves this process. */
class End extends Duplex implements Stream {
  readonly remotePort = 0;
  other: End = this;

  constructor(
    readonly localAddress: string,
    readonly remoteAddress: string,
  ) {
    super({ allowHalfOpen: false });
  }

  setNoDelay(): void {
    // Nothing is ever held back.
  }

  override _read(): void {
    // The other end pushes.
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    const copy = Buffer.from(chunk);
    setImmediate(() => {
      if (!this.other.destroyed) this.other.push(copy);
      done();
    });
  }

  override _final(done: () => void): void {
    this.other.push(null);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    setImmediate(() => this.other.destroy());
    done(error);
  }
}

/** Carries BGP sessions between the speakers of a lab in memory. */
export class MemoryNetworks {
  private readonly listening = new Map<string, Callers>();

  /** `owner` names the party that has an address, as seen from another. */
  constructor(private readonly owner: (from: string, address: string) => string | undefined) {}

  of(party: string): Network {
    return {
      listen: async (address, callers) => {
        this.listening.set(party, callers);
        return { address, close: () => void this.listening.delete(party) };
      },
      dial: async ({ host, localAddress = '0.0.0.0' }) => {
        const callers = this.listening.get(this.owner(party, host) ?? '');
        if (!callers) throw new Error('nobody listens there');
        const [near, far] = [new End(localAddress, host), new End(host, localAddress)];
        [near.other, far.other] = [far, near];
        setImmediate(() => callers.accept(far));
        return near;
      },
      close: () => undefined,
    };
  }
}
