import { TrustplexError } from '../../../../base/errors/index.js';
import { Prefix } from '../../../../base/net/index.js';
import { type AsPath, decodeAsPath, encodeAsPath } from './as-path.js';
import { COMMUNITY_SIZES, type CommunityKind, decodeCommunity, encodeCommunity } from './community.js';
import {
  AGGREGATOR,
  AS_PATH,
  ATOMIC_AGGREGATE,
  AttributeCursor,
  CLUSTER_LIST,
  COMMUNITIES,
  EXTENDED_COMMUNITIES,
  encodeRawAttributes,
  FLAGS,
  LARGE_COMMUNITIES,
  LOCAL_PREF,
  MED,
  ONLY_TO_CUSTOMER,
  OPTIONAL,
  ORIGIN,
  ORIGINATOR_ID,
  PARTIAL,
  type RawAttribute,
} from './raw-attributes.js';

// Tables hold attributes *packed*: the length of the next hop, the next hop, and then the other
// attributes as on the wire, in order of type and with four-byte ASes. Equal attributes pack equally.

export const MAX_PACKED = 0xffff;
export const ORIGINS = ['igp', 'egp', 'incomplete'] as const;

export interface Attributes {
  readonly origin: (typeof ORIGINS)[number];
  readonly asPath: AsPath;
  /** A route that we originate may have none. */
  readonly nextHop?: Prefix;
  readonly linkLocalNextHop?: Prefix;
  readonly med?: number;
  readonly localPreference?: number;
  readonly atomicAggregate?: boolean;
  readonly aggregator?: { readonly asn: number; readonly address: Prefix };
  /** Of all three kinds. */
  readonly communities: readonly string[];
  readonly originatorId?: Prefix;
  readonly clusterList?: readonly Prefix[];
  /** RFC 9234. */
  readonly onlyToCustomer?: number;
  /** Optional attributes that we do not know. */
  readonly unknown?: readonly RawAttribute[];
  /** The known types whose Partial bit some speaker set, which must stay set. */
  readonly partial?: readonly number[];
}

const COMMUNITY_TYPES = new Map<number, CommunityKind>([
  [COMMUNITIES, 'standard'],
  [EXTENDED_COMMUNITIES, 'extended'],
  [LARGE_COMMUNITIES, 'large'],
]);

/** The result shares no memory with `bytes`. */
export function unpackAttributes(bytes: Buffer, from = 0, to: number = bytes.length): Attributes {
  const communities: string[] = [];
  const found: { -readonly [Key in keyof Attributes]: Attributes[Key] } = { origin: 'igp', asPath: [], communities };
  const hop = bytes[from] as number;
  if (hop > 0) found.nextHop = Prefix.read(hop === 4 ? 4 : 6, bytes, from + 1);
  if (hop === 32) found.linkLocalNextHop = Prefix.read(6, bytes, from + 17);
  const cursor = new AttributeCursor().over(bytes, from + 1 + hop, to);
  while (cursor.next()) {
    const { flags, type, start, end } = cursor;
    const kind = COMMUNITY_TYPES.get(type);
    if (flags & PARTIAL && FLAGS[type]) found.partial = [...(found.partial ?? []), type];
    if (kind) {
      for (let at = start; at < end; at += COMMUNITY_SIZES[kind]) communities.push(decodeCommunity(kind, bytes, at));
    } else if (type === ORIGIN) found.origin = ORIGINS[bytes[start] as 0 | 1 | 2];
    else if (type === AS_PATH) found.asPath = decodeAsPath(bytes, 4, start, end);
    else if (type === MED) found.med = bytes.readUInt32BE(start);
    else if (type === LOCAL_PREF) found.localPreference = bytes.readUInt32BE(start);
    else if (type === ATOMIC_AGGREGATE) found.atomicAggregate = true;
    else if (type === AGGREGATOR)
      found.aggregator = { asn: bytes.readUInt32BE(start), address: Prefix.read(4, bytes, start + 4) };
    else if (type === ORIGINATOR_ID) found.originatorId = Prefix.read(4, bytes, start);
    else if (type === CLUSTER_LIST)
      found.clusterList = Array.from({ length: (end - start) / 4 }, (_, at) => Prefix.read(4, bytes, start + 4 * at));
    else if (type === ONLY_TO_CUSTOMER) found.onlyToCustomer = bytes.readUInt32BE(start);
    else
      found.unknown = [
        ...(found.unknown ?? []),
        { flags: flags & 0xe0, type, value: Buffer.from(bytes.subarray(start, end)) },
      ];
  }
  return found;
}

