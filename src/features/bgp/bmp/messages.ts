import { TrustplexError } from '../../../base/errors/index.js';
import { Prefix } from '../../../base/net/index.js';
import { HEADER_SIZE } from '../core/index.js';

const VERSION = 3;
const COMMON_HEADER = 6;
const PEER_HEADER = 42;
/** Room for two of the longest BGP messages and more. */
const MAX_MESSAGE_BYTES = 2 ** 20;
const MAX_TEXT_LENGTH = 255;
const TYPES = ['routes', 'statistics', 'peer-down', 'peer-up', 'initiation', 'termination'] as const;
const [IPV6, POST_POLICY, TWO_BYTE_AS, SENT] = [0x80, 0x40, 0x20, 0x10];
const LOCAL_TABLE = 3;
const [DESCRIPTION, NAME] = [1, 2];
const TERMINATION_REASON = 1;

/** Which of a router's tables a message tells of (RFC 7854, 8671 and 9069). */
export type BmpView = 'pre-policy' | 'post-policy' | 'sent' | 'loc-rib';

/** The per-peer header (RFC 7854, section 4.2). */
export interface BmpPeer {
  readonly address: Prefix;
  readonly asn: number;
  readonly routerId: Prefix;
  readonly view: BmpView;
  /** Tells apart the peers of a router's instances. Empty for the global one. */
  readonly instance?: string;
  readonly twoByteAs?: boolean;
  /** In milliseconds. */
  readonly time: number;
}

/** Why a session ended (section 4.9). */
export const DOWN = { LOCAL_NOTIFICATION: 1, REMOTE_NOTIFICATION: 3, REMOTE: 4 } as const;

/** BGP messages within are whole, with their headers. */
export type BmpMessage =
  | { readonly type: 'initiation'; readonly name: string; readonly description: string }
  | { readonly type: 'termination' }
  | {
      readonly type: 'peer-up';
      readonly peer: BmpPeer;
      readonly localAddress: Prefix;
      readonly localPort: number;
      readonly remotePort: number;
      readonly sentOpen: Buffer;
      readonly receivedOpen: Buffer;
    }
  | { readonly type: 'peer-down'; readonly peer: BmpPeer; readonly reason: number; readonly data: Buffer }
  | { readonly type: 'routes'; readonly peer: BmpPeer; readonly update: Buffer };

function malformed(message: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-bmp', message);
}

function short(value: number): Buffer {
  return Buffer.of(value >> 8, value & 255);
}

function wideAddress(address: Prefix): Buffer {
  return address.family === 6 ? address.bytes() : Buffer.concat([Buffer.alloc(12), address.bytes()]);
}

function encodePeer({ address, asn, routerId, view, twoByteAs, time }: BmpPeer): Buffer {
  const header = Buffer.alloc(PEER_HEADER);
  header[1] =
    (address.family === 6 ? IPV6 : 0) | (view === 'post-policy' ? POST_POLICY : 0) | (twoByteAs ? TWO_BYTE_AS : 0);
  header.set(wideAddress(address), 10);
  header.writeUInt32BE(asn, 26);
  header.set(routerId.bytes(), 30);
  header.writeUInt32BE(Math.floor(time / 1000), 34);
  header.writeUInt32BE(Math.floor((time % 1000) * 1000), 38);
  return header;
}

function encodeText(type: number, text: string): Buffer[] {
  const value = Buffer.from(text.slice(0, MAX_TEXT_LENGTH));
  return [short(type), short(value.length), value];
}

function bodyOf(message: BmpMessage): Buffer[] {
  switch (message.type) {
    case 'initiation':
      return [...encodeText(DESCRIPTION, message.description), ...encodeText(NAME, message.name)];
    case 'termination':
      // Closed by an administrator.
      return [short(TERMINATION_REASON), short(2), short(0)];
    case 'peer-up': {
      const { peer, localAddress, localPort, remotePort, sentOpen, receivedOpen } = message;
      return [encodePeer(peer), wideAddress(localAddress), short(localPort), short(remotePort), sentOpen, receivedOpen];
    }
    case 'peer-down':
      return [encodePeer(message.peer), Buffer.of(message.reason), message.data];
    case 'routes':
      return [encodePeer(message.peer), message.update];
  }
}

