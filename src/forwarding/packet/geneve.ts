import type { Prefix } from '../../base/net/index.js';
import { type ParsedIp, writeIp } from './frame.js';

export const GENEVE_PORT = 6081;
/** The authenticator's option: of an experimental class, and critical (RFC 8926 §3.5, §7). */
export const GENEVE_OPTION = { class: 0xff54, type: 0x81, bytes: 16 } as const;
/** What an envelope adds to an IP packet: IPv4, UDP, Geneve, the option, and an inner Ethernet header. */
export const ENVELOPE_BYTES = 20 + 8 + 8 + 20 + 14;

const UDP = 17;
const HEADER_BYTES = 28;
/** Version 0 with five words of options, of which one is critical; an Ethernet frame follows. */
const LEAD = Buffer.from('05406558', 'hex');
const OPTION_HEADER = Buffer.of(GENEVE_OPTION.class >> 8, GENEVE_OPTION.class & 255, GENEVE_OPTION.type, 4);

export interface Wrapped {
  readonly tunnelId: number;
  readonly authenticator: string;
  readonly frame: Buffer;
}

/** A datagram with no checksum, from and to one port. */
export function writeUdp(src: Prefix, dst: Prefix, port: number, data: Buffer, ttl = 64): Buffer {
  const header = Buffer.alloc(8);
  for (const [at, field] of [port, port, 8 + data.length].entries()) header.writeUInt16BE(field, 2 * at);
  return writeIp({ src, dst, protocol: UDP, ttl, payload: Buffer.concat([header, data]) });
}

export function readUdp({ protocol, payload, fragment }: ParsedIp): { port: number; data: Buffer } | undefined {
  if (protocol !== UDP || fragment !== 'whole' || payload.length < 8) return undefined;
  return { port: payload.readUInt16BE(2), data: payload.subarray(8) };
}

/** The data of a Geneve datagram. */
export function writeGeneve({ tunnelId, authenticator, frame }: Wrapped): Buffer {
  const id = Buffer.alloc(4);
  id.writeUIntBE(tunnelId, 0, 3);
  return Buffer.concat([LEAD, id, OPTION_HEADER, Buffer.from(authenticator, 'hex'), frame]);
}

/** Reads only what has our option and no other. */
export function readGeneve(data: Buffer): Wrapped | undefined {
  const ours = data[0] === LEAD[0] && data.subarray(8, 12).equals(OPTION_HEADER);
  if (!ours || data.length < HEADER_BYTES || data.readUInt16BE(2) !== LEAD.readUInt16BE(2)) return undefined;
  return {
    tunnelId: data.readUIntBE(4, 3),
    authenticator: data.toString('hex', 12, HEADER_BYTES),
    frame: data.subarray(HEADER_BYTES),
  };
}
