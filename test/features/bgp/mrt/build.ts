import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseAddress, parsePrefix } from '../../../../src/base/net/index.js';
import { dumpMrt } from '../../../../src/features/bgp/feeds/index.js';
import { scratch } from '../../../support/scratch.js';

// Records built from the RFCs, without the product's encoders.

export const bytes = (...parts) =>
  Buffer.concat(parts.flat(9).map((part) => (typeof part === 'number' ? Buffer.of(part) : part)));
export const u16 = (value) => Buffer.of(value >> 8, value);
export const u32 = (value) => bytes(u16(value >>> 16), u16(value));
export const ip = (text) => parseAddress(text).bytes();
const sized = (...parts) => bytes(u16(bytes(parts).length), parts);
const afi = (text) => u16(text.includes(':') ? 2 : 1);

export function nlri(text, pathId) {
  const prefix = parsePrefix(text);
  return bytes(
    pathId === undefined ? [] : u32(pathId),
    prefix.length,
    prefix.bytes().subarray(0, (prefix.length + 7) >> 3),
  );
}

export const attribute = (flags, type, ...value) =>
  bytes(value).length > 255 ? bytes(flags | 0x10, type, sized(value)) : bytes(flags, type, bytes(value).length, value);
export const segment = (kind, asns, width = 4) => bytes(kind, asns.length, asns.map(width === 4 ? u32 : u16));
export const origin = attribute(0x40, 1, 0);
export const path = (...segments) => attribute(0x40, 2, segments);
export const hop = (text) => attribute(0x40, 3, ip(text));
export const shortReach = (...hops) => attribute(0x80, 14, bytes(hops.map(ip)).length, hops.map(ip));
export const reach = (hops, prefixes, safi = 1) =>
  attribute(0x80, 14, afi(hops[0]), safi, bytes(hops.map(ip)).length, hops.map(ip), 0, prefixes);
export const unreach = (prefixes, safi = 1) => attribute(0x80, 15, u16(2), safi, prefixes);
/** The attributes of a plain IPv4 route. */
export const via = (nextHop, ...asns) => [origin, path(segment(2, asns)), hop(nextHop)];

export const message = (type, ...body) => bytes(Buffer.alloc(16, 255), u16(19 + bytes(body).length), type, body);
export const update = (withdrawn, attributes, announced) => message(2, sized(withdrawn), sized(attributes), announced);

export const record = (type, subtype, ...body) =>
  bytes(u32(1_700_000_000), u16(type), u16(subtype), u32(bytes(body).length), body);

export function peerIndex(...peers) {
  const entries = peers.map(([address, asn]) => [address.includes(':') ? 3 : 2, ip('10.0.0.9'), ip(address), u32(asn)]);
  return record(13, 1, ip('10.0.0.1'), u16(0), u16(peers.length), entries);
}

/** Each route is `[peer, attributes, pathId]`. */
export function rib(prefix, ...routes) {
  const subtype = (prefix.includes(':') ? 4 : 2) + (routes[0][2] === undefined ? 0 : 6);
  const entries = routes.map(([peer, attributes, id]) => [
    u16(peer),
    u32(1),
    id === undefined ? [] : u32(id),
    sized(attributes),
  ]);
  return record(13, subtype, u32(0), nlri(prefix), u16(routes.length), entries);
}

export function firstFormat(text, [address, asn], attributes) {
  const prefix = parsePrefix(text);
  const body = [u32(0), prefix.bytes(), prefix.length, 1, u32(1), ip(address), u16(asn), sized(attributes)];
  return record(12, prefix.family === 4 ? 1 : 2, body);
}

export function bgp4mp(subtype, [address, asn], content, microseconds) {
  const number = [4, 5, 7, 9, 11].includes(subtype) ? u32 : u16;
  const local = ip(address.includes(':') ? '2001:db8::fe' : '192.0.2.254');
  const body = [number(asn), number(65000), u16(0), afi(address), ip(address), local, content];
  return microseconds === undefined ? record(16, subtype, body) : record(17, subtype, u32(microseconds), body);
}

export function saved(...records) {
  const file = join(scratch(), 'routes.mrt');
  writeFileSync(file, bytes(records));
  return file;
}

export async function dump(file, options = {}) {
  const [pieces, warnings] = [[], []];
  const error = await dumpMrt(file, {
    write: (text) => void pieces.push(String(text)),
    warn: (text) => warnings.push(text),
    ...options,
  }).then(
    () => undefined,
    (thrown) => thrown,
  );
  const text = pieces.join('');
  return { text, lines: text.split('\n').slice(0, -1), warnings, error };
}
