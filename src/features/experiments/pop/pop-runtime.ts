import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import { PeriodicTimer } from '../../../base/index.js';
import type { Store } from '../../../controller/store/index.js';
import type { PeerClient } from '../../../controller/transport/index.js';
import { MemoryDevice, MemorySwitch, OpenFlowDevice } from '../../../forwarding/devices/index.js';
import type { Change, Decision, Writes } from '../../../routing/index.js';
import type { Guard, Key, Principal } from '../../../trust/index.js';
import type { BgpCore } from '../../bgp/core/index.js';
import {
  type Charge,
  type CheckedRequest,
  Mux,
  type Platform,
  type Pop,
  planOf,
  popNamed,
  type Request,
} from '../core/index.js';
import { DataplaneSync } from './dataplane-sync.js';
import { FlowForwarder } from './flow-forwarder.js';
import type { Forwarder } from './forwarder.js';
import { GrantReplicator } from './grant-replicator.js';
import { LinuxForwarder } from './linux-forwarder.js';
import { Proposals } from './proposals.js';
import { Sessions } from './sessions.js';
import { SharedBudget } from './shared-budget.js';
import { SwitchHost } from './switch-host.js';
import { type TunnelIdentity, tunnelIdentity } from './tunnel-identity.js';
import { VpnServers } from './vpn-servers.js';

export type PopDataplane =
  | { readonly kind: 'memory' | 'linux' }
  | { readonly kind: 'openflow'; readonly connect: string; readonly ovsdb: string; readonly bridge: string };

export interface PopSettings {
  readonly name: string;
  readonly platform: Platform;
  readonly dataplane: PopDataplane;
  readonly namespace: string | undefined;
  readonly bgpPort: number;
}

/** What a PoP needs of its controller. */
export interface PopHost {
  readonly key: Key;
  readonly guard: Guard;
  readonly speaker: BgpCore;
  readonly shared: Store | undefined;
  readonly peerClient: PeerClient;
  readonly dataDir: string;
  /** A memory switch that outlasts the controller. */
  readonly memorySwitch: MemorySwitch | undefined;
  tick(): void;
  change<T>(caller: string, judge: () => Change<T>): Promise<T>;
  decided(decisions: readonly Decision[], notes: Writes): void;
  warn(message: string): void;
  crashed(error: unknown): void;
}

/** In seconds: how often failures are tried again and MACs looked up, and how often the whole machine is compared. */
const REVIEW_INTERVAL = 5;
const COMPARE_INTERVAL = 60;
const POLL = 5;

function forwarderOf({ dataplane, namespace, bgpPort }: PopSettings, { memorySwitch, warn }: PopHost): Forwarder {
  if (dataplane.kind === 'linux') return new LinuxForwarder(namespace, bgpPort, warn);
  if (dataplane.kind !== 'openflow')
    return new FlowForwarder(new MemoryDevice(memorySwitch as MemorySwitch), undefined, warn);
  const device = new OpenFlowDevice({ target: { connect: dataplane.connect }, generation: undefined });
  return new FlowForwarder(device, new SwitchHost({ ...dataplane, namespace, bgpPort }), warn);
}

function interfacesOf({ links, backbone, direct }: Pop): string[] {
  return [...Object.keys(links), ...(backbone ? [backbone] : []), ...Object.values(direct)];
}

/** A running point of presence: the state machine, and all that connects it to the speaker, the dataplane and the disk. */
export class PopRuntime {
  readonly mux: Mux;
  readonly sessions: Sessions;
  readonly proposals: Proposals;
  readonly identity: TunnelIdentity;
  readonly dataplaneSync: DataplaneSync;
  /** Grows whenever anything has happened. */
  private turns = 0;
  private readonly budget: SharedBudget;
  private readonly replicator: GrantReplicator;
  /** A switch of our own has no cables, and gets a port for whatever is named. */
  private readonly ownSwitch: MemorySwitch | undefined;
  private turning: NodeJS.Immediate | undefined = undefined;
  private timer: PeriodicTimer | undefined = undefined;
  private paying = 0;
  private state: 'new' | 'running' | 'stopped' = 'new';

