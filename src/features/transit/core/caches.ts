import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { TokenBuckets } from '../../../base/time/index.js';
import type { Change } from '../../../routing/index.js';
import type { Principal } from '../../../trust/index.js';
import { remember, type TransitDataplane } from './dataplane.js';
import { gather, type Pinger, type PingResult } from './pinger.js';
import type { Portal } from './portal.js';
import { storing, unchanged, unknown } from './records.js';
import { overTransitLimit } from './settings.js';

/** A copy of some content, beside the egress of a contract. */
export interface Replica {
  readonly contract: string;
  readonly url: string;
}

export interface CacheRecord {
  readonly version: 1;
  readonly name: string;
  readonly owner: Principal;
  readonly replicas: readonly Replica[];
}

export type RankedReplica = Replica & { readonly pop: string; readonly latency: number | undefined };

const MAX_PING_RESULTS = 10_000;

/** Sends each client to the replica that is nearest to it. */
export class Caches {
  readonly all = new Map<string, CacheRecord>();
  private readonly pingResults = new Map<string, PingResult & { until: number }>();
  private readonly buckets: TokenBuckets;

  constructor(
    private readonly dataplane: TransitDataplane,
    private readonly portal: Portal,
    private readonly pinger: Pinger,
  ) {
    this.buckets = new TokenBuckets(dataplane.settings.limits.pingsPerSecond);
  }

  put(owner: Principal, name: string, replicas: readonly Replica[]): Change<CacheRecord> {
    const { limits } = this.dataplane.settings;
    const held = this.all.get(name);
    if (held && held.owner !== owner)
      throw new TrustplexError('conflict', 'name-taken', `the cache \`${name}\` is someone else's`);
    if (!held && [...this.all.values()].filter((cache) => cache.owner === owner).length >= limits.steeringsPerOwner)
      throw overTransitLimit(limits, 'steeringsPerOwner', `${owner} has too many caches`);
    for (const { contract } of replicas) this.portal.own(owner, contract);
    const record: CacheRecord = { version: 1, name, owner, replicas };
    return storing('cache', name, record, () => {
      this.all.set(name, record);
      return record;
    });
  }

  remove(owner: Principal, name: string): Change<boolean> {
    return this.all.get(name)?.owner === owner
      ? storing('cache', name, undefined, () => this.all.delete(name))
      : unchanged(false);
  }

  /** The replicas whose contracts stand, nearest first. While too many clients are new, some are not measured. */
  rank(name: string, client: Prefix, then: (replicas: RankedReplica[]) => void): void {
    const { core, settings } = this.dataplane;
    const cache = this.all.get(name);
    if (!cache) throw unknown('cache', name);
    const standing = cache.replicas.flatMap((replica) => {
      const contract = this.portal.contracts.get(replica.contract);
      return contract?.state === 'active' ? { ...replica, pop: contract.offer.egress.pop } : [];
    });
    const known = (pop: string): PingResult | undefined => {
      const pingResult = this.pingResults.get(`${pop} ${client}`);
      const left = (pingResult?.until ?? 0) - core.now;
      // With more time left than it was given, it was made while the clock was ahead.
      return left > 0 && left <= settings.timing.measureEvery ? pingResult : undefined;
    };
    const missing = [...new Set(standing.map(({ pop }) => pop))].filter((pop) => !known(pop));
    const measured = missing.length > 0 && this.buckets.of(cache.owner, core.now).take(core.now) ? missing : [];
    const measure = (pop: string) => (done: (result: undefined) => void) =>
      this.pinger.sound(pop, client, (pingResult) => {
        remember(
          this.pingResults,
          `${pop} ${client}`,
          { ...pingResult, until: core.now + settings.timing.measureEvery },
          MAX_PING_RESULTS,
        );
        done(undefined);
      });
    gather(measured.map(measure), () => {
      const ranked = standing.map((replica) => ({ ...replica, latency: known(replica.pop)?.latency }));
      then(ranked.sort((a, b) => (a.latency ?? Number.MAX_VALUE) - (b.latency ?? Number.MAX_VALUE)));
    });
  }
}
