import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { Allowances } from '../../../base/time/index.js';
import type { Change } from '../../../routing/index.js';
import type { Principal } from '../../../trust/index.js';
import { gather, type Pinger, type Sounding } from './pinger.js';
import { type Plant, remember } from './plant.js';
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

const MOST_SOUNDINGS = 10_000;

/** Sends each client to the replica that is nearest to it. */
export class Caches {
  readonly all = new Map<string, CacheRecord>();
  private readonly soundings = new Map<string, Sounding & { until: number }>();
  private readonly allowances: Allowances;

  constructor(
    private readonly plant: Plant,
    private readonly portal: Portal,
    private readonly pinger: Pinger,
  ) {
    this.allowances = new Allowances(plant.settings.limits.pingsPerSecond);
  }

  put(owner: Principal, name: string, replicas: readonly Replica[]): Change<CacheRecord> {
    const { limits } = this.plant.settings;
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
    const { core, settings } = this.plant;
    const cache = this.all.get(name);
    if (!cache) throw unknown('cache', name);
    const standing = cache.replicas.flatMap((replica) => {
      const contract = this.portal.contracts.get(replica.contract);
      return contract?.state === 'active' ? { ...replica, pop: contract.offer.egress.pop } : [];
    });
    const known = (pop: string): Sounding | undefined => {
      const sounding = this.soundings.get(`${pop} ${client}`);
      const left = (sounding?.until ?? 0) - core.now;
      // With more time left than it was given, it was made while the clock was ahead.
      return left > 0 && left <= settings.timing.measureEvery ? sounding : undefined;
    };
    const missing = [...new Set(standing.map(({ pop }) => pop))].filter((pop) => !known(pop));
    const measured = missing.length > 0 && this.allowances.of(cache.owner, core.now).take(core.now) ? missing : [];
    const measure = (pop: string) => (done: (result: undefined) => void) =>
      this.pinger.sound(pop, client, (sounding) => {
        remember(
          this.soundings,
          `${pop} ${client}`,
          { ...sounding, until: core.now + settings.timing.measureEvery },
          MOST_SOUNDINGS,
        );
        done(undefined);
      });
    gather(measured.map(measure), () => {
      const ranked = standing.map((replica) => ({ ...replica, latency: known(replica.pop)?.latency }));
      then(ranked.sort((a, b) => (a.latency ?? Number.MAX_VALUE) - (b.latency ?? Number.MAX_VALUE)));
    });
  }
}