/** For peers of the global instance, and the routes that they sent. */
export function encodeBmp(message: BmpMessage): Buffer {
  const bytes = Buffer.concat([Buffer.of(VERSION, 0, 0, 0, 0, TYPES.indexOf(message.type)), ...bodyOf(message)]);
  bytes.writeUInt32BE(bytes.length, 1);
  return bytes;
}

function addressAt(bytes: Buffer, at: number, family: 4 | 6): Prefix {
  return Prefix.read(family, bytes, family === 6 ? at : at + 12);
}

function decodePeer(body: Buffer, least: number): BmpPeer {
  if (body.length < PEER_HEADER + least) throw malformed('a BMP message is too short for its type');
  const type = body.readUInt8(0);
  // The flags of a router's own table mean other things.
  const flags = type === LOCAL_TABLE ? 0 : body.readUInt8(1);
  const received = flags & POST_POLICY ? 'post-policy' : 'pre-policy';
  return {
    address: addressAt(body, 10, flags & IPV6 ? 6 : 4),
    asn: body.readUInt32BE(26),
    routerId: Prefix.read(4, body, 30),
    view: type === LOCAL_TABLE ? 'loc-rib' : flags & SENT ? 'sent' : received,
    instance: body.readBigUInt64BE(2) === 0n ? '' : body.toString('hex', 2, 10),
    twoByteAs: (flags & TWO_BYTE_AS) !== 0,
    time: body.readUInt32BE(34) * 1000 + Math.floor(body.readUInt32BE(38) / 1000),
  };
}

function bgpMessageAt(bytes: Buffer, at: number): Buffer {
  const length = at + HEADER_SIZE > bytes.length ? 0 : bytes.readUInt16BE(at + 16);
  if (length < HEADER_SIZE || at + length > bytes.length) throw malformed('a BGP message within BMP is cut off');
  return bytes.subarray(at, at + length);
}

/** Reads one whole message. Those that do not bear on routes give none. */
export function decodeBmp(message: Buffer): Exclude<BmpMessage, { type: 'initiation' }> | undefined {
  const body = message.subarray(COMMON_HEADER);
  const type = TYPES[message.readUInt8(5)];
  switch (type) {
    case 'termination':
      return { type };
    case 'peer-up': {
      const peer = decodePeer(body, 20);
      const sentOpen = bgpMessageAt(body, PEER_HEADER + 20);
      return {
        type,
        peer,
        localAddress: addressAt(body, PEER_HEADER, peer.address.family),
        localPort: body.readUInt16BE(PEER_HEADER + 16),
        remotePort: body.readUInt16BE(PEER_HEADER + 18),
        sentOpen,
        receivedOpen: bgpMessageAt(body, PEER_HEADER + 20 + sentOpen.length),
      };
    }
    case 'peer-down':
      return {
        type,
        peer: decodePeer(body, 1),
        reason: body.readUInt8(PEER_HEADER),
        data: body.subarray(PEER_HEADER + 1),
      };
    case 'routes':
      return { type, peer: decodePeer(body, 0), update: bgpMessageAt(body, PEER_HEADER) };
    default:
      return undefined;
  }
}

/** Cuts a stream of bytes into whole messages. After it throws, the stream is of no more use. */
export class BmpSplitter {
  private rest: Buffer = Buffer.alloc(0);

  *split(piece: Buffer): Generator<Buffer> {
    this.rest = this.rest.length > 0 ? Buffer.concat([this.rest, piece]) : piece;
    while (this.rest.length >= COMMON_HEADER) {
      const { rest } = this;
      const length = rest.readUInt32BE(1);
      if (rest[0] !== VERSION) throw malformed(`this is not BMP version ${VERSION}: the version byte is ${rest[0]}`);
      if (length < COMMON_HEADER || length > MAX_MESSAGE_BYTES)
        throw malformed(`a BMP message cannot have ${length} bytes`);
      if (length > rest.length) return;
      this.rest = rest.subarray(length);
      yield rest.subarray(0, length);
    }
  }
}
