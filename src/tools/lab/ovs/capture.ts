import type { ChildProcess } from 'node:child_process';
import type { Socket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import { createInterface } from 'node:readline';
import { TrustplexError } from '../../../base/errors/index.js';
import { PROBE_PORT } from '../testbed.js';
import { type Launched, launch } from './host.js';
import { openSockets } from './sockets.js';

const TIMEOUT_MS = 20_000;
const LINE = /^(\S+) (\S+)\s+(\S+)\s+ifindex \d+ (\S+) .*UDP, length (\d+)/;

export type Observer = (seen: {
  time: number;
  port: string;
  outward: boolean;
  mac: string | undefined;
  length: number;
}) => void;

/** Watches every port in a namespace for probes, with one `tcpdump`. */
export class Capture {
  private readonly events = new EventEmitter();
  private readonly ended: Promise<void>;
  private failure: TrustplexError | undefined = undefined;
  private socket: Socket | undefined = undefined;

  private readonly child: ChildProcess;

  private constructor({ child, ended }: Launched, observer: Observer) {
    this.child = child;
    let said = '';
    child.stderr?.on('data', (text: string) => {
      said += text;
      if (said.includes('listening on')) this.events.emit('listening');
    });
    createInterface(child.stdout as NodeJS.ReadableStream).on('line', (line) => {
      const [, time, port, direction, mac, length] = LINE.exec(line) ?? [];
      if (port === 'lo') this.events.emit('marker');
      else if (port) observer({ time: Number(time), port, outward: direction === 'Out', mac, length: Number(length) });
    });
    this.events.on('error', () => undefined);
    this.ended = ended.then((words) => {
      this.failure = new TrustplexError('unavailable', 'capture-failed', `\`tcpdump\` ended: ${words}`);
      this.events.emit('error', this.failure);
    });
  }

  static async watch(namespace: string, observer: Observer, alsoFilter?: string): Promise<Capture> {
    const filter = `udp dst port ${PROBE_PORT}${alsoFilter ? ` or (${alsoFilter})` : ''}`;
    const flags = ['-i', 'any', '-l', '-e', '-n', '-q', '-tt', '-s', '128', '-B', '8192', '--immediate-mode'];
    const capture = new Capture(launch(namespace, 'tcpdump', [...flags, filter], { stdout: 'pipe' }), observer);
    try {
      await capture.next('listening');
      [capture.socket] = await openSockets(namespace, [{ address: '127.0.0.1', port: PROBE_PORT }]);
      return capture;
    } catch (error) {
      await capture.stop();
      throw error;
    }
  }

  /** Packets are reported in order, so once a marker of our own has been, so has everything before it. */
  async catchUp(): Promise<void> {
    const seen = this.next('marker');
    this.socket?.send(Buffer.alloc(1), PROBE_PORT, '127.0.0.1');
    await seen;
  }

  async stop(): Promise<void> {
    this.socket?.close();
    this.socket = undefined;
    this.child.kill('SIGKILL');
    await this.ended;
  }

  /** A race with `ended` would leave something attached to it at every call. */
  private async next(event: string): Promise<void> {
    if (this.failure) throw this.failure;
    await once(this.events, event, { signal: AbortSignal.timeout(TIMEOUT_MS) }).catch(() => {
      throw this.failure ?? new TrustplexError('unavailable', 'capture-failed', '`tcpdump` has stopped reporting');
    });
  }
}
