import { once } from 'node:events';
import type { AddressInfo, Server, Socket } from 'node:net';
import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { startScript } from '../../../forwarding/devices/index.js';
import type { Stream } from './ground.js';

/** Runs in a namespace, and hands over a TCP socket: one that listens, or with a local address, one that has connected. */
const OPENER = `
const options = JSON.parse(process.argv[1]);
const net = require('node:net');
const give = () => process.send('socket', socket);
const socket = options.localAddress ? net.connect(options, give) : net.createServer().listen(options, give);
process.on('message', process.exit).on('disconnect', process.exit);`;

export async function openTcp<T>(namespace: string, options: object): Promise<T> {
  const child = startScript(namespace, OPENER, options, 30_000);
  child.stderr?.resume();
  const ended = once(child, 'close');
  const [, handle] = await Promise.race([once(child, 'message'), ended.then(() => [])]);
  if (!handle) throw new TrustplexError('unavailable', 'transfer-failed', 'no TCP connection could be opened');
  child.kill();
  await ended;
  return handle;
}

/** A TCP connection between two Linux hosts. */
export async function connectHosts(from: string, src: Prefix, to: string, dst: Prefix): Promise<Stream> {
  const server = await openTcp<Server>(to, { host: dst.address, port: 0 });
  try {
    const accepted = once(server, 'connection');
    const client = await openTcp<Socket>(from, {
      localAddress: src.address,
      host: dst.address,
      port: (server.address() as AddressInfo).port,
    });
    const [far] = (await accepted) as [Socket];
    const broken = new Promise<never>((_, reject) => {
      for (const socket of [client, far])
        socket.on('error', (error) => reject(new TrustplexError('unavailable', 'transfer-failed', error.message)));
    });
    broken.catch(() => undefined);
    const carry = (bytes: Buffer): Promise<Buffer> =>
      new Promise((resolve) => {
        const parts: Buffer[] = [];
        let left = bytes.length;
        far.removeAllListeners('data').on('data', (part: Buffer) => {
          parts.push(part);
          left -= part.length;
          if (left <= 0) resolve(Buffer.concat(parts));
        });
        client.write(bytes);
      });
    return {
      carry: (bytes) => Promise.race([carry(bytes), broken]),
      close: () => void [client.destroy(), far.destroy()],
    };
  } finally {
    server.close();
  }
}
