import { connect, type Socket } from 'node:net';
import { packageVersion } from '../../../base/package.js';
import { Backoff, LastFailure } from '../../../base/retry/index.js';
import { formatSocketAddress, type SocketAddress } from '../../../controller/transport/index.js';
import { encodeBmp, Monitor, type MonitoredView } from '../bmp/index.js';
import type { BgpCore } from '../core/index.js';
import type { Task, TaskView } from './task.js';

const [FIRST_RETRY, MAX_RETRY_MS] = [1000, 30_000];
const KEEP_ALIVE = 60_000;
/** How long the last messages may take to leave. */
const LINGER = 1000;
const MAX_UNSENT = 64 * 2 ** 20;

export interface CollectorConfig {
  readonly address: SocketAddress;
  readonly views: readonly MonitoredView[];
  /** What we call ourselves. */
  readonly name: string;
}

/** Sends BMP to one collector. One that falls behind is disconnected and later sent everything again, so BGP never waits. */
export class BmpSender implements Task {
  private socket: Socket | undefined = undefined;
  private monitor: Monitor | undefined = undefined;
  private queued: Buffer[] = [];
  private turning: NodeJS.Immediate | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private readonly backoff = new Backoff(FIRST_RETRY, MAX_RETRY_MS);
  private readonly failure: LastFailure;

  constructor(
    private readonly core: BgpCore,
    private readonly config: CollectorConfig,
    warn: (message: string) => void,
    private readonly mostUnsent: number = MAX_UNSENT,
  ) {
    this.failure = new LastFailure(warn, `the BMP collector ${formatSocketAddress(config.address)}`);
    this.connect();
  }

  get view(): TaskView {
    const name = formatSocketAddress(this.config.address);
    return { name, kind: 'collector', state: this.monitor ? 'connected' : 'connecting', trouble: this.failure.reason };
  }

  async close(abruptly = false): Promise<void> {
    const { socket, monitor, queued } = this;
    this.forget();
    if (!socket || !monitor || abruptly) return void socket?.destroy();
    const timer = setTimeout(() => socket.destroy(), LINGER);
    socket.end(Buffer.concat([...queued, encodeBmp({ type: 'termination' })]), () => socket.destroy());
    await new Promise((resolve) => socket.once('close', resolve));
    clearTimeout(timer);
  }

  private connect(): void {
    const { address, name, views } = this.config;
    const socket = connect({ ...address, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE });
    const began = performance.now();
    const lost = (reason: string): void => {
      if (this.socket !== socket) return;
      this.forget();
      this.failure.report(reason);
      if (performance.now() - began > MAX_RETRY_MS) this.backoff.reset();
      this.timer = setTimeout(() => this.connect(), this.backoff.next());
    };
    const send = (message: Buffer): void => {
      this.queued.push(message);
      this.wake();
    };
    // A collector says nothing (RFC 7854, section 3.2), but we must read to see it leave.
    this.socket = socket.resume().on('drain', () => this.wake());
    socket.on('error', (error) => lost(error.message)).on('close', () => lost('it hung up'));
    socket.on('connect', () => {
      this.failure.clear();
      send(encodeBmp({ type: 'initiation', name, description: `Trustplex ${packageVersion()}` }));
      this.monitor = new Monitor(this.core, views, { now: Date.now, send, wake: () => this.wake() });
    });
  }

  private forget(): void {
    clearTimeout(this.timer);
    clearImmediate(this.turning);
    this.monitor?.close();
    this.socket = this.monitor = this.turning = undefined;
    this.queued = [];
  }

  private wake(): void {
    this.turning ??= setImmediate(() => this.turn());
  }

  private turn(): void {
    const { socket, monitor } = this;
    const more = socket?.writableNeedDrain === false && monitor?.work();
    this.turning = undefined;
    if (this.queued.length > 0) socket?.write(Buffer.concat(this.queued.splice(0)));
    if (socket && socket.writableLength > this.mostUnsent) socket.destroy(new Error('it reads too slowly'));
    else if (more) this.wake();
  }
}
