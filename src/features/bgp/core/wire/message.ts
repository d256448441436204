import type { Family } from '../../../../base/net/index.js';
import type { AsWidth } from './as-path.js';
import { afiOf, familyOf, UNICAST } from './nlri.js';
import { BgpError, type Notification } from './notification.js';

export const MESSAGE = { OPEN: 1, UPDATE: 2, NOTIFICATION: 3, KEEPALIVE: 4, ROUTE_REFRESH: 5 } as const;
export const HEADER_SIZE = 19;
export const STANDARD_SIZE = 4096;
/** RFC 8654. */
export const EXTENDED_SIZE = 65_535;
const MIN_SIZES = [0, 29, 23, 21, 19, 23];

/** How UPDATEs are encoded in one direction of a session. */
export interface UpdateEncoding {
  readonly asWidth: AsWidth;
  /** The families whose prefixes carry a path identifier. */
  readonly addPath: readonly Family[];
  /** Between two ASes, the attributes that belong inside one are dropped as they are read. */
  readonly external?: boolean;
  /** The longest message that may be written. By default 4,096 bytes. */
  readonly messageSize?: number;
}

/** Checks the whole header at `at` (RFC 4271, section 6.1), and returns the length of its message. */
export function messageLength(bytes: Buffer, at = 0, most: number = EXTENDED_SIZE): number {
  for (let index = at; index < at + 16; index++)
    if (bytes[index] !== 0xff) throw new BgpError('connection not synchronized');
  const length = ((bytes[at + 16] as number) << 8) | (bytes[at + 17] as number);
  const type = bytes[at + 18] as number;
  const least = MIN_SIZES[type];
  const longest = type === MESSAGE.KEEPALIVE ? HEADER_SIZE : type === MESSAGE.OPEN ? STANDARD_SIZE : most;
  if (length < (least || HEADER_SIZE) || length > longest)
    throw new BgpError('bad message length', `${length} bytes`, bytes.subarray(at + 16, at + 18));
  if (!least) throw new BgpError('bad message type', String(type), [type]);
  return length;
}

/** The type and the body of one whole message. */
export function splitMessage(message: Buffer): { type: number; body: Buffer } {
  if (message.length < HEADER_SIZE || messageLength(message) !== message.length)
    throw new BgpError('bad message length', `the header does not agree with the ${message.length} bytes given`);
  return { type: message[18] as number, body: message.subarray(HEADER_SIZE) };
}

export function writeHeader(target: Buffer, at: number, type: number, length: number): void {
  for (let index = at; index < at + 16; index++) target[index] = 0xff;
  target[at + 16] = length >> 8;
  target[at + 17] = length;
  target[at + 18] = type;
}

export function encodeMessage(type: number, body: Uint8Array = new Uint8Array()): Buffer {
  const message = Buffer.allocUnsafe(HEADER_SIZE + body.length);
  writeHeader(message, 0, type, message.length);
  message.set(body, HEADER_SIZE);
  return message;
}

export function encodeNotification({ code, subcode, data }: Notification): Buffer {
  const fitting = data.subarray(0, STANDARD_SIZE - HEADER_SIZE - 2);
  return encodeMessage(MESSAGE.NOTIFICATION, Buffer.concat([Buffer.of(code, subcode), fitting]));
}

export function decodeNotification(message: Buffer): Notification {
  const { body } = splitMessage(message);
  return { code: body[0] ?? 0, subcode: body[1] ?? 0, data: Buffer.from(body.subarray(2)) };
}

export function encodeRouteRefresh(family: Family): Buffer {
  return encodeMessage(MESSAGE.ROUTE_REFRESH, Buffer.of(0, afiOf(family), 0, UNICAST));
}

/** The family that is asked for. None for another family, or for the markers of RFC 7313. */
export function decodeRouteRefresh(message: Buffer): Family | undefined {
  const { body } = splitMessage(message);
  return body.length >= 4 && body[2] === 0 ? familyOf(body.readUInt16BE(0), body[3] as number) : undefined;
}

/** RFC 4724, section 2. */
export function encodeEndOfRib(family: Family): Buffer {
  return encodeMessage(
    MESSAGE.UPDATE,
    family === 4 ? Buffer.alloc(4) : Buffer.of(0, 0, 0, 6, 0x80, 15, 3, 0, 2, UNICAST),
  );
}
