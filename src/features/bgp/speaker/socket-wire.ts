import { type Prefix, parseAddress } from '../../../base/net/index.js';
import type { Wire } from '../core/index.js';
import type { Stream } from './network.js';

/** How long a last NOTIFICATION may take to leave. */
const LINGER = 2000;

/** A dual-stack socket shows an IPv4 peer as `::ffff:a.b.c.d`, and a link-local one with its zone. */
export function socketAddress(text: string): Prefix {
  return parseAddress(text.replace(/^::ffff:(?=\d+\.)/i, '').replace(/%.*/, ''));
}

export class SocketWire implements Wire {
  readonly localAddress: Prefix;
  readonly localPort: number;
  readonly remotePort: number;

  constructor(private readonly socket: Stream) {
    this.localAddress = socketAddress(socket.localAddress ?? '0.0.0.0');
    this.localPort = socket.localPort ?? 0;
    this.remotePort = socket.remotePort ?? 0;
    socket.setNoDelay(true);
  }

  get congested(): boolean {
    return this.socket.writableNeedDrain;
  }

  send(bytes: Buffer): void {
    if (this.socket.writable) this.socket.write(bytes);
  }

  /** It reads on meanwhile, since to close with bytes unread would send a reset that may overtake the NOTIFICATION. */
  close(): void {
    const { socket } = this;
    if (socket.destroyed) return;
    const timer = setTimeout(() => socket.destroy(), LINGER);
    socket.once('close', () => clearTimeout(timer));
    socket.end();
  }
}
