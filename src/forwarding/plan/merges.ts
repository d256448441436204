// A flow cannot be left out if a wider one would then get its packets. But several such flows of one owner can be
// replaced by one drop that covers them all. This file finds those merges, and orders them by what they cost.

import { type Prefix, PrefixTrie } from '../../base/net/index.js';
import { type Flow, formatMatch } from './flow.js';

/** Neighbouring flows that share one entry: a drop, unless there is only one. */
interface Run {
  readonly first: number;
  readonly last: number;
  readonly entry: Flow;
}

/** Saves one entry. */
export interface Merge {
  /** How many flows that are in the switch now end up under the drop. */
  readonly cost: number;
  apply(): void;
}

function ownPrefix({ match, ownsSource }: Flow): Prefix | undefined {
  return ownsSource ? match.src : match.dst;
}

function otherPrefix({ match, ownsSource }: Flow): Prefix | undefined {
  return ownsSource ? match.dst : match.src;
}

function common(a: Prefix | undefined, b: Prefix | undefined): Prefix | undefined {
  return a && b && a.withLength(a.sharedLength(b));
}

function compare(a: Prefix | undefined, b: Prefix | undefined): number {
  if (!a || !b) return Number(!!a) - Number(!!b);
  const shared = a.sharedLength(b);
  return shared >= Math.min(a.length, b.length) ? a.length - b.length : a.bit(shared) - b.bit(shared);
}

/** The match without its addresses. Only flows that agree in this are merged. */
export function matchShape({ match }: Flow): string {
  return formatMatch({ ...match, src: undefined, dst: undefined });
}

function dropOver(a: Flow, b: Flow): Flow {
  const match = { ...a.match, src: common(a.match.src, b.match.src), dst: common(a.match.dst, b.match.dst) };
  return { table: a.table, priority: Math.max(a.priority, b.priority), match, owner: a.owner };
}

/** Whose addresses are where, as far as one table's flows tell. */
export class AddressOwners {
  private readonly byShape = new Map<string, PrefixTrie<Flow[]>>();

  constructor(
    flows: readonly Flow[],
    private readonly ownerOf: (flow: Flow) => string | undefined,
  ) {
    for (const flow of flows) {
      const prefix = ownPrefix(flow);
      if (!prefix) continue;
      const shape = matchShape(flow);
      const trie = this.byShape.get(shape) ?? new PrefixTrie<Flow[]>();
      const known = trie.get(prefix) ?? [];
      if (!known.some((other) => ownerOf(other) === ownerOf(flow))) trie.set(prefix, [...known, flow]);
      this.byShape.set(shape, trie);
    }
  }

  /** Whether a drop over both flows would reach into the addresses of another owner. */
  coversOtherOwner(a: Flow, b: Flow): boolean {
    const [first, second] = [ownPrefix(a), ownPrefix(b)];
    if (!first || !second || first.overlaps(second)) return false;
    const both = common(first, second) as Prefix;
    const near = this.byShape.get(matchShape(a))?.overlapping(both) ?? [];
    return near
      .flat()
      .some((flow) => this.ownerOf(flow) !== this.ownerOf(a) && both.contains(ownPrefix(flow) as Prefix));
  }
}

/** One owner's flows of one shape, in address order. */
export class MergeGroup {
  /** Cheapest first. The parts of a merge come before it. */
  readonly merges: Merge[] = [];
  private readonly flows: Flow[];
  /** A run is up to date at its first and last index. */
  private readonly runs: Run[];

  constructor(flows: readonly Flow[], isHeld: (flow: Flow) => boolean, owners: AddressOwners) {
    this.flows = flows.toSorted(
      (a, b) => compare(ownPrefix(a), ownPrefix(b)) || compare(otherPrefix(a), otherPrefix(b)),
    );
    this.runs = this.flows.map((entry, at) => ({ first: at, last: at, entry }));
    const gaps = this.flows.slice(1).map((right, at) => {
      const left = this.flows[at] as Flow;
      const own = common(ownPrefix(left), ownPrefix(right))?.length ?? 0;
      const other = common(otherPrefix(left), otherPrefix(right))?.length ?? 0;
      return { at, closeness: 256 * own + other, barred: owners.coversOtherOwner(left, right) };
    });
    // A trial merge, closest flows first, counts the installed flows that each merge would turn into a drop.
    const spans = this.flows.map((flow, at) => ({ first: at, last: at, cost: Number(isHeld(flow)) }));
    for (const { at, barred } of gaps.sort((a, b) => b.closeness - a.closeness || b.at - a.at)) {
      const [left, right] = [spans[at], spans[at + 1]];
      if (barred || !left || !right) continue;
      const span = { first: left.first, last: right.last, cost: left.cost + right.cost };
      spans[span.first] = spans[span.last] = span;
      this.merges.push({ cost: span.cost, apply: () => this.join(at) });
    }
    this.merges.sort((a, b) => a.cost - b.cost);
  }

  entries(): Flow[] {
    const entries: Flow[] = [];
    for (let run = this.runs[0]; run; run = this.runs[run.last + 1]) entries.push(run.entry);
    return entries;
  }

  private join(at: number): void {
    const [left, right] = [this.runs[at] as Run, this.runs[at + 1] as Run];
    const run = { first: left.first, last: right.last, entry: dropOver(left.entry, right.entry) };
    this.runs[run.first] = this.runs[run.last] = run;
  }
}
