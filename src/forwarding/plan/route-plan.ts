import type { Prefix } from '../../base/net/index.js';

export interface NextHop {
  readonly via: Prefix;
  /** The interface. Without it, the kernel picks the one whose network has `via`. */
  readonly device?: string;
}

/** What turns a table's route to one prefix, given as canonical text, into the planned one. */
export interface RouteChange {
  readonly prefix: string;
  readonly from: NextHop | undefined;
  readonly to: NextHop | undefined;
}

const MAX_SHARED_HOPS = 4096;

function satisfies(held: NextHop | undefined, planned: NextHop | undefined): boolean {
  if (!held || !planned) return held === planned;
  return held.via.equals(planned.via) && (planned.device === undefined || planned.device === held.device);
}

/**
 * The plan for one routing table, and where the real table differs from it. However often a route
 * changes before the table catches up, it costs one entry and one change.
 */
export class RoutePlan {
  private readonly planned = new Map<string, NextHop>();
  /** What the table holds, wherever a change is due. */
  private readonly differing = new Map<string, NextHop | undefined>();
  /** Planned routes that the table would not take. It holds nothing for them. */
  private readonly refused = new Set<string>();
  private readonly hops = new Map<string, NextHop>();

  get counts(): { planned: number; waiting: number; refused: number } {
    return { planned: this.planned.size, waiting: this.differing.size, refused: this.refused.size };
  }

  /** Plans a route, or with no next hop, its absence. */
  set(prefix: string, hop: NextHop | undefined): void {
    const held = this.held(prefix);
    if (hop) this.planned.set(prefix, this.share(hop));
    else this.planned.delete(prefix);
    this.observe(prefix, held);
  }

  /** Notes what the table really holds. A route that was refused is then tried again. */
  observe(prefix: string, held: NextHop | undefined): void {
    this.refused.delete(prefix);
    if (satisfies(held, this.planned.get(prefix))) this.differing.delete(prefix);
    else this.differing.set(prefix, held);
  }

  /** Takes up to `most` of the changes that are due, oldest first, and counts them as made. */
  take(most: number): RouteChange[] {
    const changes: RouteChange[] = [];
    for (const [prefix, from] of this.differing) {
      if (changes.push({ prefix, from, to: this.planned.get(prefix) }) === most) break;
    }
    for (const { prefix } of changes) this.differing.delete(prefix);
    return changes;
  }

  /** The table would not take a change, and now holds nothing for its prefix. */
  refuse({ prefix, to }: RouteChange): void {
    this.observe(prefix, undefined);
    if (this.planned.get(prefix) === to && this.differing.delete(prefix)) this.refused.add(prefix);
  }

  prefixes(): IterableIterator<string> {
    return this.planned.keys();
  }

  private held(prefix: string): NextHop | undefined {
    if (this.differing.has(prefix)) return this.differing.get(prefix);
    return this.refused.has(prefix) ? undefined : this.planned.get(prefix);
  }

  /** A full table has a million routes and a handful of next hops. */
  private share(hop: NextHop): NextHop {
    const key = hop.device === undefined ? hop.via.toString() : `${hop.via} ${hop.device}`;
    const known = this.hops.get(key);
    if (known) return known;
    if (this.hops.size === MAX_SHARED_HOPS) this.hops.clear();
    this.hops.set(key, hop);
    return hop;
  }
}
