import {
  ATTRIBUTE,
  afiOf,
  EXTENDED_SIZE,
  encodeMessage,
  encodeNlri,
  encodeRawAttributes,
  FAMILIES,
  HEADER_SIZE,
  MESSAGE,
  rawAttributes,
  splitMessage,
  type UpdateEncoding,
} from '../core/index.js';
import type { MessageEntry, TableEntry } from './entries.js';
import { malformed } from './fields.js';
import { dumpedNextHop, OPTIONAL } from './next-hop.js';

/** An UPDATE, and how it is encoded. */
export interface EncodedUpdate {
  readonly message: Buffer;
  readonly updateEncoding: UpdateEncoding;
}

function announcementOf({ prefix, pathId, attributes }: TableEntry): Buffer {
  const nlri = encodeNlri([{ prefix, pathId }], pathId !== undefined);
  const all = rawAttributes(attributes);
  const kept = all.filter(({ type }) => type !== ATTRIBUTE.MP_REACH && type !== ATTRIBUTE.MP_UNREACH);
  const reach = all.find(({ type }) => type === ATTRIBUTE.MP_REACH);
  const plain = prefix.family === 4 && (!reach || kept.some(({ type }) => type === ATTRIBUTE.NEXT_HOP));
  if (!plain) {
    if (!reach) throw malformed(`the route to ${prefix} has no next hop`);
    const hop = dumpedNextHop(reach.value);
    const value = Buffer.concat([Buffer.of(0, afiOf(prefix.family), 1, hop.length), hop, Buffer.of(0), nlri]);
    kept.unshift({ flags: OPTIONAL, type: ATTRIBUTE.MP_REACH, value });
  }
  const block = encodeRawAttributes(kept);
  const body = Buffer.concat([Buffer.of(0, 0, block.length >> 8, block.length & 255), block, ...(plain ? [nlri] : [])]);
  if (HEADER_SIZE + body.length > EXTENDED_SIZE) throw malformed(`the route to ${prefix} is too long for a message`);
  return encodeMessage(MESSAGE.UPDATE, body);
}

/** The UPDATE that an entry's peer sent, or for a table's route, would have sent. None for other messages. */
export function updateOf(entry: TableEntry | MessageEntry): EncodedUpdate | undefined {
  const { asWidth } = entry;
  if (entry.kind === 'route')
    return {
      message: announcementOf(entry),
      updateEncoding: { asWidth, addPath: entry.pathId === undefined ? [] : FAMILIES },
    };
  if (entry.sender || splitMessage(entry.message).type !== MESSAGE.UPDATE) return undefined;
  return { message: entry.message, updateEncoding: { asWidth, addPath: entry.addPath ? FAMILIES : [] } };
}
