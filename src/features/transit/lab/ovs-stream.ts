import { once } from 'node:events';
import type { AddressInfo, Server, Socket } from 'node:net';
import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { openTcp } from '../../../tools/lab/ovs/sockets.js';
import type { Stream } from './testbed.js';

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
