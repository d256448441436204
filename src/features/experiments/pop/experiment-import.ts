import type { BgpCore, PendingQuery, PolicyResult, Route } from '../../bgp/core/index.js';
import { isPermit, type Mux, type PrefixState, type RequestedAnnouncement } from '../core/index.js';

interface Heard {
  readonly route: Route;
  readonly requested: RequestedAnnouncement;
  readonly pendingQuery: PendingQuery;
  told: string;
}

const WAITING = 'it is an announcement of an experiment, which the PoP passes on by itself';

function keyOf({ from, pathId }: Route): string {
  return `${from.name} ${pathId}`;
}

/**
 * Takes experiments' routes out of the speaker and gives them to the state machine. To the speaker each is rejected,
 * so that no export, feed or kernel table can ever have one that has not been judged.
 */
export class ExperimentImport {
  private readonly heard = new Map<string, Map<string, Heard>>();
  /** Routes that have been either replaced or withdrawn. `settle` finds out which. */
  private readonly doubtful = new Set<Heard>();

  constructor(
    private readonly core: BgpCore,
    private readonly mux: Mux,
    private readonly wake: () => void,
  ) {}

  get settled(): boolean {
    return this.doubtful.size === 0;
  }

  take(
    route: Route,
    pendingQuery: PendingQuery,
    from: Pick<RequestedAnnouncement, 'owner' | 'by' | 'pop'>,
  ): PolicyResult {
    const { prefix, attributes } = route;
    const routes = this.heard.get(String(prefix)) ?? new Map<string, Heard>();
    const heard = { route, pendingQuery, requested: { prefix, attributes, ...from }, told: WAITING };
    this.doubtful.delete(routes.get(keyOf(route)) as Heard);
    this.heard.set(String(prefix), routes.set(keyOf(route), heard));
    pendingQuery.onStale = () => {
      this.doubtful.add(heard);
      this.wake();
    };
    this.mux.setRequested(prefix, keyOf(route), heard.requested);
    this.wake();
    return { accept: false, reason: WAITING, provisional: true };
  }

  /** Withdraws the routes that have gone, but not one whose replacement is still queued in the speaker. */
  settle(): void {
    for (const heard of this.doubtful) {
      const { prefix, from, pathId } = heard.route;
      const [entry] = this.core.tables.walk({ prefix, from: from.name });
      const pending = this.core.neighbors.get(from.name)?.source.importer.pending;
      if (pending && entry?.routes.some((route) => route.pathId === pathId)) continue;
      const routes = this.heard.get(String(prefix));
      this.doubtful.delete(heard);
      routes?.delete(keyOf(heard.route));
      if (routes?.size === 0) this.heard.delete(String(prefix));
      this.mux.setRequested(prefix, keyOf(heard.route), undefined);
    }
    if (this.doubtful.size > 0) this.wake();
  }

  /** Has the speaker's tables say why a route is refused. */
  tell({ prefix, checkResults }: PrefixState): void {
    for (const heard of this.heard.get(String(prefix))?.values() ?? []) {
      const checkResult = checkResults.find(({ requested }) => requested === heard.requested);
      const reason = !checkResult || isPermit(checkResult) ? WAITING : checkResult.refusal;
      if (reason !== heard.told) heard.pendingQuery.answer({ accept: false, reason, provisional: true });
      heard.told = reason;
    }
  }
}
