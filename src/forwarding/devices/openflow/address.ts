import type { NetConnectOpts } from 'node:net';
import { TrustplexError } from '../../../base/errors/index.js';

/** The room in a `sockaddr_un`. Node would cut a longer path short, and dial that. */
const MAX_SOCKET_PATH_LENGTH = 107;

/** Reads the address of a switch, as Open vSwitch spells it. */
export function parseSwitchAddress(text: string): NetConnectOpts {
  const refuse = (help: string): TrustplexError =>
    new TrustplexError('invalid', 'switch-address', `\`${text}\` is not the address of a switch`, help);
  const path = /^unix:(.+)$/.exec(text)?.[1];
  if (path !== undefined) {
    if (Buffer.byteLength(path) <= MAX_SOCKET_PATH_LENGTH) return { path };
    throw refuse(`the path of a socket has at most ${MAX_SOCKET_PATH_LENGTH} bytes`);
  }
  const [, bracketed, plain, digits] = /^tcp:(?:\[([^\]]+)\]|([^:[\]]+)):(\d+)$/.exec(text) ?? [];
  const port = Number(digits);
  if (port >= 1 && port <= 0xffff) return { host: bracketed ?? plain, port };
  throw refuse('write `unix:PATH` or `tcp:HOST:PORT`, with an IPv6 address in brackets');
}
