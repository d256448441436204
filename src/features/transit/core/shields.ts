import { TrustplexError } from '../../../base/errors/index.js';
import { type Prefix, parsePrefix } from '../../../base/net/index.js';
import type { Placement } from '../../../forwarding/plan/index.js';
import type { Change } from '../../../routing/index.js';
import type { Principal, Verdict } from '../../../trust/index.js';
import type { TransitDataplane } from './dataplane.js';
import { shieldFlows } from './pipeline.js';
import type { Portal } from './portal.js';
import { transitQuestions } from './questions.js';
import { storing, unchanged } from './records.js';
import { overTransitLimit } from './settings.js';

export interface ShieldRecord {
  readonly version: 1;
  readonly prefix: string;
  readonly owner: Principal;
  /** Whose contracts may reach it, beside the owner's. */
  readonly buyers: readonly Principal[];
}

/** The prefixes that are reached through tunnels only. */
export class ShieldedPrefixes {
  readonly all = new Map<string, { readonly record: ShieldRecord; readonly verdict: Verdict }>();
  /** A shield, a contract or a router may have changed. */
  stale = false;
  private readonly placements = new Map<string, Placement | undefined>();

  constructor(private readonly dataplane: TransitDataplane) {}

  put(owner: Principal, prefix: Prefix, buyers: readonly Principal[]): Change<ShieldRecord> {
    const { router, settings } = this.dataplane;
    router.submissions.require(transitQuestions.mayShield(owner, prefix), 'not-holder');
    if (this.dataplane.requireServed(prefix).some(({ inside }) => !inside))
      throw new TrustplexError(
        'conflict',
        'no-inside',
        `${prefix} is not behind an \`inside\` port, so other traffic can reach it`,
      );
    const own = [...this.all.values()].filter(
      ({ record }) => record.owner === owner && record.prefix !== String(prefix),
    );
    if (own.length >= settings.limits.steeringsPerOwner)
      throw overTransitLimit(settings.limits, 'steeringsPerOwner', `${owner} shields too many prefixes`);
    const record: ShieldRecord = { version: 1, prefix: String(prefix), owner, buyers };
    return storing('shield', record.prefix, record, () => this.install(record));
  }

  remove(caller: Principal, prefix: Prefix): Change<boolean> {
    this.dataplane.router.submissions.require(transitQuestions.mayShield(caller, prefix), 'not-holder');
    const key = String(prefix);
    return this.all.has(key) ? storing('shield', key, undefined, () => this.drop(key)) : unchanged(false);
  }

  install(record: ShieldRecord): ShieldRecord {
    this.drop(record.prefix);
    const verdict = this.dataplane.core.guard.watch(
      transitQuestions.mayShield(record.owner, parsePrefix(record.prefix)),
      () => {
        this.stale = true;
      },
    );
    this.all.set(record.prefix, { record, verdict });
    return record;
  }

  /** A shield whose owner has lost the prefix stays shut, also to tunnels, until the new holder or an operator ends it. */
  settle(portal: Portal): void {
    if (!this.stale) return;
    this.stale = false;
    for (const [name, edge] of this.dataplane.edges) {
      const flows = [...this.all.values()].flatMap(({ record: { prefix, owner, buyers }, verdict }) => {
        const admitted = verdict.isYes({ atLimit: false })
          ? portal.live.filter(({ record }) => [owner, ...buyers].includes(record.buyer))
          : [];
        const dst = parsePrefix(prefix);
        return edge.toward(dst) === edge.inside
          ? shieldFlows(
              dst,
              admitted.map(({ slot }) => slot),
              edge.inside.actions,
            )
          : [];
      });
      this.placements.set(name, this.dataplane.core.flowPlan.place(this.placements.get(name), flows, name));
    }
  }

  private drop(key: string): boolean {
    this.dataplane.core.guard.release(this.all.get(key)?.verdict);
    this.stale = true;
    return this.all.delete(key);
  }
}
