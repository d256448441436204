import type { Mac, Prefix } from '../../../base/net/index.js';
import { ETH_TYPE } from '../../../forwarding/packet/index.js';
import {
  type Action,
  DISCOVERY,
  expiredFlows,
  type Flow,
  GATEWAY_MASK,
  type Match,
  type Metadata,
  type Meter,
  ownedBy,
  POP_PIPELINE,
  TO_CONTROLLER,
} from '../../../forwarding/plan/index.js';
import { sha256 } from '../../../trust/index.js';
import { NO_EXIT, type PlanLink, type PopPlan } from './plan.js';
import { macOfExit } from './platform.js';
import { burstBytes } from './rate.js';

// A PoP's flow tables, as docs/guides/platform.md describes them. A packet that matches nothing is dropped.

export const POP_TABLE = POP_PIPELINE.tables.experiments;
export type Way = 'out' | 'in';

const WAYS = ['out', 'in'] as const;
const FAMILIES = [4, 6] as const;
const PUNTS_PER_SECOND = 1000;

/** The meter ids. Each rate limit has two meters, one for each direction. */
const METER = {
  pop: (way: Way): number => 2 + WAYS.indexOf(way),
  guest: (number: number, way: Way): number => 2 + 2 * number + WAYS.indexOf(way),
  exit: (id: number, way: Way): number => 1000 + 2 * id + WAYS.indexOf(way),
  // What a port sends to the controller. Discovery has a meter to itself, so that no flood of packets can starve it.
  discovery: (port: number): number => 30_000 + 2 * (port % 15_000),
  report: (port: number): number => METER.discovery(port) + 1,
} as const;

/** A link as the switch has it. `host` is the port of this machine's own stack, where there is one. */
export interface Attachment {
  readonly link: PlanLink;
  readonly port: number;
  readonly host: number | undefined;
}

/** The switch's port by which this machine's own stack is on a link. */
export function hostPortOf(link: string): string {
  return `tpxh${sha256(link).slice(0, 8)}`;
}

function ownerOf(link: string): string {
  return `link ${link}`;
}

function lane(exit: number, way: Way): Metadata {
  return { value: BigInt(exit + (way === 'in' ? 0x10000 : 0)), mask: 0x1ffffn };
}

export function metersOf({ rate, exits }: PopPlan, attachments: readonly Attachment[]): Meter[] {
  const pair = (limit: number | undefined, id: (way: Way) => number): Meter[] =>
    limit === undefined
      ? []
      : WAYS.map((way) => ({
          id: id(way),
          kilobitsPerSecond: Math.ceil(limit / 1000),
          burst: Math.ceil(burstBytes(limit) / 125),
        }));
  return [
    ...pair(rate, METER.pop),
    ...exits.flatMap((exit) => pair(exit.rate, (way) => METER.exit(exit.id, way))),
    ...attachments.flatMap(({ link: { guest }, port }) => [
      ...[METER.discovery(port), METER.report(port)].map((id) => ({
        id,
        packetsPerSecond: PUNTS_PER_SECOND,
        burst: PUNTS_PER_SECOND,
      })),
      ...(guest ? pair(guest.rate, (way) => METER.guest(guest.number, way)) : []),
    ]),
  ];
}

export const EXPIRED_FLOWS = expiredFlows({ table: POP_TABLE.gateway, priority: 2, match: {}, goto: POP_TABLE.report });

/** A neighbour's rate limit comes before the PoP's, so that packets which it drops do not count against the PoP's. */
export function limitFlows({ rate, exits }: PopPlan): Flow[] {
  const { exitLimit, popLimit, route } = POP_TABLE;
  return WAYS.flatMap((way): Flow[] => [
    ...[...exits, { id: NO_EXIT, rate: undefined }].map((exit) => ({
      table: exitLimit,
      priority: 1,
      match: { metadata: lane(exit.id, way) },
      ...(exit.rate !== undefined && { meter: METER.exit(exit.id, way) }),
      goto: popLimit,
    })),
    {
      table: popLimit,
      priority: 1,
      match: { metadata: { value: lane(0, way).value, mask: 0x10000n } },
      ...(rate !== undefined && { meter: METER.pop(way) }),
      goto: route,
    },
  ]);
}

