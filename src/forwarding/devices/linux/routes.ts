import { setImmediate } from 'node:timers/promises';
import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import { PeriodicTimer } from '../../../base/index.js';
import type { Prefix } from '../../../base/net/index.js';
import { type NextHop, RoutePlan } from '../../plan/index.js';
import { IpRoute } from './ip-route.js';

const DEFAULT_PROTOCOL = 210;
const DEFAULT_SCAN_SECONDS = 60;
/** `ip -batch` keeps 4 KiB for each line that it has run. */
const BATCH = 5000;
const RETRY_MILLISECONDS = 1000;
const DEVICE_NAME = /^[\w.@+-]{1,15}$/;

export interface KernelRoutesOptions {
  /** The named network namespace. By default, that of this process. */
  readonly namespace?: string;
  /** The protocol number that marks a route as ours. */
  readonly protocol?: number;
  /** How often to compare the tables with the plan, which restores lost routes and tries refused ones again. */
  readonly scanSeconds?: number;
  readonly listener?: (event: KernelEvent) => void;
}

export type KernelEvent =
  /** The kernel refused `count` routes for one reason. `prefix` and `via` are those of the first. */
  | {
      readonly type: 'refused';
      readonly table: number;
      readonly reason: string;
      readonly count: number;
      readonly prefix: string;
      readonly via: string;
    }
  /** `ip` failed as a whole. The table is read again and the work is repeated. */
  | { readonly type: 'failed'; readonly table: number; readonly message: string };

export interface TableStatus {
  readonly table: number;
  readonly planned: number;
  /** Changes that the kernel has not been given yet. */
  readonly waiting: number;
  readonly refused: number;
  /** Changes that the kernel has taken. */
  readonly changes: number;
}

interface Table {
  routePlan: RoutePlan;
  /** Whether the kernel must be read before anything is changed. */
  unread: boolean;
  dropped: boolean;
  changes: number;
}

/** Linux routing tables, made to match a plan by differences. Routes of other owners are never touched. */
export class KernelRoutes {
  private readonly ip: IpRoute;
  private readonly tables = new Map<number, Table>();
  private state: 'new' | 'open' | 'closed' = 'new';
  private working: Promise<void> | undefined = undefined;
  private scanTimer: PeriodicTimer | undefined = undefined;
  private retryTimer: NodeJS.Timeout | undefined = undefined;

  constructor(private readonly options: KernelRoutesOptions = {}) {
    this.ip = new IpRoute(options.protocol ?? DEFAULT_PROTOCOL, options.namespace);
  }

  /** Takes charge of a table. Routes of ours that are in it and not planned are removed. */
  claim(table: number): void {
    if (!Number.isInteger(table) || table < 1 || table > 0xffffffff || table === 255) {
      throw new TrustplexError('invalid', 'bad-table', `${table} is not a routing table that we can use`);
    }
    const known = this.tables.get(table);
    if (known) known.dropped = false;
    else this.tables.set(table, { routePlan: new RoutePlan(), unread: true, dropped: false, changes: 0 });
    this.wake();
  }

  /** Removes our routes from a table, and then forgets it. */
  release(table: number): void {
    const known = this.tables.get(table);
    if (known) Object.assign(known, { routePlan: new RoutePlan(), unread: true, dropped: true });
    this.wake();
  }

  /** Plans a route, or with no next hop, its absence. The kernel follows soon. Claims the table if need be. */
  set(table: number, prefix: Prefix, hop: NextHop | undefined): void {
    if (hop?.device !== undefined && !DEVICE_NAME.test(hop.device)) {
      throw new TrustplexError('invalid', 'bad-device', `\`${hop.device}\` is not the name of an interface`);
    }
    if (this.tables.get(table)?.dropped !== false) this.claim(table);
    this.tables.get(table)?.routePlan.set(prefix.toString(), hop);
    this.wake();
  }

