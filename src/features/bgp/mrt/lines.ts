import { type Family, Prefix } from '../../../base/net/index.js';
import {
  AS_TRANS,
  type AsPath,
  type AsWidth,
  ATTRIBUTE,
  decodeNlri,
  formatAsPath,
  MESSAGE,
  mergeAs4Path,
  type Nlri,
  splitMessage,
} from '../core/index.js';
import { AttributeValues } from './attribute-values.js';
import type { MessageEntry, MrtEntry, MrtPeer, TableEntry } from './entries.js';
import { Fields, malformed } from './fields.js';
import { dumpedNextHop } from './next-hop.js';
import { type MrtRecord, TYPE } from './records.js';

// A dump shows what a file says, also where a speaker would refuse it, so nothing here judges by RFC 7606.

/** What a line shows of a route's attributes. */
export interface LineAttributes {
  readonly path: string;
  readonly origin?: 'IGP' | 'EGP' | 'INCOMPLETE';
  readonly localPreference?: number;
  readonly med?: number;
  readonly communities: readonly string[];
  readonly atomicAggregate: boolean;
  readonly aggregator?: { readonly asn: number; readonly address: string };
}

interface Head {
  readonly format: string;
  readonly time: number;
  readonly microseconds?: number;
  readonly peer: string;
  readonly peerAsn: number;
}

/** One line of `bgpdump -m`. The lines of one message share their head and their attributes. */
export type Line = { readonly head: Head } & (
  | { readonly event: 'state'; readonly from: number; readonly to: number }
  | { readonly event: 'withdraw'; readonly prefix: string; readonly pathId?: number }
  | {
      readonly event: 'announce' | 'table';
      readonly prefix: string;
      readonly pathId?: number;
      readonly nextHop?: string;
      readonly attributes: LineAttributes;
    }
);

const ORIGINS = ['IGP', 'EGP'] as const;
const NO_NEXT_HOP = '255.255.255.255';
/** By the low half of a community whose high half is 65535. */
const NAMED_COMMUNITIES = new Map([
  [0xff01, 'no-export'],
  [0xff02, 'no-advertise'],
  [0xff03, 'local-AS'],
]);

const BEFORE_DOT = Array.from({ length: 256 }, (_, byte) => `${byte}.`);
const BEFORE_LENGTH = Array.from({ length: 256 }, (_, byte) => `${byte}/`);

/** As bgpdump spells it. Unlike RFC 5952, it shortens a lone group of zeros too. */
function spell(address: Prefix): string {
  const text = address.address;
  if (address.family === 4) return text;
  if (address.word(0) === 0 && address.word(1) === 0) {
    const dotted = new Prefix(4, 32, address.word(3)).address;
    if (address.word(2) === 0xffff) return `::ffff:${dotted}`;
    if (address.word(2) === 0 && address.word(3) >>> 0 > 1) return `::${dotted}`;
  }
  return text.includes('::') ? text : text.replace(/(^|:)0(:|$)/, '::');
}

function spellPrefix(prefix: Prefix): string {
  if (prefix.family === 6) return `${spell(prefix)}/${prefix.length}`;
  // Each part of a template makes a string, so there are as few as can be.
  const word = prefix.word(0);
  return `${BEFORE_DOT[word >>> 24]}${BEFORE_DOT[(word >>> 16) & 255]}${BEFORE_DOT[(word >>> 8) & 255]}${BEFORE_LENGTH[word & 255]}${prefix.length}`;
}

function spellHop(hop: Fields | undefined): string | undefined {
  if (!hop?.remaining) return undefined;
  if (![4, 16, 32].includes(hop.remaining)) throw malformed(`a next hop cannot have ${hop.remaining} bytes`);
  return spell(hop.address(hop.remaining === 4 ? 4 : 6));
}

function aggregatorOf(fields: Fields | undefined): LineAttributes['aggregator'] {
  return fields && { asn: fields.number(fields.remaining === 8 ? 4 : 2), address: fields.address(4).address };
}

