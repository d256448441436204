import type { Family, Mac, Prefix, Region } from '../base/net/index.js';
import { ETH_TYPE } from '../forwarding/packet/index.js';
import {
  type Action,
  DISCOVERY,
  expiredFlows,
  type Flow,
  type Match,
  type Metadata,
  type Meter,
  NETWORK_PIPELINE,
  ownedBy,
  TO_CONTROLLER,
} from '../forwarding/plan/index.js';
import type { Principal } from '../trust/index.js';

// The flow tables, as docs/explanation/dataplane.md describes them. A packet that matches nothing is dropped.
// Nothing is rewritten before `forward`, so a packet that was held can be sent through again.

export const TABLE = NETWORK_PIPELINE.tables.routing;

/** The fields of the metadata: first bit and width. */
const FIELDS = {
  inLink: [0n, 12n],
  fromCustomer: [12n, 1n],
  outLink: [13n, 12n],
  toCustomer: [25n, 1n],
  announcedLength: [26n, 8n],
  ingressSet: [34n, 30n],
} as const;

export const MAX_LINKS = 4095;
export const INGRESS_SETS = 2 ** 30;
const FAMILIES = [4, 6] as const;

export function metadata(fields: Partial<Record<keyof typeof FIELDS, number>>): Metadata {
  let [value, mask] = [0n, 0n];
  for (const [name, given] of Object.entries(fields)) {
    const [shift, width] = FIELDS[name as keyof typeof FIELDS];
    value |= BigInt(given) << shift;
    mask |= ((1n << width) - 1n) << shift;
  }
  return { value, mask };
}

export const FROM_CUSTOMER = metadata({ fromCustomer: 1 });

export function outLinkOf(bits: bigint): number {
  return Number((bits >> FIELDS.outLink[0]) & BigInt(MAX_LINKS));
}

/** A network's one Ethernet address: locally administered, and the same after every restart. */
export function macOf(network: Principal): Mac {
  return 0x020000000000 + Number.parseInt(network.slice(0, 10), 16);
}

const FIRST_LABEL = 0x060000000000;

/**
 * A MAC that stands for a link, or with 0 for the bridge. After the `forward` table a packet's source MAC names the
 * link that it came by. On a trunk, its destination MAC names the link that it will leave by.
 */
export function labelOf(link: number): Mac {
  return FIRST_LABEL + link;
}

export function linkOfLabel(label: Mac): number {
  return label - FIRST_LABEL;
}

export function linkOwner(link: number): string {
  return `link ${link}`;
}

export function regionMatch({ src, dst }: Region): Match {
  return { ethType: ETH_TYPE[src.family], src, dst };
}

/** What the tables need to know of a link that is in use. */
export interface Wiring {
  readonly id: number;
  readonly port: number;
  readonly vlan: number | undefined;
  readonly ourMac: Mac;
  /** Absent on a customer's link. */
  readonly peerMac: Mac | undefined;
  readonly gateways: readonly Prefix[];
  readonly blocks: readonly Prefix[];
}

export const FIXED_FLOWS: readonly Flow[] = [
  { table: TABLE.ingress, priority: 1, match: { metadata: FROM_CUSTOMER }, goto: TABLE.consent },
  {
    table: TABLE.consent,
    priority: 2,
    match: { metadata: metadata({ fromCustomer: 0, toCustomer: 0 }) },
    goto: TABLE.forward,
    safeBelow: 2,
  },
  ...expiredFlows({ table: TABLE.forward, priority: 2, match: {}, goto: TABLE.report }),
];

/** Lowers the TTL of what came in by a link, takes off its tag, and labels it with that link. */
export function forwardFlows(link: number, match: Match, tagged: boolean): Flow[] {
  return FAMILIES.map((family) => ({
    table: TABLE.forward,
    priority: 1,
    match: { ...match, vlan: tagged ? 'tagged' : 'untagged', ethType: ETH_TYPE[family] },
    actions: [
      { type: 'decrementTtl' },
      ...(tagged ? [{ type: 'popVlan' } as const] : []),
      { type: 'setEthSrc', mac: labelOf(link) },
    ],
    goto: TABLE.egress,
  }));
}

