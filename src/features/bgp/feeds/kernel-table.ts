import { networkInterfaces } from 'node:os';
import { parsePrefix } from '../../../base/net/index.js';
import { TokenBucket } from '../../../base/time/index.js';
import { type KernelEvent, KernelRoutes } from '../../../forwarding/devices/index.js';
import type { NextHop } from '../../../forwarding/plan/index.js';
import type { BgpCore, Route } from '../core/index.js';
import type { Task, TaskView } from './task.js';

const STEP = 1000;
const LINK_LOCAL = parsePrefix('fe80::/10');

export interface KernelConfig {
  readonly table: number;
  readonly namespace: string | undefined;
  readonly protocol: number | undefined;
  /** In milliseconds. */
  readonly scanEvery: number | undefined;
}

/** Keeps the best routes in a Linux routing table. */
export class KernelTable implements Task {
  private readonly kernel: KernelRoutes;
  private watch: ReturnType<BgpCore['watch']> | undefined = undefined;
  private readonly warnings = new TokenBucket(0.1, 10);
  private lastRefusal = '';

  private constructor(
    private readonly core: BgpCore,
    private readonly config: KernelConfig,
    private readonly warn: (message: string) => void,
  ) {
    const { namespace, protocol, scanEvery } = config;
    const scanSeconds = scanEvery && scanEvery / 1000;
    this.kernel = new KernelRoutes({ namespace, protocol, scanSeconds, listener: (event) => this.report(event) });
  }

  /** Rejects if the table cannot be changed. Routes that an earlier run left there are removed. */
  static async open(core: BgpCore, config: KernelConfig, warn: (message: string) => void): Promise<KernelTable> {
    const table = new KernelTable(core, config, warn);
    table.kernel.claim(config.table);
    await table.kernel.open().catch(async (error) => {
      await table.close(true).catch(() => undefined);
      throw error;
    });
    table.watch = core.watch(() => table.plan());
    return table;
  }

  get view(): TaskView {
    const { planned = 0, waiting = 0, refused = 0, changes = 0 } = this.kernel.status()[0] ?? {};
    return {
      name: `table ${this.config.table}`,
      kind: 'kernel',
      state: `${changes} changes made, ${waiting} waiting`,
      routes: planned - refused,
      trouble: refused > 0 ? `the kernel refuses ${refused} routes, such as ${this.lastRefusal}` : undefined,
    };
  }

  close(abruptly = false): Promise<void> {
    this.watch?.close();
    this.watch = undefined;
    return this.kernel.close({ keep: abruptly });
  }

  private plan(): void {
    const devices = new Map<string, string | undefined>();
    for (const { prefix, route } of this.watch?.take(STEP) ?? [])
      this.kernel.set(this.config.table, prefix, route && this.hopOf(route, devices));
  }

  /** Routes that we originate are left out: their prefixes are local, and their next hop is meant for neighbours. */
  private hopOf({ from, attributes }: Route, devices: Map<string, string | undefined>): NextHop | undefined {
    const via = from.kind === 'local' ? undefined : attributes.nextHop;
    if (!via || !LINK_LOCAL.contains(via) || this.config.namespace !== undefined) return via && { via };
    if (!devices.has(from.name)) {
      const ours = this.core.neighbors.get(from.name)?.facts?.localAddress.address;
      const found = Object.entries(networkInterfaces()).find(([, all]) => all?.some(({ address }) => address === ours));
      devices.set(from.name, found?.[0].split(':')[0]);
    }
    return { via, device: devices.get(from.name) };
  }

  private report(event: KernelEvent): void {
    if (event.type === 'refused') this.lastRefusal = `${event.prefix} via ${event.via}: ${event.reason}`;
    const what =
      event.type === 'failed' ? event.message : `${event.count} routes are refused, such as ${this.lastRefusal}`;
    if (this.warnings.take(Date.now())) this.warn(`the kernel table ${event.table}: ${what}`);
  }
}
