import type { Logger } from 'pino';
import { messageOf, TrustplexError } from '../base/errors/index.js';
import { PeriodicTimer, SerialQueue } from '../base/index.js';
import { standardTemplates } from '../client/home/standard.js';
import type { Output } from '../client/protocol/index.js';
import type { Oracle } from '../logic/index.js';
import { type Decision, expiring, linkView, Router, type RouterSettings } from '../routing/index.js';
import { type Key, trustedBy } from '../trust/index.js';
import { changedSettings } from './config/changes.js';
import { type Config, routerSettings } from './config/config.js';
import type { ConfigLoader } from './config/load.js';
import { Engine } from './engine.js';
import { FeatureSet } from './feature-set.js';
import type { HostServices } from './host.js';
import { DecisionLog } from './journal/decision-log.js';
import { Journal, type Judged, OURSELVES, stopping } from './journal/journal.js';
import { Nonces } from './journal/nonces.js';
import { takeBack, takeFromSource } from './journal/taking-back.js';
import { type MemoryDevices, NetworkDevices } from './network-devices.js';
import { Replacements } from './sources/replacements.js';
import type { CertificateSource } from './sources/source.js';
import { Sources } from './sources/sources.js';
import { openDataFolder, reserveOf } from './storage/data-folder.js';
import { leaveLineage } from './storage/lineage.js';
import { readRecords, restoreFeatureRecords, restoreRecords } from './storage/restore.js';
import { Standby } from './storage/standby.js';
import { EtcdStore, type Store } from './store/index.js';
import { SwitchSync } from './switch-sync.js';
import { PeerClient } from './transport/index.js';

/** How long a start waits for its switches, and a change for their confirmation. */
const SWITCH_TIMEOUT_MS = 10_000;
const CONFIRM_TIMEOUT_MS = 45_000;
const WARN_OF_EXPIRY = 7 * 86_400_000;
const WARN_INTERVAL = 3_600_000;
const MAX_WARNINGS = 20;
/** What a controller that is catching up asks of others. */
const CATCH_UP_CALLS: readonly string[] = ['GET /v1/replacements', 'POST /v1/certificates/lookup'];

/** One network's controller: the router, and all that connects it to disks, switches, peers and stores. */
export class Controller {
  readonly router: Router;
  readonly peerClient: PeerClient;
  readonly decisions: DecisionLog;
  readonly nonces = new Nonces((writes) => this.journal.note(writes));
  readonly replacements: Replacements;
  readonly journal: Journal;
  readonly engine: Engine;
  /** Resolves when it has stopped, to the reason unless it was asked to. */
  readonly stopped: Promise<unknown>;
  phase: 'starting' | 'standby' | 'running' | 'stopped' = 'starting';
  /** These three are there from `start` on. */
  url!: string;
  networkDevices!: NetworkDevices;
  switchSync!: SwitchSync;
  private readonly oracles: readonly Oracle[];
  private sources: Sources | undefined = undefined;
  private standby: Standby | undefined = undefined;
  private readonly shared = new Map<string, EtcdStore>();
  private readonly cancel = new AbortController();
  private starting: Promise<unknown> = Promise.resolve();
  private readonly reloads = new SerialQueue();
  private expiryTimer: PeriodicTimer | undefined = undefined;
  private restored = false;
  private ruleWarnings: string[] = [];
  private changes = 0;
  private onStopped!: (reason: unknown) => void;

  private constructor(
    public config: Config,
    readonly key: Key,
    readonly store: Store,
    readonly log: Logger,
    readonly features: FeatureSet,
    private readonly loader: ConfigLoader,
  ) {
    this.stopped = new Promise((resolve) => {
      this.onStopped = resolve;
    });
    this.decisions = new DecisionLog(
      () => this.config.limits.decisions,
      features.all.flatMap(({ keptActions = [] }) => keptActions),
    );
    this.oracles = features.oracles();
    this.router = new Router(key, standardTemplates(), this.routerSettings(config), Date.now());
    this.replacements = new Replacements(this.router.core.catalog);
    this.peerClient = new PeerClient(key, () => ({
      ca: this.config.api.ca,
      timeoutSeconds: Math.max(10, this.config.timing.holdTime / 1000),
    }));
    this.engine = new Engine(this.router, this.peerClient, {
      decided: (decisions, notes) => {
        for (const decision of decisions) this.record(decision);
        this.journal.note(notes);
      },
      change: (judge) => this.journal.change(OURSELVES, judge),
      crashed: (error) => void this.stop({ reason: error }),
      warn: this.warn,
    });
    this.journal = new Journal(store, reserveOf(config), this.decisions, {
      tick: this.engine.tick,
      crashed: (error) => void this.stop({ reason: error }),
      stored: (writes) => {
        this.standby?.mirror(writes);
        this.sources?.share(writes);
        this.engine.wake();
      },
      warn: this.warn,
    });
  }

