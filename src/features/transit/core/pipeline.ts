import type { Mac, Prefix, Region } from '../../../base/net/index.js';
import { ETH_TYPE } from '../../../forwarding/packet/index.js';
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
  TOO_LONG,
} from '../../../forwarding/plan/index.js';
import { FROM_CUSTOMER, TABLE } from '../../../routing/index.js';

// The flow tables of a transit router, as docs/guides/transit.md describes them. Each contract and each steering has a
// slot, which the metadata carries from table to table.

export const TRANSIT_TABLE = NETWORK_PIPELINE.tables.transit;
/** The Geneve network identifiers. */
export const TUNNEL_ID = { data: 1, control: 2 } as const;
export const MAX_SLOTS = 25_000;

const SLOT_BITS = 0xffffn;
/** The links' meters lie below. */
const FIRST_METER = 10_000;
const METERS = ['entering', 'across', 'control'] as const;
const FIRST_SIDE_METER = 9100;
const FIRST_REPORT_METER = 90_000;
export const ETHERNET_BYTES = 14;
const FAMILIES = [4, 6] as const;

function inSlot(slot: number): Metadata {
  return { value: BigInt(slot), mask: SLOT_BITS };
}

function ownerOf(slot: number): string {
  return `transit slot ${slot}`;
}

function meterId(slot: number, use: (typeof METERS)[number]): number {
  return FIRST_METER + METERS.length * slot + METERS.indexOf(use);
}

export function slotOf(metadata: bigint): number {
  return Number(metadata & SLOT_BITS);
}

/** The slot whose packets enter the network through a meter, if any do. */
export function slotCountedBy(meter: number): number | undefined {
  const slot = Math.floor((meter - FIRST_METER) / METERS.length);
  return slot > 0 && meter === meterId(slot, 'entering') ? slot : undefined;
}

/** Its burst is a quarter of a second of traffic, and at least a few whole packets. */
export function bandwidthMeter(slot: number, use: 'entering' | 'across', kilobitsPerSecond: number): Meter {
  return { id: meterId(slot, use), kilobitsPerSecond, burst: Math.max(80, Math.ceil(kilobitsPerSecond / 4)) };
}

/** For the messages that a slot sends to the controller. */
export function controlMeter(slot: number, packetsPerSecond: number): Meter {
  return { id: meterId(slot, 'control'), packetsPerSecond, burst: packetsPerSecond };
}

/** For a slot's packets that are too long, or whose TTL ends. They must not crowd out its probes. */
export function reportMeter(slot: number, packetsPerSecond: number): Meter {
  return { id: FIRST_REPORT_METER + slot, packetsPerSecond, burst: packetsPerSecond };
}

/** For what one side of a router sends to the controller: packets for the router itself, and those whose TTL ends. */
export function sideMeters(side: number, packetsPerSecond: number): [Meter, Meter] {
  const meter = (at: number): Meter => ({
    id: FIRST_SIDE_METER + 2 * side + at,
    packetsPerSecond,
    burst: packetsPerSecond,
  });
  return [meter(0), meter(1)];
}

function ask(table: number, priority: number, match: Match, { id }: Meter): Flow {
  return { table, priority, match, meter: id, actions: TO_CONTROLLER };
}

export function tunnelFlows(port: number): Flow[] {
  const passing = FAMILIES.flatMap((family) =>
    (['untagged', 'tagged'] as const).map(
      (vlan): Flow => ({
        table: TRANSIT_TABLE.size,
        priority: 1,
        match: { vlan, ethType: ETH_TYPE[family] },
        actions: vlan === 'tagged' ? [{ type: 'decrementTtl' }, { type: 'popVlan' }] : [{ type: 'decrementTtl' }],
        goto: TRANSIT_TABLE.onward,
      }),
    ),
  );
  return [
    { table: TABLE.classify, priority: 5, match: { inPort: port }, goto: TRANSIT_TABLE.admit },
    {
      table: TRANSIT_TABLE.size,
      priority: 3,
      match: { metadata: { value: TOO_LONG, mask: TOO_LONG } },
      goto: TRANSIT_TABLE.report,
    },
    ...expiredFlows({ table: TRANSIT_TABLE.size, priority: 2, match: {}, goto: TRANSIT_TABLE.report }),
    ...passing,
  ];
}

