import { messageOf, TrustplexError } from '../../base/errors/index.js';
import { type Prefix, parsePrefix } from '../../base/net/index.js';
import type { SocketAddress } from '../../controller/transport/index.js';
import type { OriginValidator } from '../bgp/core/index.js';
import { stampOf } from '../bgp/index.js';
import { applySlurm, type Slurm, VrpSet } from './core/index.js';
import { loadExport } from './files.js';
import { fetchRecords, type RpkiSourceView, RtrServers } from './rtr-servers.js';

const MAX_TIMER_MS = 60_000;
const RELOAD_TIMEOUT_MS = 20_000;
const ALL_PREFIXES = ['0.0.0.0/0', '::/0'].map(parsePrefix);
const STATE_WARNINGS = {
  unknown: 'no RPKI records have arrived, so every route that a rule could refuse as invalid is refused',
  expired:
    'the RPKI records of the RTR servers have expired: a route that they made invalid stays so, and no other is checked against them',
  empty: 'no RPKI records are in use, so every route is not-found and none is refused as invalid',
} as const;

/** `unknown` lasts from a start until the first records. `expired` is when no server's records are current any more. */
type State = 'current' | 'unknown' | 'expired';

export interface RpkiConfig {
  readonly files: readonly string[];
  readonly servers: readonly SocketAddress[];
  readonly slurm: Slurm | undefined;
  /** How often the files are looked at, in milliseconds. */
  readonly pollEvery: number;
  /** A fixed time by which to judge expiry, in the place of the clock. */
  readonly at: number | undefined;
  /** With `not-found`, routes are judged without the records that are missing or have expired. */
  readonly whenUnknown?: 'reject' | 'not-found' | undefined;
}

export interface RpkiListener {
  /** `records` has changed, and only routes within these prefixes can be judged otherwise. */
  changed(prefixes: readonly Prefix[]): void;
  warn(message: string): void;
}

interface LoadedFile {
  readonly stamp: string;
  readonly records: VrpSet;
  readonly trouble?: string;
}

/**
 * The records of all sources as one set, kept up to date as the sources change and as records expire. A lack of
 * records is told apart from an empty set, since it would otherwise make every invalid route `not-found`.
 */
export class Rpki {
  records: VrpSet = VrpSet.EMPTY;
  private config: RpkiConfig | undefined = undefined;
  private started = false;
  private state: State = 'current';
  /** `records`, and those that have expired: a clock that was ahead may be put right. */
  private all: VrpSet = VrpSet.EMPTY;
  /** `all` as it last was in the state `current`. Undefined if it never was. */
  private lastCurrent: VrpSet | undefined = undefined;
  private files = new Map<string, LoadedFile>();
  private readonly servers = new RtrServers({
    changed: () => this.combine(),
    warn: (message) => this.listener.warn(message),
  });
  private pollTimer: NodeJS.Timeout | undefined = undefined;
  private expiryTimer: NodeJS.Timeout | undefined = undefined;
  private readonly closing = new AbortController();

  constructor(private readonly listener: RpkiListener) {}

  get sources(): RpkiSourceView[] {
    const now = this.now();
    const files = Array.from(this.files, ([source, { records, trouble }]) => {
      const size = records.countAt(now);
      const lack = records.size > 0 ? 'all its records have expired' : 'it has no records';
      return { source, records: size, trouble: trouble ?? (size === 0 ? lack : undefined) };
    });
    return [...files, ...this.servers.views];
  }

  /** What a lack of records means for routes just now. */
  private get summary(): string | undefined {
    if (this.state !== 'current') return STATE_WARNINGS[this.state];
    return this.config && this.records.size === 0 ? STATE_WARNINGS.empty : undefined;
  }

  get warnings(): string[] {
    const { summary, sources } = this;
    const troubles = sources.flatMap(({ source, trouble }) =>
      trouble ? `RPKI records from ${source}: ${trouble}` : [],
    );
    return summary ? [summary, ...troubles] : troubles;
  }

  /** None while no source is configured. */
  get validator(): OriginValidator | undefined {
    return this.config && this.validate;
  }

  readonly validate: OriginValidator = (prefix, origin) => {
    const validity = this.records.validate(prefix, origin);
    if (this.state === 'current' || validity === 'valid') return validity;
    if (this.state === 'unknown') return undefined;
    // Expired records may refuse a route, but never vouch for one.
    return this.lastCurrent?.validate(prefix, origin) === 'invalid' ? 'invalid' : validity;
  };

  /** Reads what a configuration names, and rejects if it cannot. Nothing changes until the result is called. */
  async prepare(config: RpkiConfig | undefined): Promise<() => void> {
    const files = new Map<string, LoadedFile>();
    for (const path of config?.files ?? []) {
      const known = this.files.get(path);
      files.set(path, known && !known.trouble && known.stamp === (await stampOf(path)) ? known : await this.load(path));
    }
    const strict = config && this.started && config.whenUnknown !== 'not-found';
    const fetched = strict ? await this.requireRecords(config, files) : undefined;
    return () => {
      if (this.closing.signal.aborted) return;
      this.started = true;
      this.config = config;
      this.files = files;
      this.servers.configure(config?.servers ?? [], fetched);
      this.combine();
      clearTimeout(this.pollTimer);
      if (config && files.size > 0) this.pollLater(files, config.pollEvery);
    };
  }

