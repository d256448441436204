import { AreaQuadTree, type Prefix, Region } from '../../../base/net/index.js';
import { type Envelope, type Flow, flowKey, type Match, regionOf } from '../../plan/index.js';

/** The fields of a packet that flows can match. */
export interface Headers {
  readonly inPort: number;
  readonly metadata: bigint;
  readonly ethDst: number;
  readonly ethSrc: number;
  readonly vlan: number | undefined;
  readonly ethType: number;
  readonly envelope: Envelope | undefined;
  readonly ip:
    | {
        readonly src: Prefix;
        readonly dst: Prefix;
        readonly protocol: number;
        readonly ttl: number;
        readonly payload: Buffer;
      }
    | undefined;
}

export interface TableEntry {
  flow: Flow;
  packets: number;
  bytes: number;
}

function matches(match: Match, { inPort, metadata, ethDst, ethSrc, vlan, ethType, ip, envelope }: Headers): boolean {
  const tagging = typeof match.vlan === 'string' ? (vlan === undefined ? 'untagged' : 'tagged') : vlan;
  const icmp6Type = ip?.payload[0];
  return (
    (match.inPort ?? inPort) === inPort &&
    (!match.metadata || (metadata & match.metadata.mask) === match.metadata.value) &&
    (match.ethDst ?? ethDst) === ethDst &&
    (match.ethSrc ?? ethSrc) === ethSrc &&
    (match.vlan ?? tagging) === tagging &&
    (match.ethType ?? ethType) === ethType &&
    (match.ipProto ?? ip?.protocol) === ip?.protocol &&
    (match.ttl ?? ip?.ttl) === ip?.ttl &&
    (match.tunnelId ?? envelope?.tunnelId) === envelope?.tunnelId &&
    (match.authenticator ?? envelope?.authenticator) === envelope?.authenticator &&
    (match.icmp6Type ?? icmp6Type) === icmp6Type
  );
}

/** One flow table. The flows that match addresses are found through a quad-tree, and the rest by a scan. */
export class FlowTable {
  readonly entries = new Map<string, TableEntry>();
  private readonly byRegion = new AreaQuadTree<TableEntry[]>();
  private readonly others = new Set<TableEntry>();

  /** A flow that is replaced keeps its counters, as in OpenFlow. */
  put(flow: Flow): void {
    const key = flowKey(flow);
    const known = this.entries.get(key);
    if (known) known.flow = flow;
    else {
      const entry = { flow, packets: 0, bytes: 0 };
      const region = regionOf(flow.match);
      this.entries.set(key, entry);
      if (region) this.byRegion.set(region, [...(this.byRegion.get(region) ?? []), entry]);
      else this.others.add(entry);
    }
  }

  remove(flow: Flow): void {
    const key = flowKey(flow);
    const entry = this.entries.get(key);
    if (!entry) return;
    this.entries.delete(key);
    this.others.delete(entry);
    const region = regionOf(entry.flow.match);
    if (!region) return;
    const rest = this.byRegion.get(region)?.filter((other) => other !== entry) ?? [];
    if (rest.length > 0) this.byRegion.set(region, rest);
    else this.byRegion.delete(region);
  }

  lookup(headers: Headers): TableEntry | undefined {
    const addressed = headers.ip ? this.byRegion.containing(new Region(headers.ip.src, headers.ip.dst)).flat() : [];
    let best: TableEntry | undefined;
    for (const entry of [...addressed, ...this.others]) {
      if (entry.flow.priority > (best?.flow.priority ?? -1) && matches(entry.flow.match, headers)) best = entry;
    }
    return best;
  }
}
