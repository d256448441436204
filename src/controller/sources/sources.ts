import type { Writes } from '../../routing/index.js';
import type { Token } from '../../trust/index.js';
import type { Config } from '../config/config.js';
import type { Publication } from '../config/trust.js';
import type { Store } from '../store/index.js';
import type { PeerClient } from '../transport/index.js';
import { SourceCatchUp } from './catch-up.js';
import { controllerSources } from './catch-up-sources.js';
import { Poller } from './poller.js';
import { SharedStore } from './shared-store.js';
import type { Importer } from './source.js';

const CERTIFICATE = 'certificate/';

/**
 * Where a controller gets certificates, apart from requests and peers: shared stores, which it watches and also writes
 * to, and publication points, which it polls. At a start it asks all of them, and its peers, for what it missed.
 */
export class Sources {
  private readonly stores: SharedStore[];
  private pollers: Poller[] = [];
  private readonly missed: SourceCatchUp;

  constructor(
    stores: ReadonlyMap<string, Store>,
    private readonly peerClient: PeerClient,
    private readonly importer: Importer,
  ) {
    this.stores = Array.from(stores, ([name, store]) => new SharedStore(name, store, importer));
    this.missed = new SourceCatchUp((message) => importer.warn(message));
  }

  get warnings(): string[] {
    return [...this.missed.warnings, ...[...this.stores, ...this.pollers].flatMap(({ warning }) => warning ?? [])];
  }

  /** Resolves when what was revoked during a stop has been fetched from all that can be reached, or on `signal`. */
  catchUp(config: () => Config, signal: AbortSignal): Promise<void> {
    if (signal.aborted) this.missed.stop();
    signal.addEventListener('abort', () => this.missed.stop());
    const controllers = controllerSources(config, this.peerClient, this.importer);
    return this.missed.run([...this.stores.map(({ catchUp }) => catchUp), ...controllers], config().timing.holdTime);
  }

  poll({ points, pollEvery }: Publication): void {
    for (const store of this.stores) store.checkEvery(pollEvery);
    for (const poller of this.pollers) poller.close();
    this.pollers = points.map((point) => new Poller(point, pollEvery, this.peerClient, this.importer));
  }

  /** Copies newly stored certificates to the shared stores, but not those that a stranger submitted. */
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
    for (const source of [...this.stores, ...this.pollers]) source.close();
  }
}
