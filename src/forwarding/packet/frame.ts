import { type Family, type Mac, Prefix } from '../../base/net/index.js';

export const ETH_TYPE = { 4: 0x0800, 6: 0x86dd, arp: 0x0806, vlan: 0x8100 } as const;
export const ICMP_PROTOCOL = { 4: 1, 6: 58 } as const;
export const BROADCAST: Mac = 0xffffffffffff;

export interface Frame {
  readonly dst: Mac;
  readonly src: Mac;
  readonly vlan?: number | undefined;
  readonly ethType: number;
  readonly payload: Buffer;
}

export interface IpPacket {
  readonly src: Prefix;
  readonly dst: Prefix;
  readonly protocol: number;
  readonly ttl: number;
  readonly payload: Buffer;
}

export interface ParsedIp extends IpPacket {
  /** The whole packet, without any padding of its frame. */
  readonly bytes: Buffer;
  readonly fragment: 'whole' | 'first' | 'later';
}

/** Frames come from anyone, so the readers here return undefined for whatever is malformed. */
export function readFrame(bytes: Buffer): Frame | undefined {
  if (bytes.length < 18) return undefined;
  const tagged = bytes.readUInt16BE(12) === ETH_TYPE.vlan;
  return {
    dst: bytes.readUIntBE(0, 6),
    src: bytes.readUIntBE(6, 6),
    vlan: tagged ? bytes.readUInt16BE(14) & 0xfff : undefined,
    ethType: bytes.readUInt16BE(tagged ? 16 : 12),
    payload: bytes.subarray(tagged ? 18 : 14),
  };
}

export function writeFrame({ dst, src, vlan, ethType, payload }: Frame): Buffer {
  const header = Buffer.alloc(vlan === undefined ? 14 : 18);
  header.writeUIntBE(dst, 0, 6);
  header.writeUIntBE(src, 6, 6);
  if (vlan !== undefined) header.writeUInt32BE(ETH_TYPE.vlan * 0x10000 + vlan, 12);
  header.writeUInt16BE(ethType, header.length - 2);
  return Buffer.concat([header, payload]);
}

/** The Internet checksum of RFC 1071. Over data that includes a right checksum, it is 0. */
export function checksum(bytes: Buffer): number {
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 2) sum += (bytes[at] as number) * 256 + (bytes[at + 1] ?? 0);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return ~sum & 0xffff;
}

/** Reads a packet, which may be cut short after its header, as one quoted in an ICMP error is. */
export function readIp(bytes: Buffer): ParsedIp | undefined {
  const family = ((bytes[0] ?? 0) >> 4) as Family;
  const start = family === 4 ? ((bytes[0] as number) & 15) * 4 : 40;
  if ((family !== 4 && family !== 6) || start < 20 || bytes.length < start) return undefined;
  const end = family === 4 ? bytes.readUInt16BE(2) : 40 + bytes.readUInt16BE(4);
  if (end < start) return undefined;
  const offset = family === 4 ? bytes.readUInt16BE(6) : 0;
  return {
    src: Prefix.read(family, bytes, family === 4 ? 12 : 8),
    dst: Prefix.read(family, bytes, family === 4 ? 16 : 24),
    protocol: bytes[family === 4 ? 9 : 6] as number,
    ttl: bytes[family === 4 ? 8 : 7] as number,
    payload: bytes.subarray(start, end),
    bytes: bytes.subarray(0, end),
    fragment: offset & 0x1fff ? 'later' : offset & 0x2000 ? 'first' : 'whole',
  };
}

export function ipOf(frame: Frame): ParsedIp | undefined {
  const packet = readIp(frame.payload);
  return packet && frame.ethType === ETH_TYPE[packet.src.family] ? packet : undefined;
}

export function writeIp({ src, dst, protocol, ttl, payload }: IpPacket): Buffer {
  const header = Buffer.alloc(src.family === 4 ? 12 : 8);
  if (src.family === 4) {
    header[0] = 0x45;
    header.writeUInt16BE(20 + payload.length, 2);
    header.writeUInt16BE(0x4000, 6);
    header[9] = protocol;
  } else {
    header[0] = 0x60;
    header.writeUInt16BE(payload.length, 4);
    header[6] = protocol;
  }
  const bytes = Buffer.concat([header, src.bytes(), dst.bytes(), payload]);
  setTtl(bytes, ttl);
  return bytes;
}

/** Changes a well-formed packet in place. */
export function setTtl(bytes: Buffer, ttl: number): void {
  const first = bytes[0] as number;
  bytes[first >> 4 === 4 ? 8 : 7] = ttl;
  if (first >> 4 !== 4) return;
  bytes.writeUInt16BE(0, 10);
  bytes.writeUInt16BE(checksum(bytes.subarray(0, (first & 15) * 4)), 10);
}
