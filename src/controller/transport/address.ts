import { type AddressInfo, createServer } from 'node:net';
import { TrustplexError } from '../../base/errors/index.js';
import { parseAddress } from '../../base/net/index.js';

export interface SocketAddress {
  readonly host: string;
  readonly port: number;
}

/** Reads `127.0.0.1:7400`, `[::1]:7400` or a bare port, which is on loopback. */
export function parseSocketAddress(text: string): SocketAddress {
  const [, six, four, port] = /^(?:(?:\[([^\]]+)\]|([^:]*)):)?(\d{1,5})$/.exec(text.trim()) ?? [];
  if (!port || Number(port) > 65_535) {
    throw new TrustplexError(
      'invalid',
      'bad-address',
      `\`${text}\` is not an address and a port`,
      'write one like `127.0.0.1:7400` or `[::1]:7400`',
    );
  }
  const host = six ?? (!four || four === 'localhost' ? '127.0.0.1' : four);
  return { host: parseAddress(host).address, port: Number(port) };
}

export function formatSocketAddress({ host, port }: SocketAddress): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export function listenError(address: SocketAddress, error: unknown): TrustplexError {
  const { code, message } = error as NodeJS.ErrnoException;
  const cause = {
    EADDRINUSE: 'it is in use',
    EACCES: 'permission is denied',
    EADDRNOTAVAIL: 'this machine has no such address',
  }[code ?? ''];
  return new TrustplexError(
    'unavailable',
    'cannot-listen',
    `cannot listen on ${formatSocketAddress(address)}: ${cause ?? message}`,
  );
}

/** A port on loopback that was free a moment ago. */
export function freePort(): Promise<number> {
  return new Promise((resolve, reject) => {
    const server = createServer().on('error', reject);
    server.listen(0, '127.0.0.1', () => {
      const { port } = server.address() as AddressInfo;
      server.close(() => resolve(port));
    });
  });
}
