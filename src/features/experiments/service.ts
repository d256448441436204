import type { Host, Prepared, Running } from '../../controller/feature.js';
import type { MemorySwitch } from '../../forwarding/devices/index.js';
import type { Principal } from '../../trust/index.js';
import type { BgpCore } from '../bgp/core/index.js';
import { type BgpService, bgp } from '../bgp/index.js';
import type { MuxConfig } from './config.js';
import { AIRING_ACTIONS } from './core/records.js';
import { PlatformEditions } from './platform-editions.js';
import { Presence } from './pop/index.js';

/** Runs a point of presence in a controller. The PoP needs the speaker, so it is made only at `start`. */
export class PopService implements Running<MuxConfig> {
  private started: { readonly presence: Presence; readonly editions: PlatformEditions } | undefined = undefined;
  private readonly records: [string, string][] = [];

  constructor(
    readonly host: Host,
    private readonly config: MuxConfig,
  ) {}

  /** These three are for calls, which come only after the start. */
  get presence(): Presence {
    return this.started?.presence as Presence;
  }

  get editions(): PlatformEditions {
    return this.started?.editions as PlatformEditions;
  }

  get core(): BgpCore {
    return (this.host.service(bgp) as BgpService).core;
  }

  get warnings(): string[] {
    return this.started?.presence.warnings ?? [];
  }

  get activity(): number {
    return this.started?.presence.activity ?? 0;
  }

  restore(key: string, value: string): void {
    this.records.push([key, value]);
  }

  async start(): Promise<void> {
    const { host } = this;
    const { router, journal, courier, warn, crashed } = host;
    const presence = new Presence(this.config, {
      ...{ key: router.key, guard: router.guard, shared: host.sharedStore, courier, warn, crashed },
      speaker: this.core,
      dataDir: host.config().dataDir,
      memorySwitch: (host.plant?.pop as { switch: MemorySwitch } | undefined)?.switch,
      tick: host.engine.tick,
      change: (caller, judge) => journal.change(caller, judge),
      decided: (decisions, notes) => {
        for (const decision of decisions) host.record(decision);
        journal.note(notes);
      },
    });
    this.started = { presence, editions: new PlatformEditions(host, presence) };
    await presence.start(this.records.splice(0), host.decisions.withActions(AIRING_ACTIONS));
  }

  async prepare(next: MuxConfig): Promise<Prepared> {
    await this.presence.check(next);
    return { apply: () => this.presence.configure(next) };
  }

  async settle(timeout: number): Promise<boolean> {
    return this.started?.presence.settle(timeout) ?? true;
  }

  async confirmed(): Promise<void> {
    await this.started?.presence.confirmed();
  }

  admits(caller: Principal): boolean {
    return this.started?.presence.mux.experiments.running.has(caller) === true;
  }

  async stop(abruptly: boolean): Promise<void> {
    await this.started?.presence.stop(abruptly);
  }
}