  /** Takes the data folder. Nothing else happens until `start`. */
  static async open(loader: ConfigLoader, config: Config, log: Logger): Promise<Controller> {
    const features = await FeatureSet.load(loader.features, config);
    const { key, store } = await openDataFolder(config, (message) => log.warn(message));
    return new Controller(config, key, store, log, features, loader);
  }

  /** Resolves when the switches hold the stored state. With a standby, that is not before this controller leads. */
  start(url: string, memoryDevices?: MemoryDevices): Promise<void> {
    this.url = url;
    const started = this.bringUp(memoryDevices);
    this.starting = started.catch(() => undefined);
    return started;
  }

  /** Whether a call is answered though the start is not over, so that two which start at once can catch up with each other. */
  answersEarly(call: string): boolean {
    return this.restored && this.phase !== 'stopped' && CATCH_UP_CALLS.includes(call);
  }

  readonly warn = (message: string): void => this.log.warn(this.config.names.show(message));

  record(decision: Decision, stranger = false): void {
    this.decisions.add(decision, stranger);
    this.journal.note(new Map());
    this.log.debug(decision, 'decision');
  }

  /** Makes a change, and resolves once it is stored and the switches have confirmed what follows from it. */
  async change<T>(caller: string, judge: () => Judged<T> | Promise<Judged<T>>): Promise<T> {
    const { losses } = this.switchSync;
    const result = await this.journal.change(caller, judge);
    await this.confirmed(losses);
    return result;
  }

  /** A bad file changes nothing. Resolves to the settings that changed. */
  reload(): Promise<string[]> {
    return this.reloads.run(() => this.reloadNow());
  }

  /** Waits up to some milliseconds for the controller to settle. */
  async status(timeoutMs = 0): Promise<Output<'GET /v1/status'>> {
    const { router, engine, journal } = this;
    const { running } = this.features;
    const quiet = (await Promise.all(running.map((service) => service.settle?.(timeoutMs) ?? true))).every(Boolean);
    const settled = (await engine.until(() => router.settled && !engine.busy, timeoutMs)) && quiet;
    return {
      id: this.key.id,
      name: this.config.name,
      settled,
      activity: running.reduce((sum, { activity = 0 }) => sum + activity, router.peers.activity + this.changes),
      certificates: router.core.catalog.size,
      switches: this.switchSync.views,
      trunks: this.config.dataplane.trunks.map((ends) => ({
        ends: ends.map((end) => `${end.switch}/${end.port}`),
        up: ends.every((end) => router.links.fabric.port(end)?.up === true),
      })),
      links: router.links.all().map((link) => linkView(router, link)),
      warnings: [
        ...this.switchSync.warnings,
        ...router.warnings,
        ...[journal.trouble && `cannot store changes: ${journal.trouble}`, this.standby?.trouble].flatMap(
          (text) => text ?? [],
        ),
        ...(this.sources?.warnings ?? []),
        ...running.flatMap(({ warnings = [] }) => warnings),
        ...this.ruleWarnings,
        ...this.expiryWarnings(),
      ],
    };
  }

