import { type ParsedIp, setTtl } from './frame.js';

const DO_NOT_FRAGMENT = 0x4000;
const MORE_FRAGMENTS = 0x2000;

/** Cuts a packet to fit an MTU (RFC 791 §3.2). Undefined if only its sender may do that. */
export function fragment({ src, bytes, payload, ttl }: ParsedIp, mtu: number): Buffer[] | undefined {
  const flags = bytes.readUInt16BE(6);
  if (src.family === 6 || flags & DO_NOT_FRAGMENT) return undefined;
  const header = bytes.subarray(0, bytes.length - payload.length);
  const step = (mtu - header.length) & ~7;
  const pieces: Buffer[] = [];
  for (let at = 0; at < payload.length; at += step) {
    const piece = Buffer.concat([header, payload.subarray(at, at + step)]);
    piece.writeUInt16BE(piece.length, 2);
    piece.writeUInt16BE(((flags + at / 8) & 0x3fff) | (at + step < payload.length ? MORE_FRAGMENTS : 0), 6);
    setTtl(piece, ttl);
    pieces.push(piece);
  }
  return pieces;
}