function communitiesOf(fields: Fields | undefined): string[] {
  const communities: string[] = [];
  while (fields && fields.remaining >= 4) {
    const high = fields.number(2);
    const low = fields.number(2);
    communities.push((high === 0xffff ? NAMED_COMMUNITIES.get(low) : undefined) ?? `${high}:${low}`);
  }
  return communities;
}

function attributesOf(values: AttributeValues, asWidth: AsWidth): LineAttributes {
  let path: AsPath = values.get(ATTRIBUTE.AS_PATH)?.path(asWidth) ?? [];
  let aggregator = aggregatorOf(values.get(ATTRIBUTE.AGGREGATOR));
  // RFC 6793, section 4.2.3.
  if (asWidth === 2 && (aggregator?.asn === AS_TRANS || !aggregator || !values.get(ATTRIBUTE.AS4_AGGREGATOR))) {
    aggregator &&= aggregatorOf(values.get(ATTRIBUTE.AS4_AGGREGATOR)) ?? aggregator;
    const wide = values.get(ATTRIBUTE.AS4_PATH)?.path(4);
    if (wide) path = mergeAs4Path(path, wide);
  }
  const origin = values.get(ATTRIBUTE.ORIGIN)?.number(1);
  return {
    path: formatAsPath(path),
    origin: origin === undefined ? undefined : (ORIGINS[origin] ?? 'INCOMPLETE'),
    localPreference: values.get(ATTRIBUTE.LOCAL_PREF)?.number(4),
    med: values.get(ATTRIBUTE.MED)?.number(4),
    communities: communitiesOf(values.get(ATTRIBUTE.COMMUNITIES)),
    atomicAggregate: values.get(ATTRIBUTE.ATOMIC_AGGREGATE) !== undefined,
    aggregator,
  };
}

function headOf(format: string, time: number, { address, asn }: MrtPeer, microseconds?: number): Head {
  return { format, time, microseconds, peer: spell(address), peerAsn: asn };
}

function tableLine({ type, time }: MrtRecord, { peer, prefix, pathId, attributes, asWidth }: TableEntry): Line {
  const format = type === TYPE.TABLE_DUMP ? 'TABLE_DUMP' : pathId === undefined ? 'TABLE_DUMP2' : 'TABLE_DUMP2_AP';
  const values = new AttributeValues(attributes);
  const reach = values.get(ATTRIBUTE.MP_REACH);
  const plain = values.get(ATTRIBUTE.NEXT_HOP);
  return {
    head: headOf(format, time, peer),
    event: 'table',
    prefix: spellPrefix(prefix),
    pathId,
    nextHop: spellHop(reach ? new Fields(dumpedNextHop(reach.take())) : plain),
    attributes: attributesOf(values, asWidth),
  };
}

/** The family of a multiprotocol attribute, if it is for unicast, multicast or both. */
function familyAt(fields: Fields): Family | undefined {
  const [afi, safi] = [fields.number(2), fields.number(1)];
  return safi < 1 || safi > 3 ? undefined : afi === 1 ? 4 : afi === 2 ? 6 : undefined;
}

