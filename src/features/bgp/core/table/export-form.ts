import { decodeAsPath, encodeAsPath, prependPath, SEQUENCE } from '../wire/as-path.js';
import { MAX_PACKED } from '../wire/attributes.js';
import {
  AS_PATH,
  AttributeCursor,
  CLUSTER_LIST,
  copyBytes,
  EXTENDED_COMMUNITIES,
  FLAGS,
  LOCAL_PREF,
  MED,
  ONLY_TO_CUSTOMER,
  ORIGINATOR_ID,
  writeAttribute,
  writeAttributeHead,
} from '../wire/raw-attributes.js';

/** What the protocol changes in a route on its way to one neighbour (RFC 4271, section 5.1). */
export interface ExportForm {
  readonly nextHop: Buffer;
  /** The AS to put before the path. */
  readonly prepend: number | undefined;
  /** Given inside our AS only. Without it, what must not leave the AS is taken out. */
  readonly preference: number | undefined;
  readonly keepMed: boolean;
  /** The AS to mark the route with, unless it is marked already (RFC 9234). */
  readonly onlyToCustomer: number | undefined;
}

/** Where `writeExportForm` leaves its result, from the start. */
export const EXPORTED: Buffer = Buffer.allocUnsafeSlow(MAX_PACKED + 128);
const NON_TRANSITIVE = 0x40;
const cursor = new AttributeCursor();

function writeNumber(at: number, type: number, value: number): number {
  return EXPORTED.writeUInt32BE(value, writeAttributeHead(EXPORTED, at, FLAGS[type] as number, type, 4));
}

function writePath(bytes: Buffer, at: number, asn: number): number {
  const { flags, start, end } = cursor;
  if (start === end || bytes[start] !== SEQUENCE || bytes[start + 1] === 255) {
    const path = decodeAsPath(bytes, 4, start, end);
    // A full segment is left as it is, behind a new one.
    const longer = bytes[start + 1] === 255 ? [...prependPath([], [asn]), ...path] : prependPath(path, [asn]);
    return writeAttribute(EXPORTED, at, { flags, type: AS_PATH, value: encodeAsPath(longer, 4) });
  }
  const value = writeAttributeHead(EXPORTED, at, flags, AS_PATH, end - start + 4);
  EXPORTED[value] = SEQUENCE;
  EXPORTED[value + 1] = (bytes[start + 1] as number) + 1;
  return copyBytes(bytes, start + 2, end, EXPORTED, EXPORTED.writeUInt32BE(asn, value + 2));
}

/** RFC 4360, section 6. */
function writeTransitiveCommunities(bytes: Buffer, at: number): number {
  const kept: Buffer[] = [];
  for (let from = cursor.start; from < cursor.end; from += 8)
    if (!((bytes[from] as number) & NON_TRANSITIVE)) kept.push(bytes.subarray(from, from + 8));
  const attribute = { flags: cursor.flags, type: EXTENDED_COMMUNITIES, value: Buffer.concat(kept) };
  return kept.length === 0 ? at : writeAttribute(EXPORTED, at, attribute);
}

/** Turns packed attributes into those that a neighbour hears, packed too, and returns their length. */
export function writeExportForm(bytes: Buffer, start: number, end: number, form: ExportForm): number {
  const { nextHop, prepend, keepMed } = form;
  let { preference, onlyToCustomer } = form;
  const leaving = preference === undefined;
  EXPORTED[0] = nextHop.length;
  let at = copyBytes(nextHop, 0, nextHop.length, EXPORTED, 1);
  cursor.over(bytes, start + 1 + (bytes[start] as number), end);
  for (;;) {
    const type = cursor.next() ? cursor.type : 256;
    if (preference !== undefined && type >= LOCAL_PREF) {
      at = writeNumber(at, LOCAL_PREF, preference);
      preference = undefined;
    }
    if (onlyToCustomer !== undefined && type >= ONLY_TO_CUSTOMER) {
      if (type > ONLY_TO_CUSTOMER) at = writeNumber(at, ONLY_TO_CUSTOMER, onlyToCustomer);
      onlyToCustomer = undefined;
    }
    if (type === 256) return at;
    if (type === LOCAL_PREF || type === ORIGINATOR_ID || type === CLUSTER_LIST || (type === MED && !keepMed)) continue;
    if (type === AS_PATH && prepend !== undefined) at = writePath(bytes, at, prepend);
    else if (type === EXTENDED_COMMUNITIES && leaving) at = writeTransitiveCommunities(bytes, at);
    else {
      at = writeAttributeHead(EXPORTED, at, cursor.flags, type, cursor.end - cursor.start);
      at = copyBytes(bytes, cursor.start, cursor.end, EXPORTED, at);
    }
  }
}