  constructor(
    public settings: PopSettings,
    private readonly host: PopHost,
  ) {
    const { key, guard, warn } = host;
    this.ownSwitch =
      settings.dataplane.kind === 'memory' && !host.memorySwitch ? new MemorySwitch(Date.now) : undefined;
    const forwarder = forwarderOf(settings, { ...host, memorySwitch: host.memorySwitch ?? this.ownSwitch });
    this.mux = new Mux(guard, key.id, settings.platform, settings.name);
    this.identity = tunnelIdentity(key);
    this.dataplaneSync = new DataplaneSync(
      forwarder,
      new VpnServers(this.identity, join(host.dataDir, 'tunnels'), settings.namespace, warn),
      warn,
    );
    this.sessions = new Sessions(host.speaker, this.mux, forwarder, settings.bgpPort, this.wake);
    this.proposals = new Proposals(this.mux);
    this.budget = new SharedBudget(
      host.shared,
      guard,
      key.id,
      () => this.mux.checker.platform.limits.sharedUpdatesPerDay ?? 0,
    );
    this.replicator = new GrantReplicator(
      this.mux,
      guard,
      host.peerClient,
      (message) => this.state === 'stopped' || warn(message),
    );
  }

  get settled(): boolean {
    return (
      !this.turning &&
      this.paying === 0 &&
      this.dataplaneSync.settled &&
      this.sessions.settled &&
      this.replicator.settled
    );
  }

  get activity(): number {
    const updates = [...this.host.speaker.neighbors.values()].map(
      ({ counts }) => counts.updatesReceived + counts.updatesSent,
    );
    return updates.reduce((sum, count) => sum + count, this.turns + this.dataplaneSync.forwarder.changes);
  }

  get warnings(): string[] {
    const { trouble, forwarder } = this.dataplaneSync;
    return [...(trouble ? [trouble] : []), ...(forwarder.leftOut ?? []), ...this.replicator.warnings];
  }

  /** No session begins before the dataplane holds the plan. */
  async start(records: Iterable<[string, string]>, logged: readonly Decision[]): Promise<void> {
    const { host, mux, dataplaneSync } = this;
    for (const [key, value] of records) {
      mux.restore(key, value);
      this.proposals.restore(key, value);
    }
    await this.check(this.settings);
    host.tick();
    mux.log.silence(logged);
    mux.experiments.settle();
    dataplaneSync.set(planOf(mux));
    await dataplaneSync.idle();
    if (dataplaneSync.trouble) throw new TrustplexError('unavailable', 'dataplane-failed', dataplaneSync.trouble);
    if (this.state === 'stopped') return;
    this.state = 'running';
    host.guard.catalog.subscribe(this.wake);
    host.speaker.observe({ peerUp: () => dataplaneSync.review() });
    let seconds = 0;
    this.timer = new PeriodicTimer(1000, () => {
      this.wake();
      if (++seconds % REVIEW_INTERVAL !== 0) return;
      dataplaneSync.review(seconds % COMPARE_INTERVAL === 0);
      this.replicator.send();
    });
    this.turn();
  }

  /** Throws unless these settings could be taken. */
  async check({ platform, name }: PopSettings): Promise<void> {
    const here = popNamed(platform, name) as Pop;
    const twin = here.exits.find((exit) => this.host.speaker.feeds.has(exit.name));
    if (twin) throw new TrustplexError('conflict', 'neighbor-exists', `a feed is named \`${twin.name}\` already`);
    for (const port of interfacesOf(here))
      if (this.ownSwitch?.ports.every((one) => one.name !== port))
        this.ownSwitch.plug(port, { up: true, carry: () => undefined });
    const present = this.ownSwitch ? interfacesOf(here) : await this.dataplaneSync.forwarder.interfaces();
    const missing = interfacesOf(here).find((link) => !present.includes(link));
    if (missing)
      throw new TrustplexError('invalid', 'unknown-interface', `the PoP ${name} has no interface \`${missing}\``);
  }

