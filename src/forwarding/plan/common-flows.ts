import { sha256 } from '../../trust/index.js';
import { ETH_TYPE, ICMP_PROTOCOL, NEIGHBOUR_ADVERTISEMENT, NEIGHBOUR_SOLICITATION } from '../packet/index.js';
import type { Action, Match } from './flow.js';

export const TO_CONTROLLER: readonly Action[] = [{ type: 'output', port: 'controller' }];

/** Matches ARP and neighbour discovery. */
export const DISCOVERY: readonly Match[] = [
  { ethType: ETH_TYPE.arp },
  ...[NEIGHBOUR_SOLICITATION, NEIGHBOUR_ADVERTISEMENT].map((icmp6Type) => ({
    ethType: ETH_TYPE[6],
    ipProto: ICMP_PROTOCOL[6],
    icmp6Type,
  })),
];

const GATEWAY_SHIFT = 20n;
/** The bits of the metadata in which a route names its next hop, so that a new MAC changes no route's flow. */
export const GATEWAY_MASK = (2n ** 44n - 1n) << GATEWAY_SHIFT;

/** A next hop's metadata. It is a hash, so that it is the same after a restart. */
export function gatewayTag(key: string): bigint {
  return BigInt(`0x${sha256(key).slice(0, 11)}`) << GATEWAY_SHIFT;
}

export function gatewayIn(metadata: bigint): bigint {
  return metadata & GATEWAY_MASK;
}