  /** Makes the kernel match what has been planned so far, and keeps it so. */
  async open(): Promise<void> {
    await this.ip.probe();
    this.state = 'open';
    await this.settle();
    const interval = 1000 * (this.options.scanSeconds ?? DEFAULT_SCAN_SECONDS);
    this.scanTimer = new PeriodicTimer(interval, () => this.scan(), { unref: true });
  }

  /** Compares every table with its plan now, as after a link has come up. */
  scan(): void {
    for (const table of this.tables.values()) table.unread = true;
    this.wake();
  }

  /** Resolves when the kernel has been given every change, and rejects if `ip` fails. */
  settle(): Promise<void> {
    this.working ??= this.work();
    return this.working;
  }

  /** The kernel has been given every change. */
  get idle(): boolean {
    return this.working === undefined;
  }

  status(): TableStatus[] {
    return [...this.tables].map(([table, { routePlan, changes }]) => ({ table, ...routePlan.counts, changes }));
  }

  /** Removes our routes, unless they are to be kept so that traffic goes on. */
  async close({ keep = false } = {}): Promise<void> {
    if (this.state !== 'open') return;
    this.scanTimer?.stop();
    if (!keep) for (const table of this.tables.keys()) this.release(table);
    try {
      await this.settle();
    } finally {
      this.state = 'closed';
      clearTimeout(this.retryTimer);
    }
  }

  /** Leaves the tables as they are, without waiting for the changes that are due. */
  async abandon(): Promise<void> {
    this.state = 'closed';
    this.scanTimer?.stop();
    await this.working?.catch(() => undefined);
    clearTimeout(this.retryTimer);
  }

  private wake(): void {
    // The listener hears of a failure.
    if (this.state === 'open' && !this.working && !this.retryTimer) this.settle().catch(() => {});
  }

  /** Tables take turns, so that a full table does not hold up a small one. */
  private async work(): Promise<void> {
    try {
      await setImmediate();
      const isDue = ({ unread, dropped, routePlan }: Table): boolean =>
        unread || dropped || routePlan.counts.waiting > 0;
      while (this.state === 'open' && [...this.tables.values()].some(isDue)) {
        for (const [number, table] of this.tables) if (isDue(table)) await this.turn(number, table);
      }
    } finally {
      this.working = undefined;
    }
  }

  private async turn(number: number, table: Table): Promise<void> {
    const { routePlan } = table;
    try {
      if (table.unread) {
        table.unread = false;
        await this.compare(number, routePlan);
      }
      await this.push(number, table, routePlan);
    } catch (error) {
      table.unread = true;
      this.options.listener?.({ type: 'failed', table: number, message: messageOf(error) });
      this.retryTimer ??= setTimeout(() => {
        this.retryTimer = undefined;
        this.wake();
      }, RETRY_MILLISECONDS).unref();
      throw error;
    }
    if (table.dropped && !table.unread && table.routePlan.counts.waiting === 0) this.tables.delete(number);
  }

  private async compare(number: number, routePlan: RoutePlan): Promise<void> {
    const held = await this.ip.read(number);
    let seen = 0;
    for (const prefixes of [routePlan.prefixes(), held.keys()]) {
      for (const prefix of prefixes) {
        routePlan.observe(prefix, held.get(prefix));
        if (++seen % BATCH === 0) await setImmediate();
      }
    }
  }

  private async push(number: number, table: Table, routePlan: RoutePlan): Promise<void> {
    const changes = routePlan.take(BATCH);
    if (changes.length === 0) return;
    const refused = await this.ip.apply(number, changes);
    table.changes += changes.length - refused.size;
    const reasons = new Map<string, { count: number; prefix: string; via: string }>();
    for (const [change, reason] of refused) {
      routePlan.refuse(change);
      const entry = reasons.get(reason) ?? { count: 0, prefix: change.prefix, via: change.to?.via.address ?? '' };
      entry.count++;
      reasons.set(reason, entry);
    }
    for (const [reason, entry] of reasons)
      this.options.listener?.({ type: 'refused', table: number, reason, ...entry });
  }
}
