import { type Family, Prefix } from '../../../../base/net/index.js';
import { AS_TRANS } from './as-path.js';
import { uint32 } from './attributes.js';
import { EXTENDED_SIZE, encodeMessage, MESSAGE, STANDARD_SIZE, splitMessage, type UpdateEncoding } from './message.js';
import { afiOf, FAMILIES, familyOf, UNICAST } from './nlri.js';
import { BgpError } from './notification.js';

/** What a speaker is to its neighbour, in the order of the codes of RFC 9234. */
export const ROLES = ['provider', 'route-server', 'route-server-client', 'customer', 'peer'] as const;
export type Role = (typeof ROLES)[number];

export interface GracefulRestart {
  readonly restarting: boolean;
  readonly seconds: number;
  readonly families: readonly Family[];
  /** Those of `families` for which forwarding went on. */
  readonly forwarding: readonly Family[];
}

export interface Open {
  /** The true number, also when it takes four bytes. */
  readonly asn: number;
  /** In seconds. */
  readonly holdTime: number;
  readonly routerId: Prefix;
  readonly families: readonly Family[];
  readonly fourByteAs: boolean;
  readonly routeRefresh?: boolean;
  readonly extendedMessages?: boolean;
  readonly addPathSend?: readonly Family[];
  readonly addPathReceive?: readonly Family[];
  readonly gracefulRestart?: GracefulRestart;
  readonly role?: Role | 'unknown';
}

const VERSION = 4;
const CAPABILITIES = 2;
const [MULTIPROTOCOL, REFRESH, EXTENDED, ROLE, RESTART, FOUR_BYTE_AS, ADD_PATH] = [1, 2, 6, 9, 64, 65, 69];

export function encodeOpen(open: Open): Buffer {
  const { asn, holdTime, gracefulRestart: restart, addPathSend = [], addPathReceive = [] } = open;
  const list: number[] = [];
  const add = (code: number, ...value: number[]): number => list.push(code, value.length, ...value);
  const entry = (family: Family, flags: number): number[] => [0, afiOf(family), UNICAST, flags];
  for (const family of open.families) add(MULTIPROTOCOL, 0, afiOf(family), 0, UNICAST);
  if (open.routeRefresh) add(REFRESH);
  if (open.extendedMessages) add(EXTENDED);
  if (open.role) add(ROLE, ROLES.indexOf(open.role as Role) & 255);
  if (restart) {
    const families = restart.families.flatMap((family) =>
      entry(family, restart.forwarding.includes(family) ? 0x80 : 0),
    );
    add(RESTART, (restart.restarting ? 0x80 : 0) | (restart.seconds >> 8), restart.seconds & 255, ...families);
  }
  if (open.fourByteAs) add(FOUR_BYTE_AS, ...uint32(asn));
  const modes = FAMILIES.flatMap((family) => {
    const mode = (addPathReceive.includes(family) ? 1 : 0) | (addPathSend.includes(family) ? 2 : 0);
    return mode ? entry(family, mode) : [];
  });
  if (modes.length > 0) add(ADD_PATH, ...modes);
  const short = asn > 0xffff ? AS_TRANS : asn;
  const parameters = list.length > 0 ? [CAPABILITIES, list.length, ...list] : [];
  const fixed = [VERSION, short >> 8, short & 255, holdTime >> 8, holdTime & 255, ...open.routerId.bytes()];
  return encodeMessage(MESSAGE.OPEN, Buffer.from([...fixed, parameters.length, ...parameters]));
}

/** Entries of a one-byte code, a length of `width` bytes, and a value. */
function* entries(bytes: Buffer, width: number): Generator<[number, Buffer]> {
  for (let at = 0; at < bytes.length; ) {
    const start = at + 1 + width;
    const end = start > bytes.length ? start : start + bytes.readUIntBE(at + 1, width);
    if (end > bytes.length) throw new BgpError('malformed OPEN', 'a parameter runs past its end');
    yield [bytes[at] as number, bytes.subarray(start, end)];
    at = end;
  }
}

