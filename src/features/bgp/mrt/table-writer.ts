import type { Prefix } from '../../../base/net/index.js';
import {
  ATTRIBUTE,
  type Attributes,
  encodeNlri,
  encodeRawAttributes,
  packAttributes,
  rawAttributes,
} from '../core/index.js';
import { type MrtPeer, PEER_AS4, PEER_INDEX_TABLE, PEER_IPV6, RIB_SUBTYPES } from './entries.js';
import { OPTIONAL } from './next-hop.js';
import { encodeRecord, TYPE } from './records.js';

const WELL_KNOWN = 0x40;
const MAX_IN_RECORD = 0xffff;

export interface DumpedRoute {
  /** Its place in the writer's list of peers. */
  readonly peer: number;
  readonly pathId?: number;
  readonly attributes: Attributes;
  /** When it was heard, in seconds. */
  readonly since: number;
}

function number(size: 2 | 4, value: number): Buffer {
  const bytes = Buffer.allocUnsafe(size);
  bytes.writeUIntBE(value, 0, size);
  return bytes;
}

/** With MP_REACH_NLRI in its short form (RFC 6396, section 4.3.4). */
function encodeAttributes(prefix: Prefix, attributes: Attributes): Buffer {
  const packed = packAttributes(attributes);
  const hopEnd = 1 + packed.readUInt8(0);
  const list = rawAttributes(packed.subarray(hopEnd));
  if (attributes.nextHop?.family === 4 && prefix.family === 4)
    list.push({ flags: WELL_KNOWN, type: ATTRIBUTE.NEXT_HOP, value: packed.subarray(1, hopEnd) });
  else if (attributes.nextHop)
    list.push({ flags: OPTIONAL, type: ATTRIBUTE.MP_REACH, value: packed.subarray(0, hopEnd) });
  return encodeRawAttributes(list.sort((a, b) => a.type - b.type));
}

/** Writes a TABLE_DUMP_V2 file: `index` first, and then `routes` for each prefix. `time` is in seconds. */
export class TableWriter {
  /** `sequence` numbers the next record of routes. */
  constructor(
    private readonly time: number,
    public sequence = 0,
  ) {}

  index(collector: Prefix, peers: readonly MrtPeer[]): Buffer {
    const entries = peers.flatMap(({ address, asn, routerId }) => [
      Buffer.of(PEER_AS4 | (address.family === 6 ? PEER_IPV6 : 0)),
      routerId?.bytes() ?? Buffer.alloc(4),
      address.bytes(),
      number(4, asn),
    ]);
    const parts = [collector.bytes(), number(2, 0), number(2, peers.length), ...entries];
    return encodeRecord(this.time, TYPE.TABLE_DUMP_V2, PEER_INDEX_TABLE, parts);
  }

  /** Routes with a path identifier go in records of their own (RFC 8050). */
  routes(prefix: Prefix, routes: readonly DumpedRoute[]): Buffer {
    const records: Buffer[] = [];
    for (const [identified, subtype] of RIB_SUBTYPES[prefix.family].entries()) {
      const chosen = routes.filter(({ pathId }) => (pathId !== undefined) === (identified === 1));
      for (let at = 0; at < chosen.length; at += MAX_IN_RECORD) {
        const entries = chosen.slice(at, at + MAX_IN_RECORD).map((route) => this.entry(prefix, route));
        const head = [number(4, this.sequence++), encodeNlri([{ prefix }]), number(2, entries.length)];
        records.push(encodeRecord(this.time, TYPE.TABLE_DUMP_V2, subtype, [...head, ...entries]));
      }
    }
    return Buffer.concat(records);
  }

  private entry(prefix: Prefix, { peer, pathId, attributes, since }: DumpedRoute): Buffer {
    const block = encodeAttributes(prefix, attributes);
    const identifier = pathId === undefined ? [] : [number(4, pathId)];
    return Buffer.concat([number(2, peer), number(4, since), ...identifier, number(2, block.length), block]);
  }
}
