import { Prefix } from '../../../base/net/index.js';
import type { Advertisement, Descriptor, Hop, HopDescriptor, Member, PathEntry } from './advertisement.js';
import { DescriptorReader, encodeBytes, encodeList, encodeNumber, malformed } from './bytes.js';

// docs/guides/descriptors.md gives the layout.

const VERSION = 1;
const AGGREGATED = 1;
const TRIMMED = 2;
const MAX_ID = 0xffff_ffff;
const KINDS = ['as', 'island', 'alternatives'] as const;

function encodeEntry(entry: PathEntry): Buffer {
  if (entry.kind !== 'alternatives') return encodeNumber(4 * entry.id + KINDS.indexOf(entry.kind));
  return Buffer.concat([encodeNumber(4 * entry.hops.length + 2), ...entry.hops.map(encodeEntry)]);
}

function encodeDescriptor({ protocols, field, value }: Descriptor): Buffer {
  return Buffer.concat([encodeList(protocols, encodeNumber), encodeNumber(field), encodeBytes(value)]);
}

function encodeHop({ hop, descriptors }: HopDescriptor): Buffer {
  return Buffer.concat([encodeEntry(hop), encodeList(descriptors, encodeDescriptor)]);
}

/** A hop descriptor that several members have is stored once, and named by its place. */
function encodeMembers(members: readonly Member[]): Buffer {
  const places = new Map<string, number>();
  const known = new Map<HopDescriptor, Buffer>();
  const placeOf = (hop: HopDescriptor): Buffer => {
    if (!known.has(hop)) {
      const text = encodeHop(hop).toString('latin1');
      if (!places.has(text)) places.set(text, places.size);
      known.set(hop, encodeNumber(places.get(text) as number));
    }
    return known.get(hop) as Buffer;
  };
  const list = encodeList(members, ({ prefix, hops }) =>
    Buffer.concat([
      encodeNumber(2 * prefix.length + (prefix.family === 6 ? 1 : 0)),
      prefix.bytes().subarray(0, Math.ceil(prefix.length / 8)),
      encodeList(hops, placeOf),
    ]),
  );
  return Buffer.concat([encodeList([...places.keys()], (text) => Buffer.from(text, 'latin1')), list]);
}

export function encodeAdvertisement(advertisement: Advertisement): Buffer {
  const { writer, path, descriptors, hops, members, aggregated, trimmed } = advertisement;
  return Buffer.concat([
    Buffer.of(VERSION, (aggregated ? AGGREGATED : 0) | (trimmed ? TRIMMED : 0)),
    encodeNumber(writer),
    encodeList(path, encodeEntry),
    encodeList(descriptors, encodeDescriptor),
    encodeList(hops, encodeHop),
    ...(aggregated ? [encodeMembers(members)] : []),
  ]);
}

function hopOf(code: number): Hop {
  const kind = KINDS[code % 4];
  if (kind === 'as' || kind === 'island') return { kind, id: Math.floor(code / 4) };
  throw malformed('a hop is neither an AS nor an island');
}

function readHop(reader: DescriptorReader): Hop {
  return hopOf(reader.number(4 * MAX_ID + 3));
}

function readEntry(reader: DescriptorReader): PathEntry {
  const code = reader.number(4 * MAX_ID + 3);
  if (KINDS[code % 4] !== 'alternatives') return hopOf(code);
  const hops: Hop[] = [];
  while (hops.length < Math.floor(code / 4)) hops.push(readHop(reader));
  if (hops.length === 0) throw malformed('a list of alternatives is empty');
  return { kind: 'alternatives', hops };
}

function readDescriptors(reader: DescriptorReader): Descriptor[] {
  const seen = new Set<string>();
  return reader.list(() => {
    const protocols = reader.list(() => reader.number(MAX_ID));
    const field = reader.number(MAX_ID);
    if (protocols.length === 0) throw malformed('a descriptor names no protocol');
    for (const protocol of protocols) {
      if (seen.size === seen.add(`${protocol} ${field}`).size)
        throw malformed(`field ${field} of protocol ${protocol} is given twice`);
    }
    return { protocols, field, value: reader.bytes() };
  });
}

function readHops(reader: DescriptorReader): HopDescriptor[] {
  return reader.list(() => ({ hop: readHop(reader), descriptors: readDescriptors(reader) }));
}

function readMembers(reader: DescriptorReader): Member[] {
  const table = readHops(reader);
  return reader.list(() => {
    const code = reader.number();
    const [family, length] = [code % 2 === 1 ? 6 : 4, Math.floor(code / 2)] as const;
    if (length > (family === 4 ? 32 : 128)) throw malformed('a prefix is too long');
    const prefix = Prefix.read(family, Buffer.concat([reader.take(Math.ceil(length / 8))], 16), 0, length);
    const hops = reader.list(() => {
      const hop = table[reader.number()];
      if (!hop) throw malformed('a member names a hop descriptor that is not there');
      return hop;
    });
    if (new Set(hops).size < hops.length) throw malformed('a member names a hop descriptor twice');
    return { prefix, hops };
  });
}

/** Throws if it is malformed. Gives nothing for a later version, which is to be passed on as it is. */
export function decodeAdvertisement(bytes: Buffer): Advertisement | undefined {
  const reader = new DescriptorReader(bytes);
  const [version = 0] = reader.take(1);
  if (version > VERSION) return undefined;
  if (version === 0) throw malformed('there is no version 0');
  const flags = reader.number(AGGREGATED | TRIMMED);
  const advertisement = {
    writer: reader.number(MAX_ID),
    path: reader.list(() => readEntry(reader)),
    descriptors: readDescriptors(reader),
    hops: readHops(reader),
    members: flags & AGGREGATED ? readMembers(reader) : [],
    aggregated: (flags & AGGREGATED) !== 0,
    trimmed: (flags & TRIMMED) !== 0,
  };
  reader.end();
  return advertisement;
}