function invalid(message: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-attributes', message);
}

export function isUint32(value: unknown): value is number {
  return typeof value === 'number' && value >>> 0 === value;
}

export function uint32(value: number): Buffer {
  if (!isUint32(value)) throw invalid(`\`${value}\` is not a whole number from 0 to 4294967295`);
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function ipv4(address: Prefix): Buffer {
  if (address.family !== 4) throw invalid(`\`${address.address}\` is not an IPv4 address`);
  return address.bytes();
}

/** Checks all that it is given, since attributes may come from a policy. */
export function packAttributes(attributes: Attributes): Buffer {
  const { origin, asPath, nextHop, linkLocalNextHop, aggregator, clusterList, unknown = [] } = attributes;
  const list: RawAttribute[] = [];
  const add = (type: number, value: Buffer): void => {
    const partial = FLAGS[type] === 0xc0 && attributes.partial?.includes(type) ? PARTIAL : 0;
    list.push({ flags: (FLAGS[type] as number) | partial, type, value });
  };
  if (!ORIGINS.includes(origin)) throw invalid(`\`${origin}\` is not an origin`);
  if (!asPath.every(({ asns }) => asns.every(isUint32))) throw invalid('the path holds what is not an AS number');
  add(ORIGIN, Buffer.of(ORIGINS.indexOf(origin)));
  add(AS_PATH, encodeAsPath(asPath, 4));
  if (attributes.med !== undefined) add(MED, uint32(attributes.med));
  if (attributes.localPreference !== undefined) add(LOCAL_PREF, uint32(attributes.localPreference));
  if (attributes.atomicAggregate) add(ATOMIC_AGGREGATE, Buffer.alloc(0));
  if (aggregator) add(AGGREGATOR, Buffer.concat([uint32(aggregator.asn), ipv4(aggregator.address)]));
  if (attributes.originatorId) add(ORIGINATOR_ID, ipv4(attributes.originatorId));
  if (clusterList?.length) add(CLUSTER_LIST, Buffer.concat(clusterList.map(ipv4)));
  if (attributes.onlyToCustomer !== undefined) add(ONLY_TO_CUSTOMER, uint32(attributes.onlyToCustomer));
  const communities = [...new Set(attributes.communities)].map(encodeCommunity);
  for (const [type, kind] of COMMUNITY_TYPES) {
    const values = communities.filter(({ length }) => length === COMMUNITY_SIZES[kind]);
    if (values.length > 0) add(type, Buffer.concat(values));
  }
  for (const attribute of unknown) {
    if (
      FLAGS[attribute.type] !== 0 ||
      !(attribute.flags & OPTIONAL) ||
      list.some(({ type }) => type === attribute.type)
    )
      throw invalid(
        `attribute ${attribute.type} must be optional, of a type that BGP does not use here, and given once`,
      );
    list.push(attribute);
  }
  const hops =
    nextHop?.family === 6 && linkLocalNextHop?.family === 6 ? [nextHop, linkLocalNextHop] : nextHop ? [nextHop] : [];
  const hop = Buffer.concat(hops.map((address) => address.bytes()));
  const packed = Buffer.concat([Buffer.of(hop.length), hop, encodeRawAttributes(list.sort((a, b) => a.type - b.type))]);
  if (packed.length > MAX_PACKED) throw invalid('the attributes are too long for any message');
  return packed;
}