function capabilitiesOf(body: Buffer): [number, Buffer][] {
  // RFC 9072: parameters of over 255 bytes have two-byte lengths.
  const long = body[9] !== 0 && body[10] === 255 && body.length >= 13;
  const parameters = body.subarray(long ? 13 : 10);
  if (parameters.length !== (long ? body.readUInt16BE(11) : body[9]))
    throw new BgpError('malformed OPEN', 'the parameters do not fill the message');
  return [...entries(parameters, long ? 2 : 1)].flatMap(([type, value]) => {
    if (type !== CAPABILITIES) throw new BgpError('unsupported optional parameter', String(type));
    return [...entries(value, 1)];
  });
}

/** Of entries with an AFI, a SAFI and a byte of flags, the families whose flags pass. */
function familiesWith(bytes: Buffer, passes: (flags: number) => boolean): Family[] {
  const found = new Set<Family | undefined>();
  for (let at = 0; at < bytes.length; at += 4)
    if (passes(bytes[at + 3] as number)) found.add(familyOf(bytes.readUInt16BE(at), bytes[at + 2] as number));
  return FAMILIES.filter((family) => found.has(family));
}

/** Unknown capabilities are passed over (RFC 5492). */
export function decodeOpen(message: Buffer): Open {
  const { type, body } = splitMessage(message);
  if (type !== MESSAGE.OPEN) throw new BgpError('bad message type', `${type} is not an OPEN`, [type]);
  if (body[0] !== VERSION) throw new BgpError('unsupported version', String(body[0]), [0, VERSION]);
  const capabilities = capabilitiesOf(body);
  const all = (code: number, fits: (length: number) => boolean): Buffer[] => {
    const values = capabilities.filter((capability) => capability[0] === code).map(([, value]) => value);
    if (values.every(({ length }) => fits(length))) return values;
    throw new BgpError('malformed OPEN', `capability ${code} has the wrong length`);
  };
  const protocols = all(MULTIPROTOCOL, (length) => length === 4).map((value) =>
    familyOf(value.readUInt16BE(0), value[3] as number),
  );
  const asn = all(FOUR_BYTE_AS, (length) => length === 4).at(-1);
  const restart = all(RESTART, (length) => length % 4 === 2).at(-1);
  const modes = Buffer.concat(all(ADD_PATH, (length) => length % 4 === 0));
  const roles = [...new Set(all(ROLE, (length) => length === 1).map((value) => value[0] as number))];
  return {
    asn: asn?.readUInt32BE(0) ?? body.readUInt16BE(1),
    holdTime: body.readUInt16BE(3),
    routerId: Prefix.read(4, body, 5),
    families: protocols.length === 0 ? [4] : FAMILIES.filter((family) => protocols.includes(family)),
    fourByteAs: asn !== undefined,
    routeRefresh: all(REFRESH, () => true).length > 0,
    extendedMessages: all(EXTENDED, (length) => length === 0).length > 0,
    addPathSend: familiesWith(modes, (mode) => mode === 2 || mode === 3),
    addPathReceive: familiesWith(modes, (mode) => mode === 1 || mode === 3),
    gracefulRestart: restart && {
      restarting: (restart.readUInt8(0) & 0x80) !== 0,
      seconds: restart.readUInt16BE(0) & 0xfff,
      families: familiesWith(restart.subarray(2), () => true),
      forwarding: familiesWith(restart.subarray(2), (flags) => flags >= 0x80),
    },
    role: roles.length > 1 ? 'unknown' : roles.map((code) => ROLES[code] ?? 'unknown')[0],
  };
}

/** How the UPDATEs from `sender` to `receiver` are encoded. */
export function encodingOf(sender: Open, receiver: Open): Required<UpdateEncoding> {
  return {
    asWidth: sender.fourByteAs && receiver.fourByteAs ? 4 : 2,
    addPath: (sender.addPathSend ?? []).filter((family) => receiver.addPathReceive?.includes(family)),
    external: sender.asn !== receiver.asn,
    messageSize: receiver.extendedMessages ? EXTENDED_SIZE : STANDARD_SIZE,
  };
}
