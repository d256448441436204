import type { Writes } from '../../routing/index.js';
import type { Token } from '../../trust/index.js';
import type { Config } from '../config/config.js';
import type { Publication } from '../config/trust.js';
import type { Store } from '../store/index.js';
import type { Courier } from '../transport/index.js';
import { CatchUp } from './catch-up.js';
import { controllerSources } from './catch-up-sources.js';
import { Poller } from './poller.js';
import { SharedStore } from './shared-store.js';
import type { Importer } from './source.js';

const CERTIFICATE = 'certificate/';

/** The shared stores and publication points of one controller. */
export class Sources {
  private readonly stores: SharedStore[];
  private pollers: Poller[] = [];
  private readonly missed: CatchUp;

  constructor(
    stores: ReadonlyMap<string, Store>,
    private readonly courier: Courier,
    private readonly importer: Importer,
  ) {
    this.stores = Array.from(stores, ([name, store]) => new SharedStore(name, store, importer));
    this.missed = new CatchUp((message) => importer.warn(message));
  }

  get warnings(): string[] {
    return [...this.missed.warnings, ...[...this.stores, ...this.pollers].flatMap(({ trouble }) => trouble ?? [])];
  }

  /** Resolves when what was revoked during a stop has been fetched from all that can be reached, or on `signal`. */
  catchUp(config: () => Config, signal: AbortSignal): Promise<void> {
    if (signal.aborted) this.missed.stop();
    signal.addEventListener('abort', () => this.missed.stop());
    const controllers = controllerSources(config, this.courier, this.importer);
    return this.missed.run([...this.stores.map(({ catchUp }) => catchUp), ...controllers], config().timing.holdTime);
  }

  poll({ points, pollEvery }: Publication): void {
    for (const store of this.stores) store.checkEvery(pollEvery);
    for (const poller of this.pollers) void poller.close();
    this.pollers = points.map((point) => new Poller(point, pollEvery, this.courier, this.importer));
  }

  /** Passes the certificates among some stored records to the stores. A stranger's stay here. */
  share(records: Writes): void {
    for (const key of this.stores.length > 0 ? records.keys() : []) {
      if (!key.startsWith(CERTIFICATE)) continue;
      const token = key.slice(CERTIFICATE.length) as Token;
      const entry = this.importer.router.core.catalog.entry(token);
      for (const store of this.stores) {
        if (!entry) store.forget(token);
        else if (!entry.local) store.offer(token);
      }
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.stores, ...this.pollers].map((source) => source.close()));
  }
}