function messageLines(head: Head, { message, asWidth, addPath }: MessageEntry): Line[] {
  const { type, body } = splitMessage(message);
  if (type !== MESSAGE.UPDATE) return [];
  const fields = new Fields(body);
  const withdrawn = decodeNlri(fields.take(fields.number(2)), 4, addPath);
  const values = new AttributeValues(fields.take(fields.number(2)));
  const announced: [Nlri[], Fields | undefined][] = [
    [decodeNlri(fields.take(), 4, addPath), values.get(ATTRIBUTE.NEXT_HOP)],
  ];
  for (const type of [ATTRIBUTE.MP_UNREACH, ATTRIBUTE.MP_REACH]) {
    const part = values.get(type);
    const family = part && familyAt(part);
    if (!part || !family) continue;
    if (type === ATTRIBUTE.MP_UNREACH)
      for (const nlri of decodeNlri(part.take(), family, addPath)) withdrawn.push(nlri);
    else {
      const hop = new Fields(part.take(part.number(1)));
      // RFC 2858 had link-layer addresses here, whose count RFC 4760 made a reserved byte.
      part.skip(1);
      announced.push([decodeNlri(part.take(), family, addPath), hop]);
    }
  }
  const lines = withdrawn.map(
    ({ prefix, pathId }): Line => ({ head, event: 'withdraw', prefix: spellPrefix(prefix), pathId }),
  );
  for (const [prefixes, hop] of announced) {
    if (prefixes.length === 0) continue;
    const nextHop = spellHop(hop);
    const attributes = attributesOf(values, asWidth);
    for (const { prefix, pathId } of prefixes)
      lines.push({ head, event: 'announce', prefix: spellPrefix(prefix), pathId, nextHop, attributes });
  }
  return lines;
}

/** Throws for an entry that cannot be read at all. */
export function linesOf(record: MrtRecord, entry: MrtEntry): Line[] {
  if (entry.kind === 'route') return [tableLine(record, entry)];
  const { peer, microseconds } = entry;
  const name = microseconds === undefined ? 'BGP4MP' : 'BGP4MP_ET';
  if (entry.kind === 'state')
    return [{ head: headOf(name, record.time, peer, microseconds), event: 'state', from: entry.from, to: entry.to }];
  // bgpdump marks a message that was sent in the format, or with ADD-PATH, by naming its sender.
  const head = entry.addPath
    ? headOf(`${name}_AP`, record.time, entry.sender ?? peer, microseconds)
    : headOf(entry.sender ? `${name}_LOCAL` : name, record.time, peer, microseconds);
  return messageLines(head, entry);
}

type Announcement = Extract<Line, { readonly attributes: LineAttributes }>;
const EVENTS = { state: 'STATE', withdraw: 'W', announce: 'A', table: 'B' } as const;

// An array's `join` makes one flat string, which is cheap to copy into each of the many lines that share it.

function formatStart({ head: { format, time, microseconds, peer, peerAsn }, event }: Line): string {
  const when = microseconds === undefined ? time : `${time}.${String(microseconds).padStart(6, '0')}`;
  return [format, when, EVENTS[event], peer, peerAsn, ''].join('|');
}

function formatEnd({ attributes, nextHop = NO_NEXT_HOP }: Announcement): string {
  const { path, origin = 'INCOMPLETE', localPreference = 0, med = 0, communities, aggregator } = attributes;
  const atomic = attributes.atomicAggregate ? 'AG' : 'NAG';
  const aggregation = aggregator ? `${aggregator.asn} ${aggregator.address}` : '';
  return ['', path, origin, nextHop, localPreference, med, communities.join(' '), atomic, aggregation, '\n'].join('|');
}

/** The lines of one entry, each with its line end. */
export function formatLines(lines: readonly Line[]): string {
  let [text, start, end] = ['', '', ''];
  let event: Line['event'] | undefined;
  let attributes: LineAttributes | undefined;
  for (const line of lines) {
    if (line.event !== event) start = formatStart(line);
    event = line.event;
    if (line.event === 'state') return `${start}${line.from}|${line.to}\n`;
    if (line.event === 'withdraw') end = '\n';
    else if (line.attributes !== attributes) {
      attributes = line.attributes;
      end = formatEnd(line);
    }
    text += start + (line.pathId === undefined ? line.prefix : `${line.prefix}|${line.pathId}`) + end;
  }
  return text;
}

export function formatJsonLines(lines: readonly Line[]): string {
  return lines.map(({ head, ...rest }) => `${JSON.stringify({ ...head, ...rest })}\n`).join('');
}
