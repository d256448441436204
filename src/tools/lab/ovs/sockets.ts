import type { Socket } from 'node:dgram';
import { TrustplexError } from '../../../base/errors/index.js';
import { startScript } from '../../../forwarding/devices/index.js';

export interface Binding {
  readonly address: string;
  readonly port: number;
}

/** Runs in the namespace. Its one argument is data. */
const OPENER = `
const { settings, bindings } = JSON.parse(process.argv[1]);
for (const [name, value] of Object.entries(settings)) require('node:fs').writeFileSync('/proc/sys/net/' + name, value);
const next = () => {
  const binding = bindings.shift();
  if (!binding) return process.exit();
  const six = binding.address.includes(':');
  const socket = require('node:dgram').createSocket({ type: six ? 'udp6' : 'udp4', ipv6Only: six });
  socket.bind(binding, () => process.send('socket', socket));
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