/** Sends one link's packets to the controller if their host's MAC is unknown. */
export function unknownHostFlow(link: number, meter: number): Flow {
  return { table: TABLE.host, priority: 1, match: { ethSrc: labelOf(link) }, meter, actions: TO_CONTROLLER };
}

/**
 * Two meters in each switch limit what a link sends to the controller. One is for packets that need consent or are
 * for the gateway. The other is for admitted packets whose TTL ends, or whose next hop is unknown.
 */
export function linkMeters(id: number, packetsPerSecond: number): Meter[] {
  return [2 * id, 2 * id + 1].map((meter) => ({ id: meter, packetsPerSecond, burst: packetsPerSecond }));
}

/** The flows of a link, for the switch that it is on. */
export function linkFlows({ id, port, vlan, ourMac, peerMac, gateways, blocks }: Wiring): Flow[] {
  const customer = peerMac === undefined;
  const arrival: Match = { inPort: port, vlan: vlan ?? 'untagged' };
  const [from, toward] = [metadata({ inLink: id }), metadata({ outLink: id })];
  const ask = (table: number, priority: number, match: Match, meter = 2 * id): Flow => ({
    table,
    priority,
    match,
    meter,
    actions: TO_CONTROLLER,
  });
  const leave = (to: number | 'ingress'): Action[] => [
    { type: 'setEthSrc', mac: ourMac },
    ...(vlan === undefined ? [] : [{ type: 'pushVlan', vlan } as const]),
    { type: 'output', port: to },
  ];
  const flows: Flow[] = [
    ...FAMILIES.map((family) => ({
      table: TABLE.classify,
      priority: 1,
      match: { ...arrival, ethDst: ourMac, ethType: ETH_TYPE[family] },
      writeMetadata: metadata({ inLink: id, fromCustomer: Number(customer) }),
      goto: customer ? TABLE.source : TABLE.route,
    })),
    ask(TABLE.consent, 1, { metadata: from }),
    ...forwardFlows(id, { metadata: from }, vlan !== undefined),
    ask(TABLE.report, 1, { metadata: from }, 2 * id + 1),
    { table: TABLE.output, priority: 1, match: { metadata: toward }, actions: leave(port) },
    // OpenFlow sends a packet back out of its own port only when told so, as another VLAN there needs.
    {
      table: TABLE.output,
      priority: 2,
      match: { inPort: port, metadata: toward },
      actions: leave('ingress'),
      safeBelow: 2,
    },
  ];
  const egress = { table: TABLE.egress, priority: 1, match: { metadata: toward } };
  if (!customer)
    return ownedBy(linkOwner(id), [
      ...flows,
      { ...egress, actions: [{ type: 'setEthDst', mac: peerMac }], goto: TABLE.output },
    ]);
  return ownedBy(linkOwner(id), [
    ...flows,
    ...DISCOVERY.map((match) => ask(TABLE.classify, 3, { ...arrival, ...match })),
    ...gateways.map((dst) => ask(TABLE.classify, 2, { ...arrival, ethType: ETH_TYPE[dst.family], dst })),
    ...blocks.map((src) => ({
      table: TABLE.source,
      priority: 1,
      match: { metadata: from, ethType: ETH_TYPE[src.family], src },
      goto: TABLE.route,
    })),
    { ...egress, goto: TABLE.host },
  ]);
}

/**
 * The flows that every switch has for a link. They accept packets for that link from the trunks, and send them out
 * of `next` if the link is on another switch. They also meter that link's packets to unknown hosts.
 */
