import type { Logger } from 'pino';
import { messageOf, TrustplexError } from '../base/errors/index.js';
import { PeriodicTimer, SerialQueue } from '../base/index.js';
import type { Prefix } from '../base/net/index.js';
import { standardTemplates } from '../client/home/standard.js';
import type { Call, Output } from '../client/protocol/index.js';
import { Feeds } from '../features/bgp/feeds/index.js';
import { Speaker } from '../features/bgp/speaker/index.js';
import { Bridging } from '../features/bridge/service.js';
import { Descriptors } from '../features/descriptors/service.js';
import { PlatformEditions } from '../features/experiments/platform-editions.js';
import type { Presence } from '../features/experiments/pop/index.js';
import { presenceOf } from '../features/experiments/service.js';
import { rpkiOracles } from '../features/rpki/core/index.js';
import { Rpki } from '../features/rpki/service.js';
import { TransitService } from '../features/transit/service.js';
import { type Decision, expiring, linkView, Router } from '../routing/index.js';
import { type Key, trustedBy } from '../trust/index.js';
import { changedSettings } from './config/changes.js';
import { type Config, loadConfig, routerSettings } from './config/config.js';
import { ruleWarnings } from './config/rule-warnings.js';
import { Engine } from './engine.js';
import { Equipment, type MemoryPlant } from './equipment.js';
import { DecisionLog } from './journal/decision-log.js';
import { Journal, type Judged, OURSELVES, stopping } from './journal/journal.js';
import { Nonces } from './journal/nonces.js';
import { takeFromSource } from './journal/taking-back.js';
import { Replacements } from './sources/replacements.js';
import { Sources } from './sources/sources.js';
import { openDataFolder, reserveOf } from './storage/data-folder.js';
import { leaveLineage } from './storage/lineage.js';
import { readRecords, restoreRecords } from './storage/restore.js';
import { Standby } from './storage/standby.js';
import { EtcdStore, type Store } from './store/index.js';
import { Switchboard } from './switchboard.js';
import { Courier } from './transport/index.js';

/** How long a start waits for its RTR servers and its switches, and a change for their confirmation. */
const RTR_PATIENCE = 30_000;
const SWITCH_PATIENCE = 10_000;
const CONFIRM_PATIENCE = 45_000;
const WARN_OF_EXPIRY = 7 * 86_400_000;
const WARN_EVERY = 3_600_000;
const MOST_WARNINGS = 20;
/** What a controller that is catching up asks of others. */
const CATCH_UP_CALLS: readonly Call[] = ['GET /v1/replacements', 'POST /v1/certificates/lookup'];

