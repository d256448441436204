import { AreaQuadTree, Region } from '../../base/net/index.js';
import { type Flow, formatEffect, type Match } from './flow.js';

const EXACT_FIELDS = [
  'inPort',
  'ethDst',
  'ethSrc',
  'ethType',
  'ipProto',
  'ttl',
  'icmp6Type',
  'tunnelId',
  'authenticator',
] as const;

function vlansOverlap(a: Match['vlan'], b: Match['vlan']): boolean {
  if (a === undefined || b === undefined || a === b) return true;
  return (a === 'tagged' && b !== 'untagged') || (b === 'tagged' && a !== 'untagged');
}

/** Whether some packet could match both. */
function matchesOverlap(a: Match, b: Match): boolean {
  return (
    EXACT_FIELDS.every((field) => a[field] === undefined || b[field] === undefined || a[field] === b[field]) &&
    vlansOverlap(a.vlan, b.vlan) &&
    (!a.metadata || !b.metadata || (a.metadata.value & b.metadata.mask) === (b.metadata.value & a.metadata.mask)) &&
    (!a.src || !b.src || a.src.overlaps(b.src)) &&
    (!a.dst || !b.dst || a.dst.overlaps(b.dst))
  );
}

export function regionOf({ src, dst }: Match): Region | undefined {
  const some = src ?? dst;
  return some && new Region(src ?? some.withLength(0), dst ?? some.withLength(0));
}

export function isDrop({ actions, goto }: Flow): boolean {
  return goto === undefined && !actions?.length;
}

/** Finds the flows of one table that would get a flow's packets if that flow were missing. */
export class Fallbacks {
  private readonly byRegion = new AreaQuadTree<Flow[]>();
  private readonly addressed: Flow[] = [];
  private readonly others: Flow[] = [];

  constructor(flows: readonly Flow[]) {
    const highest = flows.reduce((most, { priority }) => Math.max(most, priority), 0);
    for (const flow of flows) {
      if (flow.priority === highest || isDrop(flow)) continue;
      const region = regionOf(flow.match);
      (region ? this.addressed : this.others).push(flow);
      if (!region) continue;
      const known = this.byRegion.get(region);
      if (known) known.push(flow);
      else this.byRegion.set(region, [flow]);
    }
  }

  /** Only those that would do harm: they would pass the packets on, and not as `flow` does. */
  of(flow: Flow): Flow[] {
    const { priority, match, safeBelow = 0 } = flow;
    if (safeBelow >= priority) return [];
    const region = regionOf(match);
    return [...this.others, ...(region ? this.byRegion.overlapping(region).flat() : this.addressed)].filter(
      (lower) =>
        lower.priority < priority &&
        lower.priority >= safeBelow &&
        matchesOverlap(match, lower.match) &&
        formatEffect(lower) !== formatEffect(flow),
    );
  }
}
