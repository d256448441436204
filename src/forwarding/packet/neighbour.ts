import { type Mac, Prefix } from '../../base/net/index.js';
import { BROADCAST, ETH_TYPE, type Frame, ipOf } from './frame.js';
import { readIcmp, writeIcmp } from './icmp.js';

export const NEIGHBOUR_SOLICITATION = 135;
export const NEIGHBOUR_ADVERTISEMENT = 136;
const ARP_FOR_IPV4 = Buffer.from('000108000604', 'hex');
/** Router, solicited and override (RFC 4861 §4.4). */
const ADVERTISEMENT_FLAGS = 0xe0;

export interface Station {
  readonly address: Prefix;
  readonly mac: Mac;
}

/** A request or an answer, of ARP (RFC 826) or of neighbour discovery (RFC 4861). */
export interface NeighbourMessage {
  readonly sender: Station;
  /** The address that it asks about. An answer has none. */
  readonly asks?: Prefix | undefined;
}

export function readNeighbourMessage(frame: Frame): NeighbourMessage | undefined {
  const { payload, src: mac } = frame;
  if (frame.ethType === ETH_TYPE.arp) {
    if (payload.length < 28 || !payload.subarray(0, 6).equals(ARP_FOR_IPV4)) return undefined;
    const sender = { address: Prefix.read(4, payload, 14), mac: payload.readUIntBE(8, 6) };
    return { sender, asks: payload.readUInt16BE(6) === 1 ? Prefix.read(4, payload, 24) : undefined };
  }
  const packet = frame.ethType === ETH_TYPE[6] ? ipOf(frame) : undefined;
  // A hop limit of 255 shows that no router passed it on (RFC 4861 §7.1).
  const message = packet?.ttl === 255 ? readIcmp(packet) : undefined;
  if (!packet || !message || message.body.length < 20) return undefined;
  const target = Prefix.read(6, message.body, 4);
  if (message.type === NEIGHBOUR_SOLICITATION) return { sender: { address: packet.src, mac }, asks: target };
  return message.type === NEIGHBOUR_ADVERTISEMENT ? { sender: { address: target, mac } } : undefined;
}

function arp(operation: number, from: Station, to: Station, dst: Mac): Frame {
  const payload = Buffer.concat([
    ARP_FOR_IPV4,
    Buffer.of(0, operation),
    Buffer.alloc(6),
    from.address.bytes(),
    Buffer.alloc(6),
    to.address.bytes(),
  ]);
  payload.writeUIntBE(from.mac, 8, 6);
  payload.writeUIntBE(to.mac, 18, 6);
  return { dst, src: from.mac, ethType: ETH_TYPE.arp, payload };
}

function discovery(type: number, target: Prefix, from: Station, to: Station): Frame {
  const asks = type === NEIGHBOUR_SOLICITATION;
  const body = Buffer.concat([
    Buffer.of(asks ? 0 : ADVERTISEMENT_FLAGS, 0, 0, 0),
    target.bytes(),
    Buffer.of(asks ? 1 : 2, 1),
    Buffer.alloc(6),
  ]);
  body.writeUIntBE(from.mac, 22, 6);
  return {
    dst: to.mac,
    src: from.mac,
    ethType: ETH_TYPE[6],
    payload: writeIcmp(from.address, to.address, type, body, 255),
  };
}

export function askFor(target: Prefix, from: Station): Frame {
  if (target.family === 4) return arp(1, from, { address: target, mac: 0 }, BROADCAST);
  const low = 0xff000000 + target.bytes().readUIntBE(13, 3);
  return discovery(NEIGHBOUR_SOLICITATION, target, from, {
    address: new Prefix(6, 128, 0xff020000, 0, 1, low),
    mac: 0x333300000000 + low,
  });
}

export function answerAs(from: Station, to: Station): Frame {
  return from.address.family === 4
    ? arp(2, from, to, to.mac)
    : discovery(NEIGHBOUR_ADVERTISEMENT, from.address, from, to);
}
