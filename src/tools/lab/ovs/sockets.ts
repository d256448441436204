import type { Socket } from 'node:dgram';
import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { startScript } from '../../../forwarding/devices/index.js';
import { PROBE_PORT } from '../testbed.js';

export interface Binding {
  readonly address: string;
  readonly port: number;
  /** Options for a TCP socket in place of a UDP one. */
  readonly tcp?: object;
}

/** Runs in the namespace. Its one argument is data. */
const OPENER = `
const { settings, bindings } = JSON.parse(process.argv[1]);
for (const [name, value] of Object.entries(settings)) require('node:fs').writeFileSync('/proc/sys/net/' + name, value);
const next = () => {
  const binding = bindings.shift();
  if (!binding) return process.exit();
  const { tcp, address } = binding, net = require('node:net'), six = address.includes(':');
  const give = () => process.send('socket', socket);
  const socket = !tcp
    ? require('node:dgram').createSocket({ type: six ? 'udp6' : 'udp4', ipv6Only: six }).bind(binding, give)
    : tcp.localAddress ? net.connect(tcp, give) : net.createServer().listen(tcp, give);
};
process.on('message', next).on('disconnect', process.exit);
next();`;

/**
 * Opens UDP sockets inside a network namespace, after setting some of its files under /proc/sys/net.
 * Node cannot enter a namespace, so a child opens them there and hands them over.
 */
export function openSockets(
  namespace: string,
  bindings: readonly Binding[],
  settings: Readonly<Record<string, string>> = {},
): Promise<Socket[]> {
  const child = startScript(namespace, OPENER, { settings, bindings }, 30_000);
  const sockets: Socket[] = [];
  let said = '';
  child.stderr?.setEncoding('utf8').on('data', (text: string) => {
    said += text;
  });
  child.on('message', (_, socket) => {
    sockets.push(socket as unknown as Socket);
    child.send('next');
  });
  return new Promise((resolve, reject) => {
    const end = (): void => {
      if (sockets.length === bindings.length) {
        resolve(sockets);
        return;
      }
      for (const socket of sockets.splice(0)) socket.close();
      const cause = /^\w*Error: (.*)/m.exec(said)?.[1] ?? said.trim();
      reject(new TrustplexError('unavailable', 'host-failed', `cannot open sockets in ${namespace}: ${cause}`));
    };
    child.on('error', end).on('close', end);
  });
}

/** To send probes from some addresses, and take them in at any. */
export function probeBindings(sources: readonly Prefix[]): Binding[] {
  const listeners = ['0.0.0.0', '::'].map((address) => ({ address, port: PROBE_PORT }));
  return [...sources.map(({ address }) => ({ address, port: 0 })), ...listeners];
}

/** The UDP sockets of one real host. */
export class UdpSockets {
  private constructor(
    private readonly bindings: readonly Binding[],
    private readonly sockets: Socket[],
  ) {}

  static async open(
    namespace: string,
    bindings: readonly Binding[],
    receive: (data: Buffer, port: number) => void,
    settings?: Readonly<Record<string, string>>,
    ttl?: number,
  ): Promise<UdpSockets> {
    const sockets = await openSockets(namespace, bindings, settings);
    for (const [at, socket] of sockets.entries()) {
      socket.on('message', (data) => receive(data, bindings[at]?.port as number));
      if (ttl) socket.setTTL(ttl);
    }
    return new UdpSockets(bindings, sockets);
  }

  /** Sends by the first socket at `src`. A packet that the kernel will not send is simply never seen. */
  async send(src: Prefix, dst: Prefix, port: number, data: Buffer): Promise<void> {
    const { address } = src;
    const socket = this.sockets[this.bindings.findIndex((binding) => binding.address === address)];
    if (!socket) throw new TrustplexError('unavailable', 'host-failed', `the host has no socket at ${address}`);
    await new Promise((sent) => socket.send(data, port, dst.address, sent));
  }

  close(): void {
    for (const socket of this.sockets.splice(0)) socket.close();
  }
}

/** A TCP socket in a namespace: one that listens, or with a local address, one that has connected. */
export async function openTcp<T>(
  namespace: string,
  tcp: { host: string; port: number; localAddress?: string },
): Promise<T> {
  const [socket] = await openSockets(namespace, [{ address: tcp.host, port: tcp.port, tcp }]).catch(() => []);
  if (!socket) throw new TrustplexError('unavailable', 'transfer-failed', 'no TCP connection could be opened');
  return socket as T;
}