export function arrivalFlows({ link, port }: Attachment, exit: number, from: Mac | undefined): Flow[] {
  return FAMILIES.map((family) => ({
    table: POP_TABLE.classify,
    priority: from === undefined ? 1 : 2,
    match: { inPort: port, vlan: 'untagged', ethDst: link.mac, ethSrc: from, ethType: ETH_TYPE[family] },
    writeMetadata: lane(exit, 'in'),
    goto: POP_TABLE.exitLimit,
    owner: ownerOf(link.name),
  }));
}

export function linkFlows(attachment: Attachment): Flow[] {
  const { link, port, host } = attachment;
  const { guest } = link;
  const { classify, source, exitLimit } = POP_TABLE;
  const arrival: Match = { inPort: port, vlan: 'untagged' };
  const toHost: Action[] = host === undefined ? [] : [{ type: 'output', port: host }];
  const admit = (side: 'src' | 'dst', block: Prefix): Flow => ({
    table: source,
    priority: 1,
    match: { inPort: port, ethType: ETH_TYPE[block.family], [side]: block },
    ...(guest?.rate !== undefined && { meter: METER.guest(guest.number, 'out') }),
    goto: exitLimit,
  });
  return ownedBy(ownerOf(link.name), [
    {
      table: POP_TABLE.report,
      priority: 1,
      match: { inPort: port },
      meter: METER.report(port),
      actions: TO_CONTROLLER,
    },
    ...DISCOVERY.map((match) => ({
      table: classify,
      priority: 4,
      match: { ...arrival, ...match },
      meter: METER.discovery(port),
      actions: [...TO_CONTROLLER, ...toHost],
    })),
    ...link.addresses.map(({ address: dst }) => ({
      table: classify,
      priority: 3,
      match: { ...arrival, ethDst: link.mac, ethType: ETH_TYPE[dst.family], src: guest?.router[dst.family], dst },
      actions: toHost,
    })),
    ...(host === undefined
      ? []
      : [{ table: classify, priority: 1, match: { inPort: host }, actions: [{ type: 'output', port } as const] }]),
    ...link.virtualHops.flatMap(({ exit }) =>
      FAMILIES.map((family) => ({
        table: classify,
        priority: 2,
        match: { ...arrival, ethDst: macOfExit(exit), ethType: ETH_TYPE[family] },
        writeMetadata: lane(exit, 'out'),
        goto: guest ? source : exitLimit,
      })),
    ),
    ...link.arrivals.flatMap(({ exit, station }) => (station ? [] : arrivalFlows(attachment, exit, macOfExit(exit)))),
    ...(link.otherwise === undefined ? [] : arrivalFlows(attachment, link.otherwise, undefined)),
    ...(guest?.blocks ?? []).flatMap((block) => [
      admit('src', block),
      ...(guest?.transit ? [admit('dst', block)] : []),
    ]),
  ]);
}

/** `link` is where the packets leave. */
export function routeFlow(exit: number, way: Way, dst: Prefix, gateway: bigint, link: string): Flow {
  return {
    table: POP_TABLE.route,
    priority: 1 + dst.length,
    match: { metadata: lane(exit, way), ethType: ETH_TYPE[dst.family], dst },
    writeMetadata: { value: gateway, mask: GATEWAY_MASK },
    goto: POP_TABLE.gateway,
    owner: way === 'out' ? `neighbour ${exit}` : ownerOf(link),
  };
}

export function leaveBy({ port }: Attachment, src: Mac, dst: Mac): Action[] {
  return [
    { type: 'decrementTtl' },
    { type: 'setEthSrc', mac: src },
    { type: 'setEthDst', mac: dst },
    { type: 'output', port },
  ];
}

/** Until the next hop's MAC is known, its packets go to the controller. */
export function gatewayFlow(attachment: Attachment, tag: bigint, via: Prefix, src: Mac, dst: Mac | undefined): Flow {
  const { guest, name } = attachment.link;
  const place = {
    owner: ownerOf(name),
    table: POP_TABLE.gateway,
    priority: 1,
    match: { metadata: { value: tag, mask: GATEWAY_MASK }, ethType: ETH_TYPE[via.family] },
  };
  if (dst === undefined) return { ...place, goto: POP_TABLE.report };
  return {
    ...place,
    ...(guest?.rate !== undefined && { meter: METER.guest(guest.number, 'in') }),
    actions: leaveBy(attachment, src, dst),
  };
}
