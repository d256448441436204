import type { Family, Prefix } from '../../../../base/net/index.js';
import { HEADER_SIZE, messageLength, STANDARD_SIZE, type UpdateEncoding } from '../wire/message.js';
import { BgpError } from '../wire/notification.js';
import { decodeOpen, encodingOf, type Open, type Role } from '../wire/open.js';
import type { NeighborSettings } from './settings.js';

/** A TCP connection, as the session machine uses it. */
export interface Wire {
  readonly localAddress: Prefix;
  readonly localPort: number;
  readonly remotePort: number;
  /** Whether so much waits to be sent that no more routes should be. */
  readonly congested: boolean;
  send(bytes: Buffer): void;
  /** Sends what it can of what waits, and closes. */
  close(): void;
}

/** What the two OPEN messages negotiated. */
export interface NegotiatedSession {
  readonly remote: Open;
  readonly receivedOpen: Buffer;
  readonly families: readonly Family[];
  /** In milliseconds. Zero means no keepalives. */
  readonly holdTime: number;
  readonly inbound: UpdateEncoding;
  readonly outbound: UpdateEncoding;
}

const COUNTERPARTS: Readonly<Record<Role, Role>> = {
  provider: 'customer',
  customer: 'provider',
  'route-server': 'route-server-client',
  'route-server-client': 'route-server',
  peer: 'peer',
};

/** Judges a neighbour's OPEN (RFC 4271, section 6.2; RFC 6286; RFC 9234, section 4.2). */
export function agree(local: Open, message: Buffer, settings: NeighborSettings): NegotiatedSession {
  const remote = decodeOpen(message);
  const { asn, role, requireRole } = settings;
  if (remote.asn !== asn) throw new BgpError('bad peer AS', `expected AS ${asn}, and it is AS ${remote.asn}`);
  if (remote.holdTime === 1 || remote.holdTime === 2)
    throw new BgpError('unacceptable hold time', `${remote.holdTime} s`);
  if (remote.routerId.address === '0.0.0.0' || (asn === local.asn && remote.routerId.equals(local.routerId)))
    throw new BgpError('bad BGP identifier', remote.routerId.address);
  if (role && (remote.role ? remote.role !== COUNTERPARTS[role] : requireRole))
    throw new BgpError('role mismatch', `our role is ${role}, and its role is ${remote.role ?? 'not given'}`);
  const families = local.families.filter((family) => remote.families.includes(family));
  if (families.length === 0) {
    const wanted = local.families.flatMap((family) => [1, 4, 0, family === 4 ? 1 : 2, 0, 1]);
    throw new BgpError('unsupported capability', 'we have no address family in common', wanted);
  }
  return {
    remote,
    receivedOpen: Buffer.from(message),
    families,
    holdTime: 1000 * Math.min(local.holdTime, remote.holdTime),
    inbound: encodingOf(remote, local),
    outbound: encodingOf(local, remote),
  };
}

const NOTHING = Buffer.alloc(0);

/** One of the connections to a neighbour, of which there are two during a collision. */
export class BgpConnection {
  state: 'open-sent' | 'open-confirm' | 'established' | 'closed' = 'open-sent';
  /** There from `open-confirm` on. */
  agreement!: NegotiatedSession;
  holdAt = Number.POSITIVE_INFINITY;
  keepaliveAt = Number.POSITIVE_INFINITY;
  /** When we give up on a neighbour that reads nothing (RFC 9687). */
  sendHoldAt = Number.POSITIVE_INFINITY;
  private rest: Buffer = NOTHING;

  constructor(
    readonly wire: Wire,
    readonly outgoing: boolean,
  ) {}

  /** Calls `take` with each whole message, and keeps what is left for the next chunk. */
  split(chunk: Buffer, take: (bytes: Buffer, start: number, end: number) => void): void {
    let at = 0;
    // Only the message that was cut is copied: first its header is made whole, and then its body.
    while (this.rest.length > 0 && at < chunk.length && this.state !== 'closed') {
      const lacking = this.lengthAt(this.rest, 0) - this.rest.length;
      const joined = Buffer.concat([this.rest, chunk.subarray(at, at + lacking)]);
      at += lacking;
      this.rest = joined;
      if (this.lengthAt(joined, 0) > joined.length) continue;
      this.rest = NOTHING;
      take(joined, 0, joined.length);
    }
    while (at < chunk.length && this.state !== 'closed') {
      const start = at;
      at += this.lengthAt(chunk, start);
      if (at > chunk.length) this.rest = Buffer.from(chunk.subarray(start));
      else take(chunk, start, at);
    }
  }

  /** The length of a message, or of its header while that is incomplete. */
  private lengthAt(bytes: Buffer, at: number): number {
    if (at + HEADER_SIZE > bytes.length) return HEADER_SIZE;
    return messageLength(bytes, at, this.state === 'open-sent' ? STANDARD_SIZE : this.agreement.inbound.messageSize);
  }
}