  /** Resolves once a server has answered or each has failed, or else after some milliseconds. */
  async heard(timeoutMs: number): Promise<void> {
    await this.servers.heard(timeoutMs);
    if (this.state === 'unknown' && !this.closing.signal.aborted) this.listener.warn(STATE_WARNINGS.unknown);
  }

  close(): void {
    this.closing.abort();
    clearTimeout(this.pollTimer);
    clearTimeout(this.expiryTimer);
    this.servers.close();
  }

  /**
   * Refuses a reload that would leave us without records, and so take away the routes that are in use or let invalid
   * ones in. Where it brings the first servers, resolves to their records.
   */
  private async requireRecords(config: RpkiConfig, files: Map<string, LoadedFile>): Promise<VrpSet | undefined> {
    const { servers, at = Date.now() } = config;
    const refusal = (cause: string): TrustplexError => {
      const help = 'reload when there are some, or set `rpki.whenUnknown: not-found` to go on without them';
      return new TrustplexError('unavailable', 'no-rpki-records', `there would be no RPKI records: ${cause}`, help);
    };
    if (servers.length === 0 && allExpired(files, at) && !allExpired(this.files, this.now()))
      throw refusal('those of the files have all expired');
    if (servers.length === 0 || this.config?.servers.length) return undefined;
    const fetched = await fetchRecords(servers, RELOAD_TIMEOUT_MS, this.closing.signal);
    if (typeof fetched === 'string') throw refusal(fetched);
    return fetched;
  }

  private now(): number {
    return this.config?.at ?? Date.now();
  }

  private async load(path: string): Promise<LoadedFile> {
    const stamp = await stampOf(path);
    const { records, warnings } = await loadExport(path, this.closing.signal);
    for (const warning of warnings) this.listener.warn(warning);
    return { stamp, records };
  }

  private pollLater(files: Map<string, LoadedFile>, delay: number): void {
    const current = (): boolean => files === this.files && !this.closing.signal.aborted;
    this.pollTimer = setTimeout(async () => {
      for (const [path, known] of files) {
        const stamp = await stampOf(path);
        if (stamp === known.stamp) continue;
        const loaded = await this.load(path).catch((error): LoadedFile => {
          const trouble = `its earlier records stay in use: ${messageOf(error)}`;
          return { stamp, records: known.records, trouble };
        });
        if (!current()) return;
        files.set(path, loaded);
        if (loaded.trouble) this.listener.warn(`${path}: ${loaded.trouble}`);
        else this.combine();
      }
      if (current()) this.pollLater(files, delay);
    }, delay);
  }

  private combine(): void {
    const sets = [...Array.from(this.files.values(), ({ records }) => records), ...this.servers.sets];
    const sum = sets.reduce((sum, records) => sum.union(records), VrpSet.EMPTY);
    this.all = this.config?.slurm ? applySlurm(sum, this.config.slurm) : sum;
    this.publish();
  }

  private nextState(): State {
    const { config, lastCurrent } = this;
    if (!config) return 'current';
    // A file beside the servers may hold only a few records of our own, and so cannot stand in for them.
    if (config.servers.length > 0)
      return this.servers.sets.length > 0 ? 'current' : lastCurrent ? 'expired' : 'unknown';
    return !lastCurrent && allExpired(this.files, this.now()) ? 'unknown' : 'current';
  }

  private publish(): void {
    const { records: before, state: was } = this;
    const now = this.now();
    this.records = this.all.at(now);
    const state = this.nextState();
    if (state === 'current') this.lastCurrent = this.config && this.all;
    this.state = this.config?.whenUnknown === 'not-found' ? 'current' : state;
    clearTimeout(this.expiryTimer);
    if (this.config?.at === undefined && Number.isFinite(this.all.nextExpiry))
      this.publishLater(now, this.records.nextExpiry);
    if (this.state === 'expired' && was !== 'expired') this.listener.warn(STATE_WARNINGS.expired);
    const changes = this.state === was ? this.records.changesFrom(before) : ALL_PREFIXES;
    if (changes.length > 0) this.listener.changed(changes);
  }

  /** Publishes again when the next record expires, or if the clock is set back. */
  private publishLater(since: number, expiry: number): void {
    const check = (): void => {
      const now = Date.now();
      if (now >= expiry || now < since) this.publish();
      else this.publishLater(now, expiry);
    };
    this.expiryTimer = setTimeout(check, Math.min(expiry - since, MAX_TIMER_MS));
  }
}

function allExpired(files: Map<string, LoadedFile>, now: number): boolean {
  const sets = Array.from(files.values(), ({ records }) => records);
  return sets.some(({ size }) => size > 0) && sets.every((records) => records.countAt(now) === 0);
}
