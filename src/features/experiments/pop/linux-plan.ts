import { formatMac, Prefix } from '../../../base/net/index.js';
import type { Chain, StackPlan, StackRule } from '../../../forwarding/devices/index.js';
import { burstBytes, macOfExit, NO_EXIT, type PlanLink, type PopPlan } from '../core/index.js';
import { hostPlan, inputChain, OWN_TABLE, quoted } from './host.js';

// Translates a PoP's plan into Linux devices, rules and nftables chains. A door is the virtual next hop through which
// one link reaches one neighbour, and is a macvlan here. A packet's mark says which neighbour it is for or from, and
// selects the routing table.

type Way = 'out' | 'in';

const MARK = { out: 0x7400_0000, in: 0x7401_0000, mask: 0xfffe_0000 } as const;
const NEIGHBOUR_TABLES = 100_000;
const NEXT_HOP_DEVICES = 'tpxd*';

export function tableOf(exit: number): number {
  return NEIGHBOUR_TABLES + exit;
}

function doorOf({ guest }: PlanLink, exit: number | '*'): string {
  return `tpxd${guest?.number ?? 0}n${exit}`;
}

/** Linux solicits from a link-local address, and accepts only a link-local gateway on a backbone macvlan. */
function linkLocal(address: Prefix): Prefix {
  return new Prefix(6, 128, 0xfe800000, 0, 0, address.word(3));
}

export function stackPlanOf({ links, exits, deliveries }: PopPlan): StackPlan {
  const host = hostPlan(links, ({ name }) => name);
  const virtualHops = links.flatMap((link) =>
    link.virtualHops.map((virtualHop) => ({ ...virtualHop, link, name: doorOf(link, virtualHop.exit) })),
  );
  const byName = new Map(links.map((link) => [link.name, link]));
  const inner = links.filter(({ kind }) => kind !== 'outside');
  const rules: StackRule[] = [
    // An ICMP error has the mark of the packet that caused it, and goes back by the neighbour that delivered that.
    ...exits.map(({ id }) => ({ priority: 101, mark: MARK.in + id, own: true, table: tableOf(id) })),
    ...exits.map(({ id }) => ({ priority: 102, mark: MARK.out + id, table: tableOf(id) })),
    ...[...exits, { id: NO_EXIT }].map(({ id }) => ({ priority: 102, mark: MARK.in + id, table: OWN_TABLE + id })),
    { priority: 103, mark: MARK.out, mask: MARK.mask },
  ];
  return {
    links: host.links,
    devices: [
      ...host.devices,
      ...virtualHops.map(({ name, link, exit }) => ({ name, parent: link.name, mac: macOfExit(exit) })),
    ],
    addresses: [
      ...host.addresses,
      ...inner.flatMap(({ name: device, addresses }) =>
        addresses.flatMap(({ address }) =>
          address.family === 6 ? [{ device, address: linkLocal(address), length: 64 }] : [],
        ),
      ),
      ...virtualHops.flatMap(({ name: device, addresses }) => [
        ...Object.values(addresses).map((address) => ({ device, address, length: address.width })),
        { device, address: linkLocal(addresses[6]), length: 64 },
      ]),
    ],
    routes: [
      ...host.routes,
      ...deliveries.map(({ exit, prefix, link: name, via }) => {
        const link = byName.get(name) as PlanLink;
        const gateway = link.kind === 'backbone' && via.family === 6 ? linkLocal(via) : via;
        return { table: OWN_TABLE + exit, prefix, device: exit === NO_EXIT ? name : doorOf(link, exit), via: gateway };
      }),
    ],
    rules: [...host.rules, ...rules],
  };
}

function sourceRules({ guest }: PlanLink): string[] {
  const sides = guest?.transit ? ['saddr', 'daddr'] : ['saddr'];
  const admitted = (guest?.blocks ?? []).flatMap((block) =>
    sides.map((side) => `${block.family === 4 ? 'ip' : 'ip6'} ${side} ${block} return`),
  );
  return [...admitted, 'drop'];
}

