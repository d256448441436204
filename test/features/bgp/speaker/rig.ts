import { once } from 'node:events';
import { connect } from 'node:net';
import { expect, onTestFinished } from 'vitest';
import { parseAddress } from '../../../../src/base/net/index.js';
import { Speaker } from '../../../../src/features/bgp/speaker/index.js';
import { Remote } from '../core/rig.js';

export const HOPS = ['192.0.2.1', '2001:db8::1'].map(parseAddress);

/** The nth neighbour is AS 6500n at 127.0.0.(n+1), and takes and gives everything. */
export function neighbor(name, n, settings = {}) {
  const usual = { passive: true, import: 'all', export: 'all', nextHop: HOPS };
  return { name, address: parseAddress(`127.0.0.${n + 1}`), asn: 65000 + n, ...usual, ...settings };
}

/** A speaker of AS 65000 on loopback, which stops when the test ends. */
export async function startSpeaker(options) {
  const warnings = [];
  const speaker = await Speaker.start(
    { asn: 65000, routerId: parseAddress('10.0.0.1'), listen: [{ host: '127.0.0.1', port: 0 }], ...options },
    { inform: () => undefined, warn: (message) => warnings.push(message) },
  );
  onTestFinished(() => speaker.stop(true));
  return { speaker, core: speaker.core, port: speaker.addresses[0]?.port, warnings };
}

/** Connects as the nth neighbour, and resolves once it has been told everything or turned away. */
export async function dial(port, n, open = {}) {
  const socket = connect({ host: '127.0.0.1', port, localAddress: `127.0.0.${n + 1}` });
  onTestFinished(() => void socket.destroy());
  const remote = new Remote((bytes) => socket.write(bytes), { asn: 65000 + n, routerId: `10.0.1.${n}`, ...open });
  remote.socket = socket;
  socket.on('data', (chunk) => remote.hear(chunk));
  socket.on('error', () => undefined);
  socket.on('close', () => {
    remote.closed = true;
  });
  await once(socket, 'connect');
  remote.greet();
  await expect.poll(() => remote.closed || remote.changes.includes('end 4'), { interval: 5 }).toBe(true);
  return remote;
}
