import { AreaQuadTree, type Prefix, Region } from '../../base/net/index.js';
import type { FlowPlan } from '../../forwarding/plan/index.js';
import type { Principal } from '../../trust/index.js';
import type { Receiver } from './inbound.js';
import { type Cell, type Destination, Lane, type Offer } from './lane.js';
import { governing, type PathPolicy } from './policy.js';
import type { Route } from './route.js';

/**
 * One holder's announcement of one prefix, and the routes to it. Policies cut its traffic into cells, which are regions
 * with one flow each. Cells under the same policies form a lane, and share a route.
 */
export class Announcement implements Destination {
  readonly region: Region;
  readonly routes: Route[] = [];
  /** By lane key. */
  readonly offers = new Map<string, Offer[]>();
  /** Our own customer's route, which serves every lane. */
  local: Offer | undefined = undefined;
  /** Some genuine route to it arrives over a link in use. Only then does it have cells. */
  live = false;
  /** Of the live announcements of its prefix, it is the one whose flows are installed. */
  wins = false;
  private readonly cells = new AreaQuadTree<Cell>();
  private lanes: Map<string, Lane> | undefined = undefined;

  constructor(
    readonly prefix: Prefix,
    readonly receiver: Receiver,
    private readonly outbound: AreaQuadTree<PathPolicy>,
    private readonly dirtyLanes: Set<Lane>,
    private readonly flowPlan: FlowPlan,
  ) {
    this.region = Region.toward(prefix);
  }

  get origin(): Principal {
    return this.receiver.origin;
  }

  offersFor(key: string): Offer[] {
    const offers = this.offers.get(key) ?? [];
    return this.local ? [this.local, ...offers] : offers;
  }

  lane(key: string): Lane | undefined {
    return this.lanes?.get(key);
  }

  allLanes(): Iterable<Lane> {
    return this.lanes?.values() ?? [];
  }

  /** The lane of one packet, or of a region that no smaller cell cuts. */
  laneOf(region: Region): Lane | undefined {
    const size = (cell: Cell): number => cell.region.src.length + cell.region.dst.length;
    return this.cells.containing(region).sort((a, b) => size(b) - size(a))[0]?.lane;
  }

  /** Recomputes the cells inside `area`. The cost depends only on the policies that overlap it. */
  refresh(area: Region): void {
    const scope = this.region.clip(area);
    const wanted = this.live ? this.regionsIn(scope) : new Map<string, Region>();
    for (const cell of this.cells.overlapping(scope)) {
      // Also marks lanes that extend beyond the scope, since the policies that override theirs may have changed.
      if (cell.lane.outbound) cell.lane.touch();
      if (!scope.contains(cell.region)) continue;
      const lane = wanted.delete(cell.region.key) ? this.laneFor(cell.region) : undefined;
      if (lane === cell.lane) continue;
      cell.lane.cells.delete(cell);
      cell.lane.touch();
      if (lane) this.join(cell, lane);
      else {
        this.cells.delete(cell.region);
        this.flowPlan.place(cell.placement, []);
      }
    }
    for (const region of wanted.values()) {
      const cell = { region, lane: this.laneFor(region), placement: undefined };
      this.cells.set(region, cell);
      this.join(cell, cell.lane);
    }
  }

  /** Forgets a lane that has no cell left. */
  retire(lane: Lane): void {
    if (this.lane(lane.key) === lane) this.lanes?.delete(lane.key);
    lane.inbound?.dependants.delete(lane);
    lane.outbound?.dependants.delete(lane);
  }

  /**
   * Intersecting pairs is enough: of any number of regions, only the longest source and the longest destination count.
   */
  private regionsIn(scope: Region): Map<string, Region> {
    const regions = new Map<string, Region>();
    const add = (region: Region): void => {
      if (scope.contains(region)) regions.set(region.key, region);
    };
    const around = (region: Region): Region[] =>
      [...this.outbound.overlapping(region), ...this.receiver.tree.overlapping(region)].map((policy) =>
        policy.region.clip(this.region),
      );
    add(this.region);
    for (const first of around(scope)) {
      add(first);
      for (const second of around(first.clip(scope))) if (first.crosses(second)) add(first.clip(second));
    }
    return regions;
  }

  private laneFor(region: Region): Lane {
    const lane = new Lane(
      this,
      governing(this.receiver.tree, region),
      governing(this.outbound, region),
      this.dirtyLanes,
    );
    const known = this.lane(lane.key);
    if (known && known.inbound === lane.inbound && known.outbound === lane.outbound) return known;
    // A new lane can have an old one's key, as when a holder changes keys. It takes over the exports, so that peers see
    // no withdrawal.
    if (known) [lane.exports, known.exports] = [known.exports, lane.exports];
    this.lanes = (this.lanes ?? new Map()).set(lane.key, lane);
    lane.inbound?.dependants.add(lane);
    lane.outbound?.dependants.add(lane);
    return lane;
  }

  private join(cell: Cell, lane: Lane): void {
    cell.lane = lane;
    lane.cells.add(cell);
    lane.touch();
  }
}
