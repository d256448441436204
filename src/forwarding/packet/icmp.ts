import type { Prefix } from '../../base/net/index.js';
import { checksum, ICMP_PROTOCOL, type ParsedIp, readIp, writeIp } from './frame.js';

const ECHO_REQUEST = { 4: 8, 6: 128 } as const;
const ECHO_REPLY = { 4: 0, 6: 129 } as const;
const TIME_EXCEEDED = { 4: 11, 6: 3 } as const;
const UNREACHABLE = { 4: 3, 6: 1 } as const;
const TOO_BIG = { 4: 3, 6: 2 } as const;
const FRAGMENTATION_NEEDED = 4;
const IPV4_ERRORS = [3, 4, 5, 11, 12];
/** An error stays within 576 bytes (RFC 1812 §4.3.2.3), which also suits IPv6. */
export const QUOTED_BYTES = 528;

function icmpChecksum(src: Prefix, dst: Prefix, message: Buffer): number {
  if (src.family === 4) return checksum(message);
  const pseudo = Buffer.alloc(8);
  pseudo.writeUInt32BE(message.length);
  pseudo[7] = ICMP_PROTOCOL[6];
  return checksum(Buffer.concat([src.bytes(), dst.bytes(), pseudo, message]));
}

/** `body` is what follows the checksum. */
export function writeIcmp(src: Prefix, dst: Prefix, type: number, body: Buffer, ttl = 64, code = 0): Buffer {
  const payload = Buffer.concat([Buffer.of(type, code, 0, 0), body]);
  payload.writeUInt16BE(icmpChecksum(src, dst, payload), 2);
  return writeIp({ src, dst, protocol: ICMP_PROTOCOL[src.family], ttl, payload });
}

/** The type and body of a whole ICMP message with a right checksum. */
export function readIcmp({
  src,
  dst,
  protocol,
  payload,
  fragment,
}: ParsedIp): { type: number; body: Buffer } | undefined {
  if (protocol !== ICMP_PROTOCOL[src.family] || fragment !== 'whole' || payload.length < 8) return undefined;
  return icmpChecksum(src, dst, payload) === 0 ? { type: payload[0] as number, body: payload.subarray(4) } : undefined;
}

/** The answer to a packet, if it is an echo request. */
export function echoReply(packet: ParsedIp): Buffer | undefined {
  const message = readIcmp(packet);
  const { family } = packet.src;
  return message?.type === ECHO_REQUEST[family]
    ? writeIcmp(packet.dst, packet.src, ECHO_REPLY[family], message.body)
    : undefined;
}

/** No error is sent about another error or a later fragment (RFC 1812 §4.3.2.7, RFC 4443 §2.4). */
export function deservesError({ src, protocol, payload, fragment }: ParsedIp): boolean {
  if (fragment === 'later') return false;
  const type = payload[0] ?? 0;
  return protocol !== ICMP_PROTOCOL[src.family] || (src.family === 4 ? !IPV4_ERRORS.includes(type) : type >= 128);
}

export function timeExceeded(router: Prefix, packet: ParsedIp): Buffer {
  const body = Buffer.concat([Buffer.alloc(4), packet.bytes.subarray(0, QUOTED_BYTES)]);
  return writeIcmp(router, packet.src, TIME_EXCEEDED[router.family], body);
}

/** Tells a sender the MTU (RFC 1191 §4, RFC 4443 §3.2). */
export function tooBig(router: Prefix, packet: ParsedIp, mtu: number): Buffer {
  const body = Buffer.concat([Buffer.alloc(4), packet.bytes.subarray(0, QUOTED_BYTES)]);
  body.writeUInt32BE(mtu);
  return writeIcmp(
    router,
    packet.src,
    TOO_BIG[router.family],
    body,
    64,
    router.family === 4 ? FRAGMENTATION_NEEDED : 0,
  );
}

/** The MTU in a "fragmentation needed" or "packet too big" message. Undefined for any other packet. */
export function readTooBig(packet: ParsedIp): number | undefined {
  const { family } = packet.src;
  const message = readIcmp(packet);
  const fits = message?.type === TOO_BIG[family] && (family === 6 || packet.payload[1] === FRAGMENTATION_NEEDED);
  return fits ? message.body.readUInt16BE(2) : undefined;
}

/** `mark` is the identifier and the sequence number together. */
export function echoRequest(src: Prefix, dst: Prefix, mark: number, ttl: number): Buffer {
  const body = Buffer.alloc(20);
  body.writeUInt32BE(mark);
  return writeIcmp(src, dst, ECHO_REQUEST[src.family], body, ttl);
}

/** The mark of the echo request that a packet answers, and whether that request got to its destination. */
export function readEchoAnswer(packet: ParsedIp): { mark: number; reached: boolean } | undefined {
  const { family } = packet.src;
  const message = readIcmp(packet);
  if (message?.type === ECHO_REPLY[family]) return { mark: message.body.readUInt32BE(0), reached: true };
  if (message?.type !== TIME_EXCEEDED[family] && message?.type !== UNREACHABLE[family]) return undefined;
  const quoted = readIp(message.body.subarray(4));
  const echo = quoted?.protocol === ICMP_PROTOCOL[family] && quoted.payload.length >= 8;
  return echo ? { mark: quoted.payload.readUInt32BE(4), reached: false } : undefined;
}
