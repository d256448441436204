import { parseAddress } from '../../../base/net/index.js';
import type { LinkAddress, Pair } from '../core/index.js';
import type { RouterSession } from './bird.js';
import type { ExperimentView } from './views.js';

/** The kernel's table in which an experiment's router keeps its best routes. */
export const EXPERIMENT_TABLE = 151;

export function pairOf({ ipv4, ipv6 }: { ipv4: string; ipv6: string }): Pair {
  return { 4: parseAddress(ipv4), 6: parseAddress(ipv6) };
}

/** An experiment's end of its link to one PoP, from what that PoP says of it. */
export function uplinkOf(
  pop: string,
  link: NonNullable<ExperimentView['link']>,
): { asn: number; addresses: LinkAddress[]; session: RouterSession } {
  const local = pairOf(link.router);
  const session = {
    name: `pop_${pop.replace(/[^A-Za-z0-9]/g, '_').slice(0, 24)}`,
    local,
    address: parseAddress(link.pop.ipv4),
    port: link.port,
  };
  return {
    asn: link.asn,
    addresses: [
      { address: local[4], length: 16 },
      { address: local[6], length: 64 },
    ],
    session: { ...session, asn: link.popAsn, kind: 'paths' },
  };
}
