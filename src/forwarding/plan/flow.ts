import { formatMac, type Mac, type Prefix } from '../../base/net/index.js';

/** Some bits of the 64 that travel with a packet from table to table. `value` has no bit outside `mask`. */
export interface Metadata {
  readonly value: bigint;
  readonly mask: bigint;
}

/** An absent field matches anything. Each field needs its OpenFlow prerequisites (`ethType`, `ipProto`). */
export interface Match {
  readonly inPort?: number;
  readonly metadata?: Metadata;
  readonly ethDst?: Mac;
  readonly ethSrc?: Mac;
  readonly vlan?: number | 'untagged' | 'tagged';
  readonly ethType?: number;
  readonly ipProto?: number;
  /** A prefix of length 0 is the same as none. */
  readonly src?: Prefix;
  readonly dst?: Prefix;
  /** The TTL or hop limit. Matching it is an extension of Open vSwitch. */
  readonly ttl?: number;
  readonly icmp6Type?: number;
  /** From the tunnel header that the packet came with. */
  readonly tunnelId?: number;
  readonly authenticator?: string;
}

/** The Geneve header that a tunnel port adds to a frame, or has taken off it. */
export interface Envelope {
  /** The IPv4 address of the other end. */
  readonly remote: Prefix;
  readonly tunnelId: number;
  /** 128 bits, in hexadecimal. */
  readonly authenticator: string;
}

/** The bit of the metadata that `checkLength` sets for a frame that is longer, and clears for any other. */
export const TOO_LONG = 1n << 63n;

/** `ingress` is the port that the packet came in by. `pipeline` is the first table, for packets that we inject. */
export type OutputPort = number | 'controller' | 'ingress' | 'pipeline';

export type Action =
  | { readonly type: 'output'; readonly port: OutputPort }
  | { readonly type: 'setEthSrc' | 'setEthDst'; readonly mac: Mac }
  | { readonly type: 'pushVlan'; readonly vlan: number }
  | { readonly type: 'setEnvelope'; readonly envelope: Envelope }
  | { readonly type: 'checkLength'; readonly bytes: number }
  | { readonly type: 'popVlan' | 'decrementTtl' };

/** One entry of a flow table. Its parts take effect in the order below; with none, it drops. */
export interface Flow {
  readonly table: number;
  readonly priority: number;
  readonly match: Match;
  readonly meter?: number;
  readonly actions?: readonly Action[];
  readonly writeMetadata?: Metadata;
  readonly goto?: number;
  // The rest never reaches a switch. It guides the choice of what to leave out of a full table.
  /** Whose share of the table it takes. A flow without an owner serves everyone. */
  readonly owner?: string | undefined;
  /** The owner's addresses are the source of the match, and not its destination. */
  readonly ownsSource?: boolean | undefined;
  /** If it is missing, flows with a priority below this may get its packets: they drop them or ask the controller. */
  readonly safeBelow?: number;
}

/** Drops the packets above a rate. The burst is in the rate's unit: packets or kilobits. */
export type Meter = { readonly id: number; readonly burst: number } & (
  | { readonly packetsPerSecond: number }
  | { readonly kilobitsPerSecond: number }
);

/** What a meter has let through. */
export interface MeterCount {
  readonly id: number;
  readonly packets: number;
  readonly bytes: number;
}

export function rateOf(meter: Meter): number {
  return 'packetsPerSecond' in meter ? meter.packetsPerSecond : meter.kilobitsPerSecond;
}

function formatMetadata({ value, mask }: Metadata): string {
  return `0x${value.toString(16)}/0x${mask.toString(16)}`;
}

export function formatMatch(match: Match): string {
  const fields: string[] = [];
  if (match.inPort !== undefined) fields.push(`inPort=${match.inPort}`);
  if (match.metadata) fields.push(`metadata=${formatMetadata(match.metadata)}`);
  if (match.ethDst !== undefined) fields.push(`ethDst=${formatMac(match.ethDst)}`);
  if (match.ethSrc !== undefined) fields.push(`ethSrc=${formatMac(match.ethSrc)}`);
  if (match.vlan !== undefined) fields.push(`vlan=${match.vlan}`);
  if (match.ethType !== undefined) fields.push(`ethType=0x${match.ethType.toString(16)}`);
  if (match.ipProto !== undefined) fields.push(`ipProto=${match.ipProto}`);
  if (match.src?.length) fields.push(`src=${match.src}`);
  if (match.dst?.length) fields.push(`dst=${match.dst}`);
  if (match.ttl !== undefined) fields.push(`ttl=${match.ttl}`);
  if (match.icmp6Type !== undefined) fields.push(`icmp6Type=${match.icmp6Type}`);
  if (match.tunnelId !== undefined) fields.push(`tunnelId=${match.tunnelId}`);
  if (match.authenticator !== undefined) fields.push(`authenticator=${match.authenticator}`);
  return fields.join(',');
}

function formatAction(action: Action): string {
  if (action.type === 'output') return `output:${action.port}`;
  if (action.type === 'pushVlan') return `pushVlan:${action.vlan}`;
  if (action.type === 'checkLength') return `checkLength:${action.bytes}`;
  if (action.type === 'setEnvelope') {
    const { remote, tunnelId, authenticator } = action.envelope;
    return `setEnvelope:${remote.address}/${tunnelId}/${authenticator}`;
  }
  return 'mac' in action ? `${action.type}:${formatMac(action.mac)}` : action.type;
}

/** What a flow does, as text. Two flows do the same if and only if this is the same. */
export function formatEffect(flow: Flow): string {
  const parts = flow.actions?.map(formatAction) ?? [];
  if (flow.meter !== undefined) parts.unshift(`meter:${flow.meter}`);
  if (flow.writeMetadata) parts.push(`metadata:${formatMetadata(flow.writeMetadata)}`);
  if (flow.goto !== undefined) parts.push(`goto:${flow.goto}`);
  return parts.join(',') || 'drop';
}

/** A flow's place in a switch. A flow with the same key replaces it. */
export function flowKey(flow: Flow): string {
  return `${flow.table} ${flow.priority} ${formatMatch(flow.match)}`;
}

export function ownedBy(owner: string, flows: readonly Flow[]): Flow[] {
  return flows.map((flow) => ({ ...flow, owner }));
}

/**
 * Narrows a flow to the IP packets whose TTL ends here. `decrementTtl` drops those without a word, because a
 * switch's own report of them passes no meter. So these go just above each flow that lowers the TTL.
 */
export function expiredFlows(flow: Flow): Flow[] {
  return [0x800, 0x86dd].flatMap((ethType) =>
    [0, 1].map((ttl) => ({ ...flow, match: { ...flow.match, ethType, ttl }, safeBelow: flow.priority })),
  );
}