  /** Call also when the rules have changed. */
  configure(settings: PopSettings): void {
    this.settings = settings;
    this.mux.configure(settings.platform);
    this.turn();
  }

  /** Judges a request by REST, and unless it is a dry run carries it out, wholly or not at all. */
  async submit(
    caller: Principal,
    request: Request,
    dryRun: boolean,
  ): Promise<{ trial: CheckedRequest; overBudget: Map<string, string> }> {
    const { mux, host } = this;
    const overBudget = new Map<string, string>();
    const shared = mux.checker.platform.limits.sharedUpdatesPerDay !== undefined;
    this.turn();
    let trial = mux.posted.try(caller, request);
    const counted = shared ? trial.charges.map(({ prefix }) => prefix) : [];
    if (!dryRun) trial.change();
    // All are looked at before any is counted.
    for (const prefix of counted)
      await this.budget
        .spend(prefix, true)
        .catch((error) => (dryRun ? overBudget.set(String(prefix), messageOf(error)) : Promise.reject(error)));
    if (dryRun) return { trial, overBudget };
    for (const prefix of counted) await this.budget.spend(prefix);
    await host.change(caller, () => {
      this.turn();
      trial = mux.posted.try(caller, request);
      if (shared && trial.charges.some(({ prefix }) => !counted.some((one) => one.equals(prefix))))
        throw new TrustplexError(
          'conflict',
          'changed-meanwhile',
          'these prefixes changed while the request was judged',
          'repeat it',
        );
      return trial.change();
    });
    await this.confirmed();
    return { trial, overBudget };
  }

  /** Resolves once the dataplane holds all that follows from the changes so far. */
  async confirmed(): Promise<void> {
    this.turn();
    await this.dataplaneSync.idle();
    const { trouble } = this.dataplaneSync;
    if (trouble)
      throw new TrustplexError('unavailable', 'unconfirmed', `the change is stored, but not confirmed: ${trouble}`);
  }

  /** Waits up to some milliseconds. */
  async settle(timeoutMs: number): Promise<boolean> {
    const deadline = performance.now() + timeoutMs;
    while (!this.settled && this.state === 'running' && performance.now() < deadline) await pause(POLL);
    return this.settled;
  }

  /** Call before the speaker stops, or its last words would count as withdrawals. */
  async stop(abruptly = false): Promise<void> {
    this.state = 'stopped';
    this.timer?.stop();
    clearImmediate(this.turning);
    this.sessions.close();
    await this.dataplaneSync.close(abruptly);
  }

  /** Brings everything up to date with the events so far. */
  turn(): void {
    const { host, mux, sessions } = this;
    if (this.state !== 'running') return;
    try {
      host.tick();
      sessions.intake.settle();
      const { changedPrefixes, charges, regranted, decisions, notes } = mux.takeEffects();
      if (decisions.length + notes.size > 0) host.decided(decisions, notes);
      if (!regranted && changedPrefixes.length === 0) return;
      this.turns++;
      this.dataplaneSync.set(planOf(mux));
      if (regranted) {
        sessions.sync();
        this.replicator.gather();
      }
      for (const prefixState of changedPrefixes) sessions.advertisePrefix(prefixState);
      for (const charge of charges) void this.pay(charge);
    } catch (error) {
      host.crashed(error);
    }
  }

  private readonly wake = (): void => {
    if (this.state !== 'running') return;
    this.turning ??= setImmediate(() => {
      this.turning = undefined;
      this.turn();
    });
  };

  private async pay(charge: Charge): Promise<void> {
    this.paying++;
    try {
      if (this.mux.checker.platform.limits.sharedUpdatesPerDay !== undefined) await this.budget.spend(charge.prefix);
      await this.host.change('', () => this.mux.pay(charge));
    } catch (error) {
      this.mux.defer(charge, messageOf(error));
    }
    this.paying--;
    this.wake();
  }
}