/** Takes ordinary traffic in from a port, and sends what is meant for the router itself to the controller. */
export function sideFlows(
  inPort: number,
  ourMac: Mac,
  addresses: readonly Prefix[],
  [meter, expired]: readonly [Meter, Meter],
): Flow[] {
  const local: Match[] = [...DISCOVERY, ...addresses.map((dst) => ({ ethType: ETH_TYPE[dst.family], dst }))];
  return [
    { table: TABLE.classify, priority: 5, match: { inPort, vlan: 'untagged' }, goto: TRANSIT_TABLE.side },
    ...local.map((match) => ask(TRANSIT_TABLE.side, 1000, { inPort, ...match }, meter)),
    ...expiredFlows(ask(TRANSIT_TABLE.side, 2, { inPort, ethDst: ourMac }, expired)),
    ...FAMILIES.map(
      (family): Flow => ({
        table: TRANSIT_TABLE.side,
        priority: 1,
        match: { inPort, ethDst: ourMac, ethType: ETH_TYPE[family] },
        actions: [{ type: 'decrementTtl' }],
        goto: TRANSIT_TABLE.deliver,
      }),
    ),
  ];
}

/** Sends unwrapped and ordinary packets on: those for `dst`, or else all that are left. */
export function deliveryFlow(dst: Prefix | undefined, actions: readonly Action[]): Flow {
  const match = dst ? { ethType: ETH_TYPE[dst.family], dst } : {};
  return { table: TRANSIT_TABLE.deliver, priority: dst ? 2 : 1, match, actions };
}

/** Drops packets to `dst` unless they came by one of `slots`. The shield of a longer prefix takes precedence. */
export function shieldFlows(dst: Prefix, slots: readonly number[], actions: readonly Action[]): Flow[] {
  const drop = {
    table: TRANSIT_TABLE.deliver,
    owner: `the shield of ${dst}`,
    priority: 10 + 2 * dst.length,
    match: { ethType: ETH_TYPE[dst.family], dst },
  };
  return [
    drop,
    ...slots.map((slot) => ({
      ...drop,
      priority: drop.priority + 1,
      match: { ...drop.match, metadata: inSlot(slot) },
      actions,
    })),
  ];
}

export function admitFlow(authenticator: string, slot: number, meter: Meter): Flow {
  return {
    table: TRANSIT_TABLE.admit,
    priority: 1,
    match: { tunnelId: TUNNEL_ID.data, authenticator },
    meter: meter.id,
    writeMetadata: inSlot(slot),
    goto: TRANSIT_TABLE.length,
    owner: ownerOf(slot),
  };
}

/** Sends the control messages with an authenticator to the controller. */
export function listenFlow(authenticator: string, meter: Meter): Flow {
  return ask(TRANSIT_TABLE.admit, 1, { tunnelId: TUNNEL_ID.control, authenticator }, meter);
}

/** Checks the length of a slot's packets, and sends those that can go no further to the controller. */
export function lengthFlows(slot: number, mtu: number, report: Meter): Flow[] {
  const match = { metadata: inSlot(slot) };
  const actions: Action[] = [{ type: 'checkLength', bytes: mtu + ETHERNET_BYTES }];
  return ownedBy(ownerOf(slot), [
    { table: TRANSIT_TABLE.length, priority: 1, match, actions, goto: TRANSIT_TABLE.size },
    ask(TRANSIT_TABLE.report, 1, match, report),
  ]);
}

/** Without actions, the packet is unwrapped and delivered. */
export function onwardFlow(slot: number, actions?: readonly Action[], meter?: Meter): Flow {
  const place = { table: TRANSIT_TABLE.onward, priority: 1, match: { metadata: inSlot(slot) }, owner: ownerOf(slot) };
  return actions ? { ...place, meter: meter?.id, actions } : { ...place, goto: TRANSIT_TABLE.deliver };
}

/** Takes a region's packets from the inside port, and from stitched customers once their source is checked. */
export function steerFlows({ src, dst }: Region, slot: number, inside: Match | undefined): Flow[] {
  const region = { ethType: ETH_TYPE[src.family], src, dst };
  const [rank, effect] = [
    src.length + dst.length,
    { writeMetadata: inSlot(slot), goto: TRANSIT_TABLE.length, owner: ownerOf(slot), ownsSource: true },
  ];
  return [
    { table: TABLE.route, priority: 60_000 + rank, match: { metadata: FROM_CUSTOMER, ...region }, ...effect },
    ...(inside ? [{ table: TRANSIT_TABLE.side, priority: 3 + rank, match: { ...inside, ...region }, ...effect }] : []),
  ];
}