  /** The switches keep their tables. `abruptly` stores nothing more, as after a crash. */
  async stop({ reason, abruptly }: { reason?: unknown; abruptly?: boolean } = {}): Promise<void> {
    if (this.phase !== 'stopped') {
      this.phase = 'stopped';
      this.cancel.abort();
      this.engine.stop();
      this.peerClient.close();
      this.standby?.stop();
      await this.starting;
      this.expiryTimer?.stop();
      const steps = [
        ...this.features.running.reverse().map((service) => async () => service.stop?.(abruptly === true)),
        () => this.switchSync?.close(),
        () => this.networkDevices?.close(),
        () => this.sources?.close(),
        () => this.journal.close(!abruptly && !reason),
        () => Promise.all([...this.shared.values(), this.store].map((store) => store.close())),
      ];
      for (const step of steps) await step()?.catch((error) => this.warn(`while stopping: ${messageOf(error)}`));
      this.onStopped(reason);
    }
    await this.stopped;
  }

  private async bringUp(memoryDevices: MemoryDevices | undefined): Promise<void> {
    const { config, router, engine, store, features, warn } = this;
    this.warnOfRules();
    for (const options of config.store)
      this.shared.set(
        options.endpoints.join() + (options.prefix ? `/${options.prefix}` : ''),
        await EtcdStore.open({ ...options, onWarning: warn }),
      );
    // Before waiting for the lead, so that a standby's features are ready when its turn comes.
    await features.open(this.hostServices(memoryDevices), store);
    if (config.standby) await this.awaitLead(config.standby.leaseSeconds);
    else await leaveLineage(store);
    const records = await readRecords(store, features.recordKinds);
    await this.decisions.load(store);
    await this.nonces.load(store);
    engine.tick();
    restoreRecords(router, records);
    for (const kind of features.recordKinds) restoreFeatureRecords(router, records, kind, features.ownerOf(kind));
    this.restored = true;
    const absorb = (source: string, encodings: readonly string[]): Promise<void> =>
      takeFromSource(this, source, encodings);
    const featureSources = (): CertificateSource[] => features.certificateSources(this.config);
    this.sources = new Sources(this.shared, this.peerClient, { router, absorb, warn, featureSources });
    this.sources.share(records);
    const caughtUp = this.sources.catchUp(() => this.config, this.cancel.signal);
    const ends = router.links.all().map((link) => link.record.end);
    const generation = this.standby?.leadership.generation;
    this.networkDevices = await NetworkDevices.open(config.dataplane, { memoryDevices, generation, ends, warn });
    this.switchSync = engine.switchSync = new SwitchSync(router, this.networkDevices.devices, {
      tick: engine.tick,
      wake: engine.wake,
      fenced: (name) => this.giveWay(`a later controller has taken the switch ${name}`),
      inform: (message) => this.log.info(message),
      warn,
    });
    this.switchSync.open();
    await engine.until(() => this.switchSync.complete, SWITCH_TIMEOUT_MS);
    // Until `begin`, the switches keep their tables and nobody is told anything, so waiting here costs no traffic.
    await caughtUp;
    router.begin(this.url);
    await engine.until(() => router.core.planSettled, CONFIRM_TIMEOUT_MS);
    await this.journal.open();
    if (this.phase === 'stopped') throw stopping();
    this.sources.poll(config.publication);
    for (const service of features.running) await service.start?.();
    const warnOfExpiry = (): void => this.expiryWarnings().forEach(warn);
    this.expiryTimer = new PeriodicTimer(WARN_INTERVAL, warnOfExpiry, { immediate: true });
    this.phase = 'running';
  }

  private hostServices(memoryDevices: MemoryDevices | undefined): HostServices {
    const { engine, journal, decisions } = this;
    return {
      url: this.url,
      signal: this.cancel.signal,
      router: this.router.access,
      // Until there are switches, there is nothing to carry effects out on.
      engine: { tick: engine.tick, wake: () => this.switchSync && engine.wake(), until: engine.until.bind(engine) },
      journal,
      decisions,
      peerClient: this.peerClient,
      sharedStore: [...this.shared.values()][0],
      memoryDevices,
      meterCounts: (name) => this.switchSync.meterCounts(name),
      config: () => this.config,
      change: (caller, judge) => this.change(caller, judge),
      takeBack: (caller, judge, options) => takeBack(this, caller, judge, options),
      record: (decision) => this.record(decision),
      reload: () => this.reload(),
      previewReload: (draft) => this.readAgain(draft).config,
      inform: (message) => this.log.info(message),
      warn: this.warn,
      crashed: (reason) => void this.stop({ reason }),
    };
  }

