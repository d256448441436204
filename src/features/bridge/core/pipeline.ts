import type { Prefix, Region } from '../../../base/net/index.js';
import { ETH_TYPE } from '../../../forwarding/packet/index.js';
import {
  expiredFlows,
  type Flow,
  type Match,
  NETWORK_PIPELINE,
  TO_CONTROLLER,
} from '../../../forwarding/plan/index.js';
import {
  FROM_CUSTOMER,
  forwardFlows,
  linkOwner,
  metadata,
  regionMatch,
  TABLE,
  unknownHostFlow,
} from '../../../routing/pipeline.js';
import type { Direction } from '../../../trust/index.js';

// Where a bridge to the legacy Internet joins the tables. Its packets pass the same route table as any others.

export const BRIDGE_TABLE = NETWORK_PIPELINE.tables.bridge;

/** These limit what the Internet sends to the controller. Their ids lie between those of the links and of transit. */
export const BRIDGE_METER = { discovery: 9000, report: 9001 } as const;

function toward(dst: Prefix): Match {
  return { ethType: ETH_TYPE[dst.family], dst };
}

/** A policy's priority. The longer prefix on its owner's side wins, and then the longer one on the other side. */
function rank(direction: Direction, { src, dst }: Region): number {
  return 2 + (direction === 'outbound' ? 129 * src.length + dst.length : 129 * dst.length + src.length);
}

export function bridgeFlows(
  port: number,
  ourMac: number,
  inside: readonly Prefix[],
  senders: readonly number[],
): Flow[] {
  return [
    ...([4, 6] as const).map((family): Flow => {
      const match: Match = { inPort: port, vlan: 'untagged', ethDst: ourMac, ethType: ETH_TYPE[family] };
      return { table: TABLE.classify, priority: 1, match, goto: TABLE.source };
    }),
    { table: TABLE.source, priority: 2, match: { inPort: port }, goto: TABLE.route },
    ...forwardFlows(0, { inPort: port }, false),
    unknownHostFlow(0, BRIDGE_METER.report),
    { table: TABLE.report, priority: 1, match: { inPort: port }, meter: BRIDGE_METER.report, actions: TO_CONTROLLER },
    ...expiredFlows({ table: BRIDGE_TABLE.gateway, priority: 2, match: {}, goto: TABLE.report }),
    // Below every announcement, also one whose packets are dropped.
    { table: TABLE.route, priority: 1, match: { metadata: FROM_CUSTOMER }, goto: BRIDGE_TABLE.destination },
    ...inside.flatMap((block) => [
      { table: TABLE.source, priority: 3, match: { inPort: port, ethType: ETH_TYPE[block.family], src: block } },
      { table: BRIDGE_TABLE.destination, priority: 2, match: toward(block) },
    ]),
    ...senders.map((inLink) => ({
      table: BRIDGE_TABLE.destination,
      priority: 1,
      match: { metadata: metadata({ inLink }) },
      goto: BRIDGE_TABLE.policy,
      owner: linkOwner(inLink),
    })),
    { table: BRIDGE_TABLE.policy, priority: 1, match: {}, goto: BRIDGE_TABLE.route },
  ];
}

export function outboundFlow(region: Region, allowed: boolean, owner: string): Flow {
  const flow = {
    table: BRIDGE_TABLE.policy,
    priority: rank('outbound', region),
    match: regionMatch(region),
    owner,
    ownsSource: true,
  };
  return allowed ? { ...flow, goto: BRIDGE_TABLE.route } : flow;
}

/** Admits or drops the Internet's packets to an announced prefix: those in `region`, or without one, all others. */
export function inboundFlow(
  port: number,
  link: number,
  announced: Prefix,
  region: Region | undefined,
  allowed: boolean,
): Flow {
  const within = region && {
    ...regionMatch(region),
    dst: region.dst.length > announced.length ? region.dst : announced,
  };
  const match = {
    inPort: port,
    metadata: metadata({ outLink: link, announcedLength: announced.length }),
    ...(within ?? toward(announced)),
  };
  const flow = {
    table: TABLE.ingress,
    priority: region ? 1 + rank('inbound', region) : 2,
    match,
    owner: linkOwner(link),
  };
  return allowed ? { ...flow, goto: TABLE.forward } : flow;
}
