import { type ChildProcess, spawn } from 'node:child_process';
import type { Socket } from 'node:dgram';
import { EventEmitter, once } from 'node:events';
import { createInterface } from 'node:readline';
import { TrustplexError } from '../../../base/errors/index.js';
import { findProgram } from '../../../forwarding/devices/index.js';
import { PROBE_PORT, type Witness } from '../testbed.js';
import { openSockets } from './sockets.js';

const PATIENCE = 20_000;
const LINE = /^(\S+) (\S+)\s+(\S+)\s+ifindex \d+ (\S+) .*UDP, length (\d+)/;

type Observer = (seen: {
  time: number;
  port: string;
  outward: boolean;
  mac: string | undefined;
  length: number;
}) => void;

/** Watches every port in the switches' namespace for probes, with one `tcpdump`. */
export class Capture {
  private readonly events = new EventEmitter();
  private readonly ended: Promise<void>;
  private failure: TrustplexError | undefined = undefined;
  private socket: Socket | undefined = undefined;

  private constructor(
    private readonly child: ChildProcess,
    observer: Observer,
  ) {
    let said = '';
    child.stderr?.setEncoding('utf8').on('data', (text: string) => {
      said += text;
      if (said.includes('listening on')) this.events.emit('listening');
    });
    createInterface(child.stdout as NodeJS.ReadableStream).on('line', (line) => {
      const [, time, port, direction, mac, length] = LINE.exec(line) ?? [];
      if (port === 'lo') this.events.emit('marker');
      else if (port) observer({ time: Number(time), port, outward: direction === 'Out', mac, length: Number(length) });
    });
    this.events.on('error', () => undefined);
    this.ended = new Promise((resolve) => {
      const fail = (): void => {
        this.failure = new TrustplexError('unavailable', 'capture-failed', `\`tcpdump\` ended: ${said.trim()}`);
        this.events.emit('error', this.failure);
        resolve();
      };
      child.on('error', fail).on('close', fail);
    });
  }

  static start(namespace: string, witness: Witness): Promise<Capture> {
    return Capture.watch(namespace, `udp dst port ${PROBE_PORT}`, ({ port, outward, length }) => {
      if (!outward) witness.arrived(port, length);
    });
  }

  /** The filter must pass probes. */
  static async watch(namespace: string, filter: string, observer: Observer): Promise<Capture> {
    const flags = ['-i', 'any', '-l', '-e', '-n', '-q', '-tt', '-s', '128', '-B', '8192', '--immediate-mode'];
    const args = ['netns', 'exec', namespace, findProgram('tcpdump') ?? 'tcpdump', ...flags, filter];
    const capture = new Capture(
      spawn(findProgram('ip') ?? 'ip', args, { stdio: ['ignore', 'pipe', 'pipe'] }),
      observer,
    );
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
    await once(this.events, event, { signal: AbortSignal.timeout(PATIENCE) }).catch(() => {
      throw this.failure ?? new TrustplexError('unavailable', 'capture-failed', '`tcpdump` has stopped reporting');
    });
  }
}
