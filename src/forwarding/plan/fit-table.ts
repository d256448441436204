// Chooses the entries of one table when the switch will not hold them all. Whatever is chosen, a packet either
// goes as planned or is dropped: a flow is left out only if nothing below it would pass its packets on another
// way, or if a drop takes its place.

import { type Flow, flowKey } from './flow.js';
import { AddressOwners, type Merge, MergeGroup, matchShape } from './merges.js';
import { Fallbacks } from './overlap.js';

type IsHeld = (flow: Flow) => boolean;
type OwnerOf = (flow: Flow) => string | undefined;

const OWN_SHARES: OwnerOf = ({ owner }) => owner;

/** One owner's entries, and the steps that would each save one entry. */
interface Share {
  readonly owner: string | undefined;
  size: number;
  /** The switch holds a flow of this owner that can be left out with no drop in its place. */
  readonly established: boolean;
  /** The cheapest is last. A step of cost 0 touches nothing that the switch holds. */
  readonly steps: Merge[];
  entries(): Flow[];
}

function groupBy<K>(flows: readonly Flow[], keyOf: (flow: Flow) => K): Map<K, Flow[]> {
  const groups = new Map<K, Flow[]>();
  for (const flow of flows) {
    const key = keyOf(flow);
    const group = groups.get(key);
    if (group) group.push(flow);
    else groups.set(key, [flow]);
  }
  return groups;
}

/**
 * Removes the flows that the switch refuses. If a wider flow would then get their packets, a drop takes their
 * place. If the switch refuses the drop as well, the wider flow is removed too, which needs no new entry.
 */
export function withoutRefused(flows: readonly Flow[], isRefused: (flow: Flow) => boolean): readonly Flow[] {
  const closing = new Set(flows.filter(isRefused));
  if (closing.size === 0) return flows;
  const fallbacks = new Fallbacks(flows);
  const drops: Flow[] = [];
  for (const flow of closing) {
    const wider = fallbacks.of(flow).filter((lower) => !closing.has(lower));
    if (wider.length === 0) continue;
    const { table, priority, match, owner, ownsSource } = flow;
    const drop = { table, priority, match, owner, ownsSource };
    if (!isRefused(drop)) drops.push(drop);
    else for (const lower of wider) closing.add(lower);
  }
  return [...flows.filter((flow) => !closing.has(flow)), ...drops];
}

function sharesOf(flows: readonly Flow[], isHeld: IsHeld, ownerOf: OwnerOf, omitted: Set<Flow>): Share[] {
  const fallbacks = new Fallbacks(flows);
  const guarding = new Set<Flow>();
  const underNew = new Set<Flow>();
  for (const flow of flows) {
    const wider = fallbacks.of(flow);
    if (wider.length > 0) guarding.add(flow);
    if (!isHeld(flow)) for (const lower of wider) underNew.add(lower);
  }
  const owners = new AddressOwners(guarding.size > 1 ? flows : [], ownerOf);
  return Array.from(groupBy(flows, ownerOf), ([owner, own]) => {
    const plain = own.filter((flow) => !guarding.has(flow));
    const groups = Array.from(
      groupBy(
        own.filter((flow) => guarding.has(flow)),
        (flow) => `${flow.ownsSource} ${matchShape(flow)}`,
      ).values(),
      (group) => new MergeGroup(group, isHeld, owners),
    );
    // Narrow flows are left out before wide ones, and newer before older. But of the flows that the switch holds,
    // the first to go are those that a new flow overlaps.
    const omissions = plain
      .toReversed()
      .sort(
        (a, b) =>
          Number(isHeld(b) && underNew.has(b)) - Number(isHeld(a) && underNew.has(a)) || b.priority - a.priority,
      )
      .map((flow) => ({ cost: Number(isHeld(flow)), apply: () => void omitted.add(flow) }));
    return {
      owner,
      size: own.length,
      established: plain.some(isHeld),
      steps: [...groups.flatMap(({ merges }) => merges), ...omissions].sort((a, b) => a.cost - b.cost).reverse(),
      entries: () => [...plain.filter((flow) => !omitted.has(flow)), ...groups.flatMap((group) => group.entries())],
    };
  });
}

/** Saves up to `excess` entries, each from the largest share that `mayPay` allows. Returns the excess that is left. */
function trim(shares: readonly Share[], excess: number, mayPay: (share: Share, cost: number) => boolean): number {
  const bySize: Share[][] = [];
  const file = (share: Share): void => {
    bySize[share.size] ??= [];
    bySize[share.size]?.push(share);
  };
  shares.forEach(file);
  let over = excess;
  for (let size = bySize.length - 1; size > 0 && over > 0; size--) {
    for (const share of (bySize[size] ?? []).toReversed()) {
      const step = share.steps.at(-1);
      if (over === 0 || !step || !mayPay(share, step.cost)) continue;
      share.steps.pop();
      step.apply();
      share.size--;
      over--;
      file(share);
    }
  }
  return over;
}

/**
 * At most `limit` entries that stand for `flows`. What the switch holds stays, unless its owner has over half of
 * the table, or the room is needed for a drop. New flows share the rest evenly among their owners.
 */
export function withinLimit(
  flows: readonly Flow[],
  limit: number,
  isHeld: IsHeld,
  ownerOf = OWN_SHARES,
): readonly Flow[] {
  if (flows.length <= limit) return flows;
  const omitted = new Set<Flow>();
  const shares = sharesOf(flows, isHeld, ownerOf, omitted);
  const owned = shares.filter(({ owner }) => owner !== undefined);
  let over = trim(owned, flows.length - limit, ({ size }, cost) => cost === 0 || size > Math.ceil(limit / 2));
  over = trim(shares, over, (_, cost) => cost === 0);
  // Start again: a flow needs no drop in its place once the wider flows below it have been left out.
  if (over > 0 && omitted.size > 0) {
    const rest = flows.filter((flow) => !omitted.has(flow));
    return withinLimit(rest, limit, isHeld, ownerOf);
  }
  if (over > 0 && ownerOf === OWN_SHARES) {
    // Anyone can make many keys. So owners that are not established count as one, and cannot push out the others.
    const established = new Set(shares.flatMap((share) => (share.established ? [share.owner] : [])));
    return withinLimit(flows, limit, isHeld, ({ owner }) =>
      owner === undefined || established.has(owner) ? owner : '',
    );
  }
  if (over > 0) {
    // Take first from the owners that would have more entries than they hold now.
    const heldSize = new Map(owned.map((share) => [share, share.entries().filter(isHeld).length]));
    over = trim(owned, over, (share) => share.size > (heldSize.get(share) as number));
    for (const payers of [owned, shares]) over = trim(payers, over, () => true);
  }
  // A drop can have the same priority and match as a flow or another drop. It then replaces that entry.
  const entries = shares.flatMap((share) => share.entries());
  const planned = new Set(flows);
  const drops = new Map(entries.flatMap((flow) => (planned.has(flow) ? [] : [[flowKey(flow), flow] as const])));
  const kept = entries.filter((flow) => planned.has(flow) && (drops.size === 0 || !drops.has(flowKey(flow))));
  // Cutting off the lowest priorities is always safe: their packets then match nothing, and are dropped.
  return [...kept, ...drops.values()].sort((a, b) => b.priority - a.priority).slice(0, limit);
}
