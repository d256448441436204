import type { SourceText } from '../base/errors/index.js';
import type { Oracle } from '../logic/index.js';
import type { Config } from './config/config.js';
import {
  enabledIn,
  type Feature,
  type FeatureCode,
  type Host,
  type Prepared,
  type Reload,
  type Running,
  settingsOf,
} from './feature.js';
import type { HostServices } from './host.js';
import type { CertificateSource } from './sources/source.js';
import type { Store } from './store/index.js';

/** The features of one controller: loads those that are on, and takes them through start, reload and stop. */
export class FeatureSet {
  /** By name. One that a reload has turned off stays here, idle. */
  readonly services = new Map<string, Running>();
  readonly code = new Map<Feature, FeatureCode>();
  private readonly hosts = new Map<Feature, Host>();

  private constructor(readonly all: readonly Feature[]) {}

  static async load(all: readonly Feature[], config: Config): Promise<FeatureSet> {
    const set = new FeatureSet(all);
    for (const { feature } of enabledIn(all, config)) set.code.set(feature, await feature.load());
    return set;
  }

  /** In the order in which they start. */
  get running(): Running[] {
    return this.all.flatMap(({ name }) => this.services.get(name) ?? []);
  }

  get recordKinds(): string[] {
    return this.all.flatMap(({ records }) => records ?? []);
  }

  /** The service to which the records of a kind belong. */
  ownerOf(kind: string): Running | undefined {
    return this.services.get(this.all.find(({ records }) => records === kind)?.name ?? '');
  }

  hostOf(feature: Feature): Host {
    return this.hosts.get(feature) as Host;
  }

  oracles(): Oracle[] {
    return this.all.flatMap((feature) => feature.oracles?.(() => this.services.get(feature.name)) ?? []);
  }

  rules(config: Config): SourceText[] {
    return enabledIn(this.all, config).flatMap(({ feature, settings }) => feature.config.rules?.(settings) ?? []);
  }

  certificateSources(config: Config): CertificateSource[] {
    return enabledIn(this.all, config).flatMap(
      ({ feature, settings }) => feature.config.certificateSources?.(settings) ?? [],
    );
  }

  /** Whether a changed setting may concern the router. A feature's does only if the feature adds rules. */
  concernsRouter(key: string): boolean {
    return !this.all.some(({ config }) => !config.rules && key.split('.')[0] === config.key);
  }

  async open(shared: HostServices, store: Store): Promise<void> {
    for (const feature of this.all) this.hosts.set(feature, this.makeHost(feature, shared, store));
    for (const { feature, settings } of enabledIn(this.all, shared.config())) await this.openOne(feature, settings);
  }

  /** All or nothing: if one feature refuses, what the others have prepared is discarded. */
  async prepare(reload: Reload): Promise<Required<Prepared>> {
    // These come first, because they may have to attach to a feature before that one prepares.
    for (const { feature } of enabledIn(this.all, reload.config))
      if (!this.services.has(feature.name)) await (await this.openOne(feature, undefined)).start?.();
    const prepared: Prepared[] = [];
    const discard = (): Promise<unknown> => Promise.all(prepared.map((one) => one.discard?.()));
    try {
      for (const feature of this.all) {
        const service = this.services.get(feature.name);
        if (service?.prepare) prepared.push(await service.prepare(settingsOf(feature, reload.config), reload));
      }
    } catch (error) {
      await discard();
      throw error;
    }
    const apply = (): void => {
      for (const one of prepared) one.apply();
    };
    return { apply, discard };
  }

  /** The keys of the features that cannot take new settings at all. */
  get fixedKeys(): string[] {
    return this.all.flatMap(({ name, config }) =>
      this.services.has(name) && !this.services.get(name)?.prepare ? config.key : [],
    );
  }

  private async openOne(feature: Feature, settings: unknown): Promise<Running> {
    const code = this.code.get(feature) ?? (await feature.load());
    this.code.set(feature, code);
    const service = await code.open(this.hostOf(feature), settings);
    this.services.set(feature.name, service);
    return service;
  }

  private makeHost({ name, needs = [], records }: Feature, shared: HostServices, store: Store): Host {
    return {
      ...shared,
      readRecord: async (key) => {
        if (!records || !key.startsWith(`${records}/`)) throw new Error(`\`${key}\` is not a record of ${name}`);
        return store.get(key);
      },
      service: (other) => {
        if (!needs.some((need) => need.name === other.name)) throw new Error(`${name} does not need ${other.name}`);
        return this.services.get(other.name) as never;
      },
    };
  }
}
