import { Prefix } from '../../../base/net/index.js';
import { badRecord, checkMaxLength, type Vrp } from './vrp.js';

/** RFC 8210, section 5. */
export const PDU = {
  SERIAL_NOTIFY: 0,
  SERIAL_QUERY: 1,
  RESET_QUERY: 2,
  CACHE_RESPONSE: 3,
  IPV4_PREFIX: 4,
  IPV6_PREFIX: 6,
  END_OF_DATA: 7,
  CACHE_RESET: 8,
  ROUTER_KEY: 9,
  ERROR_REPORT: 10,
} as const;

/** By code (section 12). */
const ERRORS = [
  'corrupt data',
  'internal error',
  'no data available',
  'invalid request',
  'unsupported protocol version',
  'unsupported PDU type',
  'withdrawal of unknown record',
  'duplicate announcement received',
  'unexpected protocol version',
] as const;
export type RtrCause = (typeof ERRORS)[number];

export const PDU_HEADER = 8;
const MAX_PDU_BYTES = 65_535;
const MAX_TEXT_LENGTH = 200;
const SIZES = new Map<number, number>([
  [PDU.SERIAL_NOTIFY, 12],
  [PDU.CACHE_RESPONSE, 8],
  [PDU.IPV4_PREFIX, 20],
  [PDU.IPV6_PREFIX, 32],
  [PDU.CACHE_RESET, 8],
]);

/** A fault of the cache's, which we report to it before we hang up. */
export class RtrError extends Error {
  constructor(
    readonly reason: RtrCause,
    detail: string,
  ) {
    super(`${reason}: ${detail}`);
  }
}

/** Checks the header at `at`, and returns the length of its PDU. */
export function pduLength(bytes: Buffer, at: number): number {
  const [version, type, length] = [bytes[at] as number, bytes[at + 1] as number, bytes.readUInt32BE(at + 4)];
  const exact = type === PDU.END_OF_DATA ? (version === 0 ? 12 : 24) : SIZES.get(type);
  if (exact === undefined && type !== PDU.ERROR_REPORT && (type !== PDU.ROUTER_KEY || version === 0))
    throw new RtrError('unsupported PDU type', `a cache does not send type ${type}`);
  if (exact === undefined ? length >= 16 && length <= MAX_PDU_BYTES : length === exact) return length;
  throw new RtrError('corrupt data', `a PDU of type ${type} cannot have ${length} bytes`);
}

/** Throws for a record that no ROA could give. */
export function decodeVrp(pdu: Buffer): Vrp {
  const address = Prefix.read(pdu[1] === PDU.IPV4_PREFIX ? 4 : 6, pdu, 12);
  const length = pdu[9] as number;
  if (length > address.width) throw badRecord(`\`${address.address}/${length}\` is longer than an address`);
  const prefix = address.withLength(length);
  if (!prefix.withLength(address.width).equals(address))
    throw badRecord(`\`${address.address}/${length}\` has host bits set`);
  return { prefix, maxLength: checkMaxLength(prefix, pdu[10]), asn: pdu.readUInt32BE(pdu.length - 4) };
}

export function decodeErrorReport(pdu: Buffer): { reason: RtrCause | undefined; words: string } {
  const reason = ERRORS[pdu.readUInt16BE(2)];
  const start = 16 + pdu.readUInt32BE(8);
  const text = start < pdu.length ? pdu.toString('utf8', start, start + MAX_TEXT_LENGTH) : '';
  const said = text.replace(/\p{Cc}/gu, ' ').trim();
  return { reason, words: `${reason ?? `error ${pdu.readUInt16BE(2)}`}${said && ` (${said})`}` };
}

function word(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

function encodePdu(version: number, type: number, field: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([Buffer.of(version, type, field >> 8, field & 255), word(PDU_HEADER + body.length), body]);
}

/** Asks for the changes since a serial number, or without one, for everything. */
export function encodeQuery(version: number, since?: { readonly session: number; readonly serial: number }): Buffer {
  return since
    ? encodePdu(version, PDU.SERIAL_QUERY, since.session, word(since.serial))
    : encodePdu(version, PDU.RESET_QUERY, 0);
}

export function encodeErrorReport(version: number, { reason, message }: RtrError, culprit: Buffer): Buffer {
  const text = Buffer.from(message);
  const parts = [word(culprit.length), culprit, word(text.length), text];
  return encodePdu(version, PDU.ERROR_REPORT, ERRORS.indexOf(reason), ...parts);
}
