import { Prefix, Region } from '../base/net/index.js';
import { LINK_LOCAL_GATEWAYS } from './links/links.js';
import { FIXED_FLOWS, ingressFlows, linkFlows, routeFlows, trunkFlows } from './pipeline.js';

export interface NetworkSize {
  readonly peers: number;
  /** Each holds one IPv4 block. */
  readonly customers: number;
  /** The announcements that it has a route to, each under one policy. */
  readonly lanes: number;
}

/**
 * The flows of a network with one switch, before any host talks. It assumes that each peer is the next hop of
 * some route, and the only peer on that route's path.
 */
export function flowsNeeded({ peers, customers, lanes }: NetworkSize): number {
  const all = Prefix.all(4);
  const link = { id: 1, port: 1, vlan: undefined, ourMac: 0, gateways: [all, ...LINK_LOCAL_GATEWAYS], blocks: [all] };
  const way = { link: 1, toCustomer: false, ingressSet: 1 };
  const listeners = peers * (peers - 1) + (customers > 0 ? peers : 0);
  return (
    FIXED_FLOWS.length +
    peers * linkFlows({ ...link, peerMac: 0 }).length +
    customers * linkFlows({ ...link, peerMac: undefined }).length +
    (peers + customers) * trunkFlows(1, [], undefined).length +
    lanes * routeFlows(all, new Region(all, all), way, []).length +
    listeners * ingressFlows(1, [1]).length
  );
}
