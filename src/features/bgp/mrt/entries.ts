import type { Family, Prefix } from '../../../base/net/index.js';
import type { AsWidth } from '../core/index.js';
import { Fields, malformed } from './fields.js';
import { type MrtRecord, TYPE } from './records.js';

export interface MrtPeer {
  readonly address: Prefix;
  readonly asn: number;
  readonly routerId?: Prefix;
}

/** A route in a table dump. */
export interface TableEntry {
  readonly kind: 'route';
  readonly peer: MrtPeer;
  readonly prefix: Prefix;
  readonly pathId: number | undefined;
  /** As they stand in the file. */
  readonly attributes: Buffer;
  readonly asWidth: AsWidth;
}

/** One whole BGP message, unjudged. */
export interface MessageEntry {
  readonly kind: 'message';
  readonly peer: MrtPeer;
  readonly microseconds: number | undefined;
  readonly message: Buffer;
  readonly asWidth: AsWidth;
  readonly addPath: boolean;
  /** The collector, if it sent this message and did not receive it. */
  readonly sender: MrtPeer | undefined;
}

/** A change in a session, whose states are numbered as in RFC 6396, section 4.4.1. */
export interface StateEntry {
  readonly kind: 'state';
  readonly peer: MrtPeer;
  readonly microseconds: number | undefined;
  readonly from: number;
  readonly to: number;
}

export type MrtEntry = TableEntry | MessageEntry | StateEntry;

export const ESTABLISHED = 6;
export const PEER_INDEX_TABLE = 1;
/** The unicast subtypes of TABLE_DUMP_V2, without and with path identifiers (RFC 8050). */
export const RIB_SUBTYPES = { 4: [2, 8], 6: [4, 10] } as const;
/** The bits of a peer's type. */
export const [PEER_IPV6, PEER_AS4] = [1, 2];

const STATE_SUBTYPES = [0, 5];
const MESSAGE_SUBTYPES = [1, 4, 6, 7, 8, 9, 10, 11];
const AS4_SUBTYPES = [4, 5, 7, 9, 11];
const LOCAL_SUBTYPES = [6, 7, 10, 11];
const FIRST_ADD_PATH_SUBTYPE = 8;

function familyOfAfi(afi: number): Family {
  if (afi === 1 || afi === 2) return afi === 1 ? 4 : 6;
  throw malformed(`the address family ${afi} is not known`);
}

function readFirstFormat(fields: Fields, subtype: number): TableEntry {
  const family = familyOfAfi(subtype);
  // The view and the sequence number; and after the prefix, a status and a time.
  fields.skip(4);
  const prefix = fields.address(family).withLength(fields.prefixLength(family));
  fields.skip(5);
  const peer = { address: fields.address(family), asn: fields.number(2) };
  return { kind: 'route', peer, prefix, pathId: undefined, attributes: fields.take(fields.number(2)), asWidth: 2 };
}

function readPeers(fields: Fields): MrtPeer[] {
  fields.skip(4);
  fields.skip(fields.number(2));
  return Array.from({ length: fields.number(2) }, () => {
    const type = fields.number(1);
    const routerId = fields.address(4);
    return { routerId, address: fields.address(type & PEER_IPV6 ? 6 : 4), asn: fields.number(type & PEER_AS4 ? 4 : 2) };
  });
}

function readSessionEvent(fields: Fields, { type, subtype }: MrtRecord): StateEntry | MessageEntry {
  const microseconds = type === TYPE.BGP4MP_ET ? fields.number(4) : undefined;
  const asWidth = AS4_SUBTYPES.includes(subtype) ? 4 : 2;
  const [asn, localAsn] = [fields.number(asWidth), fields.number(asWidth)];
  fields.skip(2);
  const family = familyOfAfi(fields.number(2));
  const peer = { address: fields.address(family), asn };
  const local = { address: fields.address(family), asn: localAsn };
  if (STATE_SUBTYPES.includes(subtype))
    return { kind: 'state', peer, microseconds, from: fields.number(2), to: fields.number(2) };
  const addPath = subtype >= FIRST_ADD_PATH_SUBTYPE;
  const sender = LOCAL_SUBTYPES.includes(subtype) ? local : undefined;
  return { kind: 'message', peer, microseconds, message: fields.take(), asWidth, addPath, sender };
}

/** Reads the records of one file in their order, since a table's routes name their peers by an earlier record. */
export class EntryReader {
  private peers: readonly MrtPeer[] = [];

  /** Records of other protocols and families give nothing. A fault throws, after the entries that are sound. */
  *read(record: MrtRecord): Generator<MrtEntry> {
    const { type, subtype } = record;
    const fields = new Fields(record.body);
    if (type === TYPE.TABLE_DUMP) yield readFirstFormat(fields, subtype);
    else if (type === TYPE.BGP4MP || type === TYPE.BGP4MP_ET) {
      if (STATE_SUBTYPES.includes(subtype) || MESSAGE_SUBTYPES.includes(subtype))
        yield readSessionEvent(fields, record);
    } else if (type === TYPE.TABLE_DUMP_V2 && subtype === PEER_INDEX_TABLE) {
      // If this table is damaged, the routes after it must not go to the peers of an earlier one.
      this.peers = [];
      this.peers = readPeers(fields);
    } else if (type === TYPE.TABLE_DUMP_V2) {
      for (const family of [4, 6] as const) {
        const [plain, identified] = RIB_SUBTYPES[family];
        if (subtype === plain || subtype === identified) yield* this.readRoutes(fields, family, subtype === identified);
      }
    }
  }

  private *readRoutes(fields: Fields, family: Family, addPath: boolean): Generator<TableEntry> {
    fields.skip(4);
    const prefix = fields.prefix(family);
    let stranger: number | undefined;
    for (let left = fields.number(2); left > 0; left--) {
      const index = fields.number(2);
      fields.skip(4);
      const pathId = addPath ? fields.number(4) : undefined;
      const attributes = fields.take(fields.number(2));
      const peer = this.peers[index];
      if (peer) yield { kind: 'route', peer, prefix, pathId, attributes, asWidth: 4 };
      else stranger = index;
    }
    if (stranger !== undefined) throw malformed(`a route to ${prefix} is from peer ${stranger}, which no index lists`);
  }
}
