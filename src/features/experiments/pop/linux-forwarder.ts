import type { Prefix } from '../../../base/net/index.js';
import { TokenBucket } from '../../../base/time/index.js';
import { KernelRoutes, LinuxNetworkStack, NftablesFilter } from '../../../forwarding/devices/index.js';
import type { NextHop } from '../../../forwarding/plan/index.js';
import type { Hop, PopPlan } from '../core/index.js';
import type { Forwarder } from './forwarder.js';
import { HOST_SETTINGS } from './host.js';
import { chainsOf, stackPlanOf, tableOf } from './linux-plan.js';

const SETTINGS = {
  ...HOST_SETTINGS,
  'ipv4/conf/all/send_redirects': 0,
  'ipv4/fwmark_reflect': 1,
  'ipv6/fwmark_reflect': 1,
  'ipv4/ip_forward': 1,
  'ipv6/conf/all/forwarding': 1,
} as const;
/** To read a full table back takes seconds. */
const SCAN_SECONDS = 600;
/** Each batch starts a program, so routes are gathered while they keep coming, for some ticks at most. */
const ROUTE_BATCHING = { routes: 10_000, tick: 20, ticks: 25 } as const;

/** Forwards with the kernel. */
export class LinuxForwarder implements Forwarder {
  private readonly stack: LinuxNetworkStack;
  private readonly filter: NftablesFilter;
  private readonly kernel: KernelRoutes;
  private readonly warnings = new TokenBucket(0.1, 10);
  /** Neighbours' MAC addresses are kept even after the kernel's own entries expire. */
  private readonly macs = new Map<string, string>();
  private plan: PopPlan | undefined = undefined;
  private gathered: [table: number, prefix: Prefix, hop: NextHop | undefined][] = [];
  private timer: NodeJS.Timeout | undefined = undefined;
  private stackChanges = 0;
  private opened = false;

  constructor(
    namespace: string | undefined,
    private readonly bgpPort: number,
    warn: (message: string) => void,
  ) {
    this.stack = new LinuxNetworkStack(namespace);
    this.filter = new NftablesFilter(namespace);
    this.kernel = new KernelRoutes({
      namespace,
      scanSeconds: SCAN_SECONDS,
      listener: (event) => {
        const what =
          event.type === 'failed'
            ? event.message
            : `${event.count} routes such as ${event.prefix} are refused: ${event.reason}`;
        if (this.warnings.take(Date.now())) warn(`the kernel table ${event.table}: ${what}`);
      },
    });
  }

  get settled(): boolean {
    return this.kernel.idle && this.gathered.length === 0;
  }

  get changes(): number {
    return this.kernel.status().reduce((sum, { changes }) => sum + changes, this.stackChanges);
  }

  interfaces(): Promise<string[]> {
    return this.stack.interfaces();
  }

  /** The filter comes first: it is one transaction, and it alone decides what may pass. */
  async apply(plan: PopPlan): Promise<void> {
    const { filter, stack, kernel, plan: before } = this;
    if (plan === before) filter.doubt();
    await filter.apply(chainsOf(plan, this.macs, this.bgpPort));
    const wanted = stackPlanOf(plan);
    const fresh = wanted.links.filter(
      (name) => !before?.links.some((link) => link.name === name && link.kind !== 'closed'),
    );
    await stack.set({
      ...(this.opened ? {} : SETTINGS),
      ...Object.fromEntries(fresh.map((name) => [`ipv4/conf/${name}/rp_filter`, 0])),
    });
    const changes = await stack.apply(wanted);
    this.stackChanges += changes;
    // The kernel drops a link's routes along with its address.
    const outer = (one: PopPlan | undefined): string =>
      JSON.stringify(one?.links.filter(({ guest }) => !guest).map(({ name, addresses }) => [name, addresses]));
    if (changes > 0 && (plan === before || outer(plan) !== outer(before))) kernel.scan();
    this.plan = plan;
    for (const { id } of plan.exits) kernel.claim(tableOf(id));
    if (!this.opened) await kernel.open();
    this.opened = true;
  }

  route(exit: number, prefix: Prefix, hop: Hop | undefined): void {
    const count = this.gathered.push([tableOf(exit), prefix, hop && { via: hop.via, device: hop.link }]);
    if (count >= ROUTE_BATCHING.routes) this.flush();
    else if (count === 1) this.gather(0, ROUTE_BATCHING.ticks);
  }

  clear(exit: number): void {
    this.flush();
    this.kernel.release(tableOf(exit));
  }

  async drifted(): Promise<boolean> {
    const found = await this.stack.neighbours();
    const stations =
      this.plan?.links.flatMap(({ name, arrivals }) => arrivals.map(({ station }) => `${name} ${station}`)) ?? [];
    const news = stations.filter((key) => found.has(key) && found.get(key) !== this.macs.get(key));
    for (const key of news) this.macs.set(key, found.get(key) as string);
    return news.length > 0;
  }

  close(): Promise<void> {
    clearTimeout(this.timer);
    return this.kernel.abandon();
  }

  private gather(seen: number, ticks: number): void {
    const { length } = this.gathered;
    if (length === seen || ticks === 0) this.flush();
    else this.timer = setTimeout(() => this.gather(length, ticks - 1), ROUTE_BATCHING.tick);
  }

  private flush(): void {
    clearTimeout(this.timer);
    for (const route of this.gathered.splice(0)) this.kernel.set(...route);
  }
}
