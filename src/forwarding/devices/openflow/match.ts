import { type Family, Prefix } from '../../../base/net/index.js';
import type { Match } from '../../plan/index.js';
import type { OpenFlowReader } from './reader.js';
import { ALL_BITS, malformed, padding } from './wire.js';
import type { OpenFlowWriter } from './writer.js';

const OXM_MATCH = 1;
const BASIC_CLASS = 0x8000;
/** `OFPVID_PRESENT` (7.2.3.8). */
export const VLAN_PRESENT = 0x1000;

/** An OXM header (7.2.3.2) of the basic class, for a value of `width` bytes with no mask. */
function exact(field: number, width: number): number {
  return BASIC_CLASS * 0x10000 + (field << 9) + width;
}

/** The same, of the class of Open vSwitch's own fields. */
function extended(field: number, width: number): number {
  return 0x10000 + (field << 9) + width;
}

/** The header of the same field when a mask follows the value. */
export function masked(header: number): number {
  return header + 0x100 + (header & 0xff);
}

/** `oxm_ofb_match_fields` (7.2.3.7). A header fixes the length too, so a field of another length is unknown. */
export const FIELD = {
  inPort: exact(0, 4),
  metadata: exact(2, 8),
  ethDst: exact(3, 6),
  ethSrc: exact(4, 6),
  ethType: exact(5, 2),
  vlan: exact(6, 2),
  ipProto: exact(10, 1),
  ipv4Src: exact(11, 4),
  ipv4Dst: exact(12, 4),
  ipv6Src: exact(26, 16),
  ipv6Dst: exact(27, 16),
  icmp6Type: exact(29, 1),
  tunnelId: exact(38, 8),
  ttl: extended(29, 1),
  tunnelSrc: extended(31, 4),
  tunnelDst: extended(32, 4),
  /** `tun_metadata0`, to which we map our Geneve option. */
  authenticator: extended(40, 16),
} as const;

const ADDRESS_FIELDS = new Map<number, readonly ['src' | 'dst', Family]>();
for (const [header, side, family] of [
  [FIELD.ipv4Src, 'src', 4],
  [FIELD.ipv4Dst, 'dst', 4],
  [FIELD.ipv6Src, 'src', 6],
  [FIELD.ipv6Dst, 'dst', 6],
] as const) {
  ADDRESS_FIELDS.set(header, [side, family]).set(masked(header), [side, family]);
}

export function taggedWith(vlan: number): number {
  if (vlan < 0 || vlan >= VLAN_PRESENT) throw new RangeError(`expected a VLAN from 0 to 4095, found ${vlan}`);
  return VLAN_PRESENT + vlan;
}

function writePrefix(writer: OpenFlowWriter, prefix: Prefix | undefined, ipv4: number, ipv6: number): void {
  if (!prefix?.length) return;
  const header = prefix.family === 4 ? ipv4 : ipv6;
  if (prefix.length === prefix.width) writer.u32(header).bytes(prefix.bytes());
  else {
    const mask = new Prefix(prefix.family, prefix.length, -1, -1, -1, -1);
    writer.u32(masked(header)).bytes(prefix.bytes()).bytes(mask.bytes());
  }
}

/** Writes an `ofp_match` (7.2.3.1), each field after its prerequisites (7.2.3.6). */
export function writeMatch(writer: OpenFlowWriter, match: Match): void {
  const start = writer.begin(OXM_MATCH);
  const { metadata, vlan } = match;
  if (match.inPort !== undefined) writer.u32(FIELD.inPort).u32(match.inPort);
  if (metadata?.mask === ALL_BITS) writer.u32(FIELD.metadata).u64(metadata.value);
  else if (metadata) writer.u32(masked(FIELD.metadata)).u64(metadata.value).u64(metadata.mask);
  if (match.ethDst !== undefined) writer.u32(FIELD.ethDst).u48(match.ethDst);
  if (match.ethSrc !== undefined) writer.u32(FIELD.ethSrc).u48(match.ethSrc);
  if (match.ethType !== undefined) writer.u32(FIELD.ethType).u16(match.ethType);
  if (vlan === 'tagged') writer.u32(masked(FIELD.vlan)).u16(VLAN_PRESENT).u16(VLAN_PRESENT);
  else if (vlan !== undefined) writer.u32(FIELD.vlan).u16(vlan === 'untagged' ? 0 : taggedWith(vlan));
  if (match.ipProto !== undefined) writer.u32(FIELD.ipProto).u8(match.ipProto);
  writePrefix(writer, match.src, FIELD.ipv4Src, FIELD.ipv6Src);
  writePrefix(writer, match.dst, FIELD.ipv4Dst, FIELD.ipv6Dst);
  if (match.ttl !== undefined) writer.u32(FIELD.ttl).u8(match.ttl);
  if (match.icmp6Type !== undefined) writer.u32(FIELD.icmp6Type).u8(match.icmp6Type);
  if (match.tunnelId !== undefined) writer.u32(FIELD.tunnelId).u64(BigInt(match.tunnelId));
  if (match.authenticator !== undefined) writer.u32(FIELD.authenticator).bytes(Buffer.from(match.authenticator, 'hex'));
  writer.end(start).align(start);
}