export function trunkFlows(link: number, trunkPorts: readonly number[], next: number | undefined): Flow[] {
  const toward = metadata({ outLink: link });
  const flows = trunkPorts.map(
    (inPort): Flow => ({
      table: TABLE.classify,
      priority: 1,
      match: { inPort, ethDst: labelOf(link) },
      writeMetadata: toward,
      goto: TABLE.egress,
    }),
  );
  flows.push(unknownHostFlow(link, 2 * link + 1));
  if (next === undefined) return ownedBy(linkOwner(link), flows);
  const actions: Action[] = [
    { type: 'setEthDst', mac: labelOf(link) },
    { type: 'output', port: next },
  ];
  return ownedBy(linkOwner(link), [
    ...flows,
    { table: TABLE.egress, priority: 1, match: { metadata: toward }, actions },
  ]);
}

/**
 * A longer announcement beats every region of a shorter one. Where two regions of one announcement overlap,
 * their intersection is a region too, so the sum of the two prefix lengths orders them. Each odd priority is left
 * for the drops inside the region just below it.
 */
function routePriority(announced: Prefix, { src, dst }: Region): number {
  const length = announced.length;
  const below = 257 * length - (length * (length - 1)) / 2;
  return 2 * (below + src.length + dst.length - length + 1);
}

export interface Way {
  readonly link: number;
  readonly toCustomer: boolean;
  readonly ingressSet: number;
}

/** Whose share of a full table a region's flows use: the sender whose outbound policy made it, or else the receiver. */
export interface RouteOwner {
  readonly owner: Principal;
  readonly ownsSource: boolean;
}

/** Sends a region along `way`, or drops it, and drops the `holes` in it. */
export function routeFlows(
  announced: Prefix,
  region: Region,
  way: Way | undefined,
  holes: readonly Region[],
  owner?: RouteOwner,
): Flow[] {
  const priority = routePriority(announced, region);
  // Safe to leave out: only the bridge's flow has priority 1, and the bridge drops packets to announced prefixes.
  const flow = { table: TABLE.route, priority, match: regionMatch(region), ...owner, safeBelow: 2 };
  if (!way) return [flow];
  const { link: outLink, toCustomer, ingressSet } = way;
  const writeMetadata = metadata({
    outLink,
    toCustomer: Number(toCustomer),
    announcedLength: announced.length,
    ingressSet,
  });
  const drops = holes
    .filter((hole) => hole.overlaps(region))
    .map((hole) => ({ ...flow, priority: priority + 1, match: regionMatch(hole.clip(region)) }));
  return [{ ...flow, writeMetadata, goto: TABLE.ingress }, ...drops];
}

export function ingressFlows(ingressSet: number, peerLinks: readonly number[]): Flow[] {
  return peerLinks.map((inLink) => ({
    table: TABLE.ingress,
    priority: 1,
    match: { metadata: metadata({ inLink, ingressSet }) },
    goto: TABLE.consent,
  }));
}

/** The announced length keeps a consent from covering someone else's longer announcement inside `region.dst`. */
export function consentFlow(side: 'sending' | 'receiving', link: number, region: Region): Flow {
  const place = side === 'sending' ? { inLink: link } : { fromCustomer: 0, outLink: link };
  const match = { metadata: metadata({ ...place, announcedLength: region.dst.length }), ...regionMatch(region) };
  return { table: TABLE.consent, priority: 3, match, goto: TABLE.forward, owner: linkOwner(link), safeBelow: 3 };
}

/** Sends packets to a MAC on a customer's link: those for one host, or for a router, all of its family. */
export function hostFlow(link: number, target: Prefix | Family, mac: Mac): Flow {
  const match =
    typeof target === 'number' ? { ethType: ETH_TYPE[target] } : { ethType: ETH_TYPE[target.family], dst: target };
  return {
    table: TABLE.host,
    priority: 2,
    match: { metadata: metadata({ outLink: link }), ...match },
    actions: [{ type: 'setEthDst', mac }],
    goto: TABLE.output,
    owner: linkOwner(link),
    safeBelow: 2,
  };
}
