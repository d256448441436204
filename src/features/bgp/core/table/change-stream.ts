import type { Prefix } from '../../../../base/net/index.js';
import type { Route } from '../policy/policy.js';
import { Backlog } from './backlog.js';
import { ACCEPTED, PATH_ID, PREFIX } from './path-table.js';
import type { BgpRib, RibSubscriber } from './rib.js';

/** How things stand now. `route` is absent when there is none, which may be no news to the reader. */
export interface RouteChange {
  readonly prefix: Prefix;
  /** Zero in a watch of the best routes. */
  readonly pathId: number;
  readonly route: Route | undefined;
}

/** A stream of changes that is read at the reader's own pace. It begins with what the tables hold. */
export class RouteChangeStream implements RibSubscriber {
  private readonly backlog: Backlog;

  /** Follows the best routes, or with `from`, every accepted route of the source of that name. */
  constructor(
    private readonly rib: BgpRib,
    private readonly from: string | undefined,
  ) {
    this.backlog =
      from === undefined
        ? new Backlog(rib.prefixes, (prefix) => rib.prefixes.best(prefix) !== 0)
        : new Backlog(rib.paths, (path) => rib.paths.get(path, ACCEPTED) !== 0 && this.isOurs(path));
    this.backlog.scan();
    rib.follow(this);
  }

  /** Whether `take` has more to give. */
  get ready(): boolean {
    return this.backlog.ready;
  }

  take(most: number): RouteChange[] {
    const { rib, backlog } = this;
    const changes: RouteChange[] = [];
    while (changes.length < most && backlog.ready) {
      const slot = backlog.shift();
      if (slot === 0) continue;
      if (this.from === undefined) {
        const best = rib.prefixes.best(slot);
        changes.push({ prefix: rib.prefixes.prefix(slot), pathId: 0, route: best === 0 ? undefined : rib.route(best) });
        rib.prefixes.release(slot);
      } else {
        const prefix = rib.paths.get(slot, PREFIX);
        const pathId = rib.paths.get(slot, PATH_ID);
        // A path that was withdrawn may be back, in another slot.
        const path = rib.paths
          .of(prefix)
          .find((one) => rib.paths.get(one, PATH_ID) === pathId && rib.paths.get(one, ACCEPTED) && this.isOurs(one));
        changes.push({
          prefix: rib.prefixes.prefix(prefix),
          pathId: pathId >>> 0,
          route: path === undefined ? undefined : rib.route(path),
        });
        rib.paths.release(slot);
      }
    }
    return changes;
  }

  close(): void {
    this.rib.unfollow(this);
    this.backlog.clear();
  }

  changed(prefix: number, path: number, chosen: boolean): void {
    if (this.from === undefined ? chosen : this.isOurs(path)) this.backlog.add(this.from === undefined ? prefix : path);
  }

  invalidated(): void {
    // A watch has no policy.
  }

  private isOurs(path: number): boolean {
    return this.rib.sourceOf(path).peer.name === this.from;
  }
}
