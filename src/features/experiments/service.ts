import type { Host, Prepared, Running } from '../../controller/feature.js';
import type { MemorySwitch } from '../../forwarding/devices/index.js';
import type { Principal } from '../../trust/index.js';
import type { BgpCore } from '../bgp/core/index.js';
import { type BgpService, bgp } from '../bgp/index.js';
import type { MuxConfig } from './config.js';
import { AIRING_ACTIONS } from './core/records.js';
import { PlatformEditions } from './platform-editions.js';
import { PopRuntime } from './pop/index.js';

/** Runs a point of presence in a controller. The PoP needs the speaker, so it is made only at `start`. */
export class PopService implements Running<MuxConfig> {
  private started: { readonly popRuntime: PopRuntime; readonly editions: PlatformEditions } | undefined = undefined;
  private readonly records: [string, string][] = [];

  constructor(
    readonly host: Host,
    private readonly config: MuxConfig,
  ) {}

  /** These three are for calls, which come only after the start. */
  get popRuntime(): PopRuntime {
    return this.started?.popRuntime as PopRuntime;
  }

  get editions(): PlatformEditions {
    return this.started?.editions as PlatformEditions;
  }

  get core(): BgpCore {
    return (this.host.service(bgp) as BgpService).core;
  }

  get warnings(): string[] {
    return this.started?.popRuntime.warnings ?? [];
  }

  get activity(): number {
    return this.started?.popRuntime.activity ?? 0;
  }

  restore(key: string, value: string): void {
    this.records.push([key, value]);
  }

  async start(): Promise<void> {
    const { host } = this;
    const { router, journal, peerClient, warn, crashed } = host;
    const popRuntime = new PopRuntime(this.config, {
      ...{ key: router.key, guard: router.guard, shared: host.sharedStore, peerClient, warn, crashed },
      speaker: this.core,
      dataDir: host.config().dataDir,
      memorySwitch: (host.memoryDevices?.pop as { switch: MemorySwitch } | undefined)?.switch,
      tick: host.engine.tick,
      change: (caller, judge) => journal.change(caller, judge),
      decided: (decisions, notes) => {
        for (const decision of decisions) host.record(decision);
        journal.note(notes);
      },
    });
    this.started = { popRuntime, editions: new PlatformEditions(host, popRuntime) };
    await popRuntime.start(this.records.splice(0), host.decisions.withActions(AIRING_ACTIONS));
  }

  async prepare(next: MuxConfig): Promise<Prepared> {
    await this.popRuntime.check(next);
    return { apply: () => this.popRuntime.configure(next) };
  }

  async settle(timeout: number): Promise<boolean> {
    return this.started?.popRuntime.settle(timeout) ?? true;
  }

  async confirmed(): Promise<void> {
    await this.started?.popRuntime.confirmed();
  }

  admits(caller: Principal): boolean {
    return this.started?.popRuntime.mux.experiments.running.has(caller) === true;
  }

  async stop(abruptly: boolean): Promise<void> {
    await this.started?.popRuntime.stop(abruptly);
  }
}
