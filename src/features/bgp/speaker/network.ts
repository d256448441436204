import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { SocketAddress } from '../../../controller/transport/index.js';

/** What the speaker needs of a TCP connection. */
export type Stream = Duplex &
  Pick<Socket, 'localAddress' | 'localPort' | 'remoteAddress' | 'remotePort'> & { setNoDelay(on: boolean): unknown };

export interface Listener {
  readonly address: SocketAddress;
  close(): void;
}

export interface Destination extends SocketAddress {
  readonly localAddress: string | undefined;
}

export interface Callers {
  accept(stream: Stream): void;
  failed(error: Error): void;
}

/** Where a speaker's connections are made. */
export interface Network {
  listen(address: SocketAddress, callers: Callers): Promise<Listener>;
  dial(to: Destination, signal: AbortSignal): Promise<Stream>;
  close(): void;
}

export function listenerOf(server: Server, { accept, failed }: Callers): Listener {
  const { address: host, port } = server.on('connection', accept).on('error', failed).address() as AddressInfo;
  return { address: { host, port }, close: () => void server.close() };
}

/** The network of this process's own namespace. */
export const OWN_NETWORK: Network = {
  async listen(address, callers) {
    const server = createServer();
    await once(server.listen(address), 'listening');
    return listenerOf(server, callers);
  },
  async dial(to, signal) {
    const socket = connect(to);
    await once(socket, 'connect', { signal }).catch((error) => {
      socket.on('error', () => undefined).destroy();
      throw error;
    });
    return socket;
  },
  close: () => undefined,
};