/** `macs` are those that the kernel has found, by interface and address. */
export function chainsOf(
  { links, exits, rate }: PopPlan,
  macs: ReadonlyMap<string, string>,
  bgpPort: number,
): Map<string, Chain> {
  const chains = new Map<string, Chain>();
  const chain = (name: string, rules: string[]): string => {
    chains.set(name, { rules });
    return name;
  };
  const limit = (condition: string, name: string, bits: number | undefined): string[] => {
    if (bits === undefined) return [];
    // nftables adds one second's worth to the burst by itself.
    const burst = Math.max(0, burstBytes(bits) - bits / 8);
    return [`${condition} jump ${chain(name, [`limit rate over ${bits / 8} bytes/second burst ${burst} bytes drop`])}`];
  };
  const marking = links.flatMap((link, at) => {
    const { name, guest, virtualHops, arrivals, otherwise } = link;
    const out = virtualHops.map(({ exit }) => `${quoted(doorOf(link, exit))} : ${MARK.out + exit}`);
    const from = new Map(
      arrivals.flatMap(({ exit, station }) => {
        const mac = station ? macs.get(`${name} ${station}`) : formatMac(macOfExit(exit));
        return mac ? [[mac, MARK.in + exit] as const] : [];
      }),
    );
    const arriving = [
      ...(otherwise === undefined ? [] : [`meta mark set ${MARK.in + otherwise}`]),
      ...(from.size > 0
        ? [`meta mark set ether saddr map { ${Array.from(from, (pair) => pair.join(' : ')).join(', ')} }`]
        : []),
    ];
    const leaving = [
      ...(guest ? [`jump ${chain(`source_${guest.number}`, sourceRules(link))}`] : []),
      `meta mark set iifname map { ${out.join(', ')} }`,
    ];
    return [
      ...(out.length > 0
        ? [`iifname ${quoted(doorOf(link, '*'))} goto ${chain(`doors_${guest?.number ?? 0}`, leaving)}`]
        : []),
      ...(arriving.length > 0 ? [`iifname ${quoted(name)} goto ${chain(`arrivals_${at}`, arriving)}`] : []),
    ];
  });
  const guests = links.filter(({ guest }) => guest);
  const guestLimits = (way: Way): string[] =>
    guests.flatMap((link) =>
      limit(
        `${way === 'out' ? 'iifname' : 'oifname'} ${quoted(doorOf(link, '*'))}`,
        `experiment_${link.guest?.number}_${way}`,
        link.guest?.rate,
      ),
    );
  const ways = ['out', 'in'] as const;
  const ours = [NEXT_HOP_DEVICES, 'tpxe*', ...links.map(({ name }) => name)];
  const unmarked = ours.flatMap((name) => [`iifname ${quoted(name)} drop`, `oifname ${quoted(name)} drop`]);
  const forward = [
    `meta mark & ${MARK.mask} != ${MARK.out} goto ${chain('unmarked', unmarked)}`,
    ...guestLimits('out'),
    ...ways.flatMap((way) =>
      exits.flatMap((exit) => limit(`meta mark ${MARK[way] + exit.id}`, `neighbor_${exit.id}_${way}`, exit.rate)),
    ),
    ...ways.flatMap((way) => limit(`meta mark & 0xffff0000 == ${MARK[way]}`, `pop_${way}`, rate)),
    ...guestLimits('in'),
  ];
  const guarded = [
    NEXT_HOP_DEVICES,
    'tpxe*',
    ...links.filter(({ kind }) => kind === 'experiment' || kind === 'closed').map(({ name }) => name),
  ];
  return chains
    .set('prerouting', {
      hook: 'prerouting',
      rules: ['fib daddr type { local, broadcast, multicast } accept', ...marking],
    })
    .set('forward', { hook: 'forward', rules: forward })
    .set(
      'input',
      inputChain(links, ({ name }) => name, guarded, bgpPort),
    );
}