/** One network's controller: the router, and all that connects it to disks, switches, peers and stores. */
export class Controller {
  readonly router: Router;
  readonly courier: Courier;
  readonly decisions = new DecisionLog(() => this.config.limits.decisions);
  readonly nonces = new Nonces((writes) => this.journal.note(writes));
  readonly rpki = new Rpki({ changed: (prefixes) => this.revalidate(prefixes), warn: (text) => this.warn(text) });
  private readonly oracles = rpkiOracles(() => this.rpki.records, this.rpki.validate);
  readonly replacements: Replacements;
  readonly journal: Journal;
  readonly engine: Engine;
  /** Resolves when it has stopped, to the reason unless it was asked to. */
  readonly stopped: Promise<unknown>;
  phase: 'starting' | 'standby' | 'running' | 'stopped' = 'starting';
  /** These three are there from `start` on. */
  url!: string;
  equipment!: Equipment;
  switchboard!: Switchboard;
  /** These two are there from `start` on, if the configuration has `bgp`. */
  speaker: Speaker | undefined = undefined;
  feeds: Feeds | undefined = undefined;
  /** These two, if it has `mux`. */
  presence: Presence | undefined = undefined;
  editions: PlatformEditions | undefined = undefined;
  /** There if it has `bridge`. */
  bridging: Bridging | undefined = undefined;
  readonly descriptors = new Descriptors(this);
  /** There if the configuration has `transit`. */
  readonly transit: TransitService | undefined;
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
  ) {
    this.stopped = new Promise((resolve) => {
      this.onStopped = resolve;
    });
    this.router = new Router(key, standardTemplates(), routerSettings(config, this.oracles), Date.now());
    this.replacements = new Replacements(this.router.core.catalog);
    this.courier = new Courier(key, () => ({
      ca: this.config.api.ca,
      timeoutSeconds: Math.max(10, this.config.timing.holdTime / 1000),
    }));
    this.engine = new Engine(this.router, this.courier, {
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
    this.transit = config.transit && new TransitService(this, config.transit);
  }

  /** Takes the data folder. Nothing else happens until `start`. */
  static async open(config: Config, log: Logger): Promise<Controller> {
    const { key, store } = await openDataFolder(config, (message) => log.warn(message));
    return new Controller(config, key, store, log);
  }

  /** Resolves when the switches hold the stored state. With a standby, that is not before this controller leads. */
  start(url: string, plant?: MemoryPlant): Promise<void> {
    this.url = url;
    const started = this.bringUp(plant);
    this.starting = started.catch(() => undefined);
    return started;
  }

  /** Whether a call is answered though the start is not over, so that two which start at once can catch up with each other. */
  answersEarly(call: Call): boolean {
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
    const { losses } = this.switchboard;
    const result = await this.journal.change(caller, judge);
    await this.confirmed(losses);
    return result;
  }

  /** A bad file changes nothing. Resolves to the settings that changed. */
  reload(): Promise<string[]> {
    return this.reloads.run(() => this.reloadNow());
  }

  /** Waits up to some milliseconds for the controller to settle. */
  async status(patience = 0): Promise<Output<'GET /v1/status'>> {
    const { router, engine, journal } = this;
    const quiet = (await this.presence?.settle(patience)) ?? true;
    const settled = (await engine.until(() => router.settled && !engine.busy, patience)) && quiet;
    return {
      id: this.key.id,
      name: this.config.name,
      settled,
      activity: router.peers.activity + this.changes + (this.presence?.activity ?? 0),
      certificates: router.core.catalog.size,
      switches: this.switchboard.views,
      trunks: this.config.dataplane.trunks.map((ends) => ({
        ends: ends.map((end) => `${end.switch}/${end.port}`),
        up: ends.every((end) => router.links.fabric.port(end)?.up === true),
      })),
      links: router.links.all().map((link) => linkView(router, link)),
      warnings: [
        ...this.switchboard.warnings,
        ...router.warnings,
        ...[journal.trouble && `cannot store changes: ${journal.trouble}`, this.standby?.trouble].flatMap(
          (text) => text ?? [],
        ),
        ...(this.sources?.warnings ?? []),
        ...(this.presence?.warnings ?? []),
        ...this.rpki.warnings,
        ...this.ruleWarnings,
        ...(this.feeds?.warnings ?? []),
        ...(this.transit?.warnings ?? []),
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
      this.courier.close();
      this.rpki.close();
      this.standby?.stop();
      await this.starting;
      this.expiryTimer?.stop();
      const steps = [
        () => this.presence?.stop(abruptly),
        () => this.bridging?.close(),
        async () => this.descriptors.close(),
        () => this.transit?.stop(),
        () => this.speaker?.stop(abruptly),
        () => this.feeds?.close(abruptly),
        () => this.switchboard?.close(),
        () => this.equipment?.close(),
        () => this.sources?.close(),
        () => this.journal.close(!abruptly && !reason),
        () => Promise.all([...this.shared.values(), this.store].map((store) => store.close())),
      ];
      for (const step of steps) await step()?.catch((error) => this.warn(`while stopping: ${messageOf(error)}`));
      this.onStopped(reason);
    }
    await this.stopped;
  }

  private async bringUp(plant: MemoryPlant | undefined): Promise<void> {
    const { config, router, engine, store, warn } = this;
    this.warnOfRules();
    for (const options of config.store)
      this.shared.set(
        options.endpoints.join() + (options.prefix ? `/${options.prefix}` : ''),
        await EtcdStore.open({ ...options, onWarning: warn }),
      );
    // No route is judged before the records are in, and a standby has them when its turn comes.
    (await this.rpki.prepare(config.rpki))();
    await this.rpki.heard(RTR_PATIENCE);
    if (config.standby) await this.awaitLead(config.standby.leaseSeconds);
    else await leaveLineage(store);
    const records = await readRecords(store);
    await this.decisions.load(store);
    await this.nonces.load(store);
    engine.tick();
    restoreRecords(router, records);
    this.restored = true;
    const absorb = (source: string, encodings: readonly string[]): Promise<void> =>
      takeFromSource(this, source, encodings);
    this.sources = new Sources(this.shared, this.courier, { router, absorb, warn });
    this.sources.share(records);
    const caughtUp = this.sources.catchUp(() => this.config, this.cancel.signal);
    const ends = router.links.all().map((link) => link.record.end);
    const generation = this.standby?.leadership.generation;
    this.equipment = await Equipment.open(config.dataplane, { plant, generation, ends, warn });
    this.switchboard = engine.switchboard = new Switchboard(router, this.equipment.devices, {
      tick: engine.tick,
      wake: engine.wake,
      fenced: (name) => this.giveWay(`a later controller has taken the switch ${name}`),
      inform: (message) => this.log.info(message),
      warn,
    });
    this.switchboard.open();
    await engine.until(() => this.switchboard.complete, SWITCH_PATIENCE);
    // Until `begin`, the switches keep their tables and nobody is told anything, so waiting here costs no traffic.
    await caughtUp;
    router.begin(this.url);
    await engine.until(() => router.core.planSettled, CONFIRM_PATIENCE);
    await this.journal.open();
    if (this.phase === 'stopped') throw stopping();
    this.sources.poll(config.publication);
    if (config.bgp) {
      this.speaker = await Speaker.start(
        {
          ...(await this.descriptors.join(config.bgp, config.transit)),
          network: plant?.pop?.network,
          validator: this.rpki.validator,
        },
        {
          inform: (text) => this.log.info(text),
          warn,
        },
      );
      this.bridging = config.bridge && new Bridging(router, this.speaker.core, config.bridge, engine);
      this.feeds = await Feeds.start(this.speaker.core, config.bgp, warn);
    }
    this.presence = presenceOf(this, [...this.shared.values()][0], plant);
    this.editions = this.presence && new PlatformEditions(this, this.presence);
    await this.presence?.start(this.decisions.airings());
    this.transit?.start();
    const warnOfExpiry = (): void => this.expiryWarnings().forEach(warn);
    this.expiryTimer = new PeriodicTimer(WARN_EVERY, warnOfExpiry, { immediate: true });
    this.phase = 'running';
  }

  private async reloadNow(): Promise<string[]> {
    const config = loadConfig(this.config.file);
    const changed = changedSettings(this.config, config);
    // A commit that throws stops the controller, so rules that clash with our own facts are refused first.
    trustedBy(this.key.id, routerSettings(config).trust, config.limits, this.oracles);
    if (config.mux) await this.presence?.check(config.mux);
    // Policy modules may be slow to load, and other changes need not wait for them.
    const adoptRpki = await this.rpki.prepare(config.rpki);
    const joined = config.bgp && (await this.descriptors.join(config.bgp, config.transit));
    const feeds = config.bgp && (await this.feeds?.prepare(config.bgp));
    const bgp =
      joined &&
      (await this.speaker?.prepare(joined).catch(async (error) => {
        await feeds?.discard();
        throw error;
      }));
    const commit = (): string[] => {
      if (changed.some((key) => !key.startsWith('bgp.'))) this.router.configure(routerSettings(config, this.oracles));
      this.config = config;
      this.log.level = config.log;
      this.warnOfRules();
      this.equipment.configure(config.dataplane);
      adoptRpki();
      if (changed.includes('rpki')) this.speaker?.core.setValidator(this.rpki.validator);
      bgp?.apply();
      if (config.mux) this.presence?.configure(config.mux);
      feeds?.apply();
      if (config.transit && changed.length > 0) this.transit?.configure(config.transit);
      if (changed.some((key) => key.startsWith('trust'))) this.sources?.poll(config.publication);
      this.log.info({ changed }, 'reloaded');
      return changed;
    };
    return this.change(OURSELVES, () => ({ writes: new Map(), commit })).finally(() =>
      Promise.all([bgp?.discard(), feeds?.discard()]),
    );
  }

  private warnOfRules(): void {
    this.ruleWarnings = ruleWarnings(this.config).map(({ place, message }) => `${place}: ${message}`);
    this.ruleWarnings.forEach(this.warn);
  }

  private revalidate(prefixes: readonly Prefix[]): void {
    this.speaker?.core.reevaluate(prefixes);
    this.router.core.guard.consultAgain();
    if (this.switchboard) this.engine.wake();
  }

  private async awaitLead(leaseSeconds: number): Promise<void> {
    if (this.phase === 'stopped') throw stopping();
    this.phase = 'standby';
    this.log.info('standing by until no other controller leads this network');
    const [shared] = this.shared.values();
    const campaign = { leaseSeconds, holder: `${this.config.name} at ${this.url}`, signal: this.cancel.signal };
    this.standby = await Standby.lead(shared as EtcdStore, this.store, this.key, campaign, this.warn);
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
    await this.engine.until(() => held, CONFIRM_PATIENCE);
    await this.presence?.confirmed();
    if (this.phase === 'stopped') throw unconfirmed('the controller is stopping');
    if (!held || this.switchboard.losses !== losses)
      throw unconfirmed(this.switchboard.warnings[0] ?? 'a switch did not answer in time');
    await this.standby?.flushed().catch((error) => {
      throw unconfirmed(`the standby's copy is behind: ${messageOf(error)}`);
    });
  }

  private expiryWarnings(): string[] {
    const soon = expiring(this.router.core, WARN_OF_EXPIRY);
    const lines = soon
      .slice(0, MOST_WARNINGS)
      .map(({ label, issuer, notAfter }) => `the certificate \`${label}\` of ${issuer} expires at ${notAfter}`);
    return soon.length > MOST_WARNINGS ? [...lines, `${soon.length - MOST_WARNINGS} more expire within a week`] : lines;
  }
}
