import { join } from 'node:path';
import { setTimeout as pause } from 'node:timers/promises';
import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import { PeriodicTimer } from '../../../base/index.js';
import type { Store } from '../../../controller/store/index.js';
import type { Courier } from '../../../controller/transport/index.js';
import { MemoryDevice, MemorySwitch, OpenFlowDevice } from '../../../forwarding/devices/index.js';
import type { Change, Decision, Writes } from '../../../routing/index.js';
import type { Guard, Key, Principal } from '../../../trust/index.js';
import type { BgpCore } from '../../bgp/core/index.js';
import {
  type Charge,
  Mux,
  type Platform,
  type Pop,
  planOf,
  popNamed,
  type Request,
  type Trial,
} from '../core/index.js';
import { FlowForwarder } from './flow-forwarder.js';
import type { Forwarder } from './forwarder.js';
import { LinuxForwarder } from './linux-forwarder.js';
import { Plumbing } from './plumbing.js';
import { Proposals } from './proposals.js';
import { Sessions } from './sessions.js';
import { SharedBudget } from './shared-budget.js';
import { Spreader } from './spreader.js';
import { SwitchHost } from './switch-host.js';
import { type TunnelIdentity, tunnelIdentity } from './tunnel-identity.js';
import { Tunnels } from './tunnels.js';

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
  readonly courier: Courier;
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
const REVIEW_EVERY = 5;
const COMPARE_EVERY = 60;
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
export class Presence {
  readonly mux: Mux;
  readonly sessions: Sessions;
  readonly proposals: Proposals;
  readonly identity: TunnelIdentity;
  readonly plumbing: Plumbing;
  /** Grows whenever anything has happened. */
  private turns = 0;
  private readonly budget: SharedBudget;
  private readonly spreader: Spreader;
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
    this.plumbing = new Plumbing(
      forwarder,
      new Tunnels(this.identity, join(host.dataDir, 'tunnels'), settings.namespace, warn),
      warn,
    );
    this.sessions = new Sessions(host.speaker, this.mux, forwarder, settings.bgpPort, this.wake);
    this.proposals = new Proposals(this.mux);
    this.budget = new SharedBudget(
      host.shared,
      guard,
      key.id,
      () => this.mux.bench.platform.limits.sharedUpdatesPerDay ?? 0,
    );
    this.spreader = new Spreader(this.mux, guard, host.courier, (message) => this.state === 'stopped' || warn(message));
  }

  get settled(): boolean {
    return (
      !this.turning && this.paying === 0 && this.plumbing.settled && this.sessions.settled && this.spreader.settled
    );
  }

  get activity(): number {
    const updates = [...this.host.speaker.neighbors.values()].map(
      ({ counts }) => counts.updatesReceived + counts.updatesSent,
    );
    return updates.reduce((sum, count) => sum + count, this.turns + this.plumbing.forwarder.changes);
  }

  get warnings(): string[] {
    const { trouble, forwarder } = this.plumbing;
    return [...(trouble ? [trouble] : []), ...(forwarder.leftOut ?? []), ...this.spreader.warnings];
  }

  /** No session begins before the dataplane holds the plan. */
  async start(records: Iterable<[string, string]>, logged: readonly Decision[]): Promise<void> {
    const { host, mux, plumbing } = this;
    for (const [key, value] of records) {
      mux.restore(key, value);
      this.proposals.restore(key, value);
    }
    await this.check(this.settings);
    host.tick();
    mux.silence(logged);
    mux.experiments.settle();
    plumbing.set(planOf(mux));
    await plumbing.idle();
    if (plumbing.trouble) throw new TrustplexError('unavailable', 'dataplane-failed', plumbing.trouble);
    if (this.state === 'stopped') return;
    this.state = 'running';
    host.guard.catalog.subscribe(this.wake);
    host.speaker.observe({ peerUp: () => plumbing.review() });
    let seconds = 0;
    this.timer = new PeriodicTimer(1000, () => {
      this.wake();
      if (++seconds % REVIEW_EVERY !== 0) return;
      plumbing.review(seconds % COMPARE_EVERY === 0);
      this.spreader.send();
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
    const present = this.ownSwitch ? interfacesOf(here) : await this.plumbing.forwarder.interfaces();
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
  ): Promise<{ trial: Trial; overBudget: Map<string, string> }> {
    const { mux, host } = this;
    const overBudget = new Map<string, string>();
    const shared = mux.bench.platform.limits.sharedUpdatesPerDay !== undefined;
    this.turn();
    let trial = mux.try(caller, request);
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
      trial = mux.try(caller, request);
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
    await this.plumbing.idle();
    const { trouble } = this.plumbing;
    if (trouble)
      throw new TrustplexError('unavailable', 'unconfirmed', `the change is stored, but not confirmed: ${trouble}`);
  }

  /** Waits up to some milliseconds. */
  async settle(patience: number): Promise<boolean> {
    const deadline = performance.now() + patience;
    while (!this.settled && this.state === 'running' && performance.now() < deadline) await pause(POLL);
    return this.settled;
  }

  /** Call before the speaker stops, or its last words would count as withdrawals. */
  async stop(abruptly = false): Promise<void> {
    this.state = 'stopped';
    this.timer?.stop();
    clearImmediate(this.turning);
    this.sessions.close();
    await this.plumbing.close(abruptly);
  }

  /** Brings everything up to date with the events so far. */
  turn(): void {
    const { host, mux, sessions } = this;
    if (this.state !== 'running') return;
    try {
      host.tick();
      sessions.intake.settle();
      const { aired, charges, regranted, decisions, notes } = mux.takeEffects();
      if (decisions.length + notes.size > 0) host.decided(decisions, notes);
      if (!regranted && aired.length === 0) return;
      this.turns++;
      this.plumbing.set(planOf(mux));
      if (regranted) {
        sessions.sync();
        this.spreader.gather();
      }
      for (const airing of aired) sessions.air(airing);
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
      if (this.mux.bench.platform.limits.sharedUpdatesPerDay !== undefined) await this.budget.spend(charge.prefix);
      await this.host.change('', () => this.mux.pay(charge));
    } catch (error) {
      this.mux.defer(charge, messageOf(error));
    }
    this.paying--;
    this.wake();
  }
}