  private routerSettings(config: Config): RouterSettings {
    return routerSettings(config, this.features.rules(config), this.oracles);
  }

  private readAgain(draft?: string): { config: Config; changed: string[] } {
    const { all, fixedKeys } = this.features;
    const config = this.loader.load(this.config.file, undefined, draft);
    return { config, changed: changedSettings(this.config, config, all, fixedKeys) };
  }

  private async reloadNow(): Promise<string[]> {
    const { config, changed } = this.readAgain();
    const settings = this.routerSettings(config);
    // A commit that throws stops the controller, so rules that clash with our own facts are refused first.
    trustedBy(this.key.id, settings.trust, config.limits, this.oracles);
    // A feature that has not started cannot prepare.
    await this.starting;
    if (this.phase === 'stopped') throw stopping();
    // Features may be slow to prepare, so this is not part of the change, for which others would wait.
    const prepared = await this.features.prepare({ config, changed });
    const commit = (): string[] => {
      if (changed.some((key) => this.features.concernsRouter(key))) this.router.configure(settings);
      this.config = config;
      this.log.level = config.log;
      this.warnOfRules();
      this.networkDevices.configure(config.dataplane);
      prepared.apply();
      if (changed.some((key) => key.startsWith('trust'))) this.sources?.poll(config.publication);
      this.log.info({ changed }, 'reloaded');
      return changed;
    };
    return this.change(OURSELVES, () => ({ writes: new Map(), commit })).finally(prepared.discard);
  }

  private warnOfRules(): void {
    this.ruleWarnings = this.loader.ruleWarnings(this.config).map(({ place, message }) => `${place}: ${message}`);
    this.ruleWarnings.forEach(this.warn);
  }

  private async awaitLead(leaseSeconds: number): Promise<void> {
    if (this.phase === 'stopped') throw stopping();
    this.phase = 'standby';
    this.log.info('standing by until no other controller leads this network');
    const [shared] = this.shared.values();
    const campaign = { leaseSeconds, holder: `${this.config.name} at ${this.url}`, signal: this.cancel.signal };
    this.standby = await Standby.lead(
      shared as EtcdStore,
      this.store,
      this.key,
      campaign,
      this.warn,
      this.features.recordKinds,
    );
    if (this.cancel.signal.aborted) throw stopping();
    void this.standby.leadership.lost.then(() => this.giveWay('another controller leads this network now'));
    await this.standby.takeOver();
    if (this.phase === 'standby') this.phase = 'starting';
  }

  private giveWay(message: string): void {
    void this.stop({
      reason: new TrustplexError('unavailable', 'not-leader', message, 'start this one again, and it stands by'),
    });
  }

  /** Resolves once the switches hold all that follows from the changes so far, and none was lost since `losses` was read. */
  async confirmed(losses: number): Promise<void> {
    this.changes++;
    const unconfirmed = (cause: string): TrustplexError =>
      new TrustplexError(
        'unavailable',
        'unconfirmed',
        `the change is stored, but not confirmed: ${cause}`,
        'repeat it to learn when it is',
      );
    let held = false;
    this.engine.settle();
    this.router.core.whenConfirmed(() => {
      held = true;
    });
    await this.engine.until(() => held, CONFIRM_TIMEOUT_MS);
    for (const service of this.features.running) await service.confirmed?.();
    if (this.phase === 'stopped') throw unconfirmed('the controller is stopping');
    if (!held || this.switchSync.losses !== losses)
      throw unconfirmed(this.switchSync.warnings[0] ?? 'a switch did not answer in time');
    await this.standby?.flushed().catch((error) => {
      throw unconfirmed(`the standby's copy is behind: ${messageOf(error)}`);
    });
  }

  private expiryWarnings(): string[] {
    const soon = expiring(this.router.core, WARN_OF_EXPIRY);
    const lines = soon
      .slice(0, MAX_WARNINGS)
      .map(({ label, issuer, notAfter }) => `the certificate \`${label}\` of ${issuer} expires at ${notAfter}`);
    return soon.length > MAX_WARNINGS ? [...lines, `${soon.length - MAX_WARNINGS} more expire within a week`] : lines;
  }
}
