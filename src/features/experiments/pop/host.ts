import { type Chain, DELIVERY_TABLES, type StackPlan, type StackRule } from '../../../forwarding/devices/index.js';
import type { PlanLink } from '../core/index.js';

// What a PoP needs of its machine's own stack, whatever forwards the packets: addresses for its BGP
// sessions, TAP devices for its tunnels, and a filter that lets an experiment reach nothing else of it.

export const OWN_TABLE = DELIVERY_TABLES;
export const OWN_RULE: StackRule = { priority: 100, own: true, table: OWN_TABLE };

/** Each interface answers ARP only for its own addresses. */
export const HOST_SETTINGS = {
  'ipv4/conf/all/arp_ignore': 1,
  'ipv4/conf/all/promote_secondaries': 1,
  'ipv4/conf/all/rp_filter': 0,
  'ipv4/conf/default/rp_filter': 0,
} as const;

export function quoted(name: string): string {
  return `"${name}"`;
}

/** `deviceOf` names the interface by which the stack is on a link. */
export function hostPlan(links: readonly PlanLink[], deviceOf: (link: PlanLink) => string): StackPlan {
  return {
    devices: links.filter(({ guest }) => guest?.tunnel).map(({ name, mac }) => ({ name, mac })),
    links: [...new Set(links.flatMap((link) => (link.kind === 'closed' ? [] : [link.name, deviceOf(link)])))].filter(
      (name) => !links.some((link) => link.name === name && link.guest?.tunnel),
    ),
    addresses: links.flatMap((link) => link.addresses.map((address) => ({ ...address, device: deviceOf(link) }))),
    routes: links.flatMap((link) =>
      Object.values(link.guest?.router ?? {}).map((prefix) => ({ table: OWN_TABLE, prefix, device: deviceOf(link) })),
    ),
    rules: [OWN_RULE],
  };
}

/** From the `guarded` interfaces, it takes only discovery, and an experiment's router's BGP and pings. */
export function inputChain(
  links: readonly PlanLink[],
  deviceOf: (link: PlanLink) => string,
  guarded: readonly string[],
  bgpPort: number,
): Chain {
  const admitted = links.flatMap((link) => {
    const { guest, addresses } = link;
    return (guest ? addresses : []).flatMap(({ address }) => {
      const [ip, icmp] = address.family === 4 ? ['ip', 'icmp'] : ['ip6', 'icmpv6'];
      const from = `iifname ${quoted(deviceOf(link))} ${ip} saddr ${guest?.router[address.family].address} ${ip} daddr ${address.address}`;
      return [`${from} tcp dport ${bgpPort} accept`, `${from} ${icmp} type echo-request accept`];
    });
  });
  const discovery = 'icmpv6 type { nd-neighbor-solicit, nd-neighbor-advert } accept';
  return { hook: 'input', rules: [discovery, ...admitted, ...guarded.map((name) => `iifname ${quoted(name)} drop`)] };
}
