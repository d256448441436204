import { connect, type Socket } from 'node:net';
import type { SocketAddress } from '../../controller/transport/index.js';
import { RtrSession } from './core/index.js';

const MAX_TIMER_MS = 60_000;
const KEEP_ALIVE = 60_000;

export interface RtrListener {
  /** Called when the session has new records, or its records have expired. */
  changed(): void;
  warn(message: string): void;
}

/** Gives an RTR session its socket and its clock. It connects again after each loss, until `close`. */
export class RtrClient {
  readonly session = new RtrSession();
  private socket: Socket | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private closed = false;

  constructor(
    private readonly address: SocketAddress,
    private readonly listener: RtrListener,
  ) {
    this.timer = setTimeout(() => this.step((now) => this.session.advance(now)));
  }

  close(): void {
    this.closed = true;
    clearTimeout(this.timer);
    this.socket?.destroy();
  }

  private step(event: (now: number) => void): void {
    if (this.closed) return;
    const { session, listener } = this;
    event(performance.now());
    for (const effect of session.takeEffects()) {
      if (effect.type === 'connect') this.connect();
      else if (effect.type === 'send') this.socket?.write(effect.bytes);
      else if (effect.type === 'records') listener.changed();
      else if (effect.type === 'warning') listener.warn(effect.message);
      else {
        // A few bytes go to the kernel at once, unless the cache has stopped reading.
        this.socket?.destroy();
        this.socket = undefined;
      }
    }
    clearTimeout(this.timer);
    const wait = Math.max(0, Math.min(session.nextDue - performance.now(), MAX_TIMER_MS));
    if (!this.closed) this.timer = setTimeout(() => this.step((now) => session.advance(now)), wait);
  }

  private connect(): void {
    const { session } = this;
    const socket = connect({ ...this.address, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE });
    const tell = (event: (now: number) => void): void => {
      if (this.socket === socket) this.step(event);
    };
    this.socket = socket
      .on('connect', () => tell((now) => session.connected(now)))
      .on('data', (bytes: Buffer) => tell((now) => session.receive(bytes, now)))
      .on('error', (error) => tell((now) => session.disconnected(error.message, now)))
      .on('close', () => tell((now) => session.disconnected('it hung up', now)));
  }
}