/** Writes a match from the `fields` of a `ReadMatch`. */
export function writeRawMatch(writer: OpenFlowWriter, fields: Buffer): void {
  const start = writer.begin(OXM_MATCH);
  writer.bytes(fields).end(start).align(start);
}

export interface ReadMatch {
  /** The fields that a plan can express. */
  readonly match: Match;
  /** Present when there are others too: all the fields, as the switch spelt them. */
  readonly fields?: Buffer;
  /** Where a packet's envelope came from. */
  readonly tunnelSrc?: Prefix;
}

type PartialMatch = { -readonly [Field in keyof Match]: Match[Field] };

/** The prefix, unless its mask has holes. */
function readPrefix(value: OpenFlowReader, family: Family): Prefix | undefined {
  const address = value.take(family === 4 ? 4 : 16);
  let length = 8 * address.length;
  if (value.remaining > 0) length = 0;
  for (let at = 0; value.remaining > 0; at += 32) {
    const word = value.u32();
    const ones = Math.clz32(~word);
    if (word !== 0 && (length !== at || (ones < 32 && word << ones !== 0))) return undefined;
    length += ones;
  }
  return Prefix.read(family, address, 0, length);
}

/** Returns whether a plan can express the field. */
function readField(match: PartialMatch, header: number, value: OpenFlowReader): boolean {
  const address = ADDRESS_FIELDS.get(header);
  if (address) {
    const prefix = readPrefix(value, address[1]);
    if (prefix) match[address[0]] = prefix;
    return prefix !== undefined;
  }
  if (header === FIELD.inPort) match.inPort = value.u32();
  else if (header === FIELD.metadata) match.metadata = { value: value.u64(), mask: ALL_BITS };
  else if (header === masked(FIELD.metadata)) match.metadata = { value: value.u64(), mask: value.u64() };
  else if (header === FIELD.ethDst) match.ethDst = value.u48();
  else if (header === FIELD.ethSrc) match.ethSrc = value.u48();
  else if (header === FIELD.ethType) match.ethType = value.u16();
  else if (header === FIELD.ipProto) match.ipProto = value.u8();
  else if (header === FIELD.ttl) match.ttl = value.u8();
  else if (header === FIELD.icmp6Type) match.icmp6Type = value.u8();
  else if (header === FIELD.tunnelId) match.tunnelId = Number(value.u64());
  else if (header === FIELD.authenticator) match.authenticator = value.take(16).toString('hex');
  else if (header === FIELD.vlan) {
    const id = value.u16();
    if (id !== 0 && id >> 12 !== 1) return false;
    match.vlan = id === 0 ? 'untagged' : id - VLAN_PRESENT;
  } else if (header === masked(FIELD.vlan) && value.u16() === VLAN_PRESENT && value.u16() === VLAN_PRESENT) {
    match.vlan = 'tagged';
  } else return false;
  return true;
}

export function readMatch(reader: OpenFlowReader): ReadMatch {
  const type = reader.u16();
  if (type !== OXM_MATCH) throw malformed(`expected a match of type ${OXM_MATCH}, found ${type}`);
  const length = reader.u16();
  const body = reader.inner('a match', length, 4);
  reader.skip(padding(length));
  const fields = body.peek();
  const match: PartialMatch = {};
  let expressible = true;
  let tunnelSrc: Prefix | undefined;
  while (body.remaining > 0) {
    const header = body.u32();
    const value = body.inner('a match field', 4 + (header & 0xff), 4);
    if (header === FIELD.tunnelSrc) tunnelSrc = Prefix.read(4, value.peek());
    if (!readField(match, header, value)) expressible = false;
  }
  return expressible ? { match } : { match, fields, ...(tunnelSrc && { tunnelSrc }) };
}
