import { messageOf, TrustplexError } from '../../base/errors/index.js';
import { PeriodicTimer, SerialQueue } from '../../base/index.js';
import type { Prefix } from '../../base/net/index.js';
import { TokenBuckets } from '../../base/time/index.js';
import type { Output } from '../../client/protocol/index.js';
import type { Host, Prepared, Reload, Running } from '../../controller/feature.js';
import type { Principal } from '../../trust/index.js';
import type { BgpCore } from '../bgp/core/index.js';
import { bgp } from '../bgp/index.js';
import { steeringVerdict } from './api/verdict.js';
import {
  type Answer,
  type Contract,
  type Hop,
  idOf,
  loopError,
  overTransitLimit,
  type PingResult,
  type Steering,
  type SteeringTerms,
  Transit,
  type TransitSettings,
} from './core/index.js';
import { Portals } from './portals.js';
import { TunnelEndpoint } from './tunnels.js';

type AdvertisedPath = readonly { readonly portal: { readonly network: Principal }; readonly offer: string }[];

const ANSWER_TIMEOUT_MS = 25_000;
/** A new path may need this long, beside `pathTimeout`, for its routers to find their neighbours. */
const VERIFY_TIMEOUT_MS = 5000;
const RETRY_INTERVAL = 5000;
const ROUTES_PER_BATCH = 5000;

/** Drives a network's transit: what needs the clock, the switches' counters, or other controllers. */
export class TransitService implements Running<TransitSettings> {
  readonly machine: Transit;
  readonly portals: Portals;
  readonly tunnels: TunnelEndpoint;
  /** The extra paths that BGP routes advertise to a prefix. The feature that reads them sets this. */
  advertisedPaths: (destination: Prefix) => AdvertisedPath[] = () => [];
  private readonly pings: TokenBuckets;
  private timers: PeriodicTimer[] = [];
  private routes: ReturnType<BgpCore['watch']> | undefined = undefined;
  private readonly counting = new SerialQueue();

  constructor(
    private readonly host: Host,
    settings: TransitSettings,
  ) {
    this.machine = new Transit(host.router, settings, () => performance.now());
    this.portals = new Portals(host, this.machine);
    this.tunnels = new TunnelEndpoint(host, this.machine, this.portals, this);
    this.pings = new TokenBuckets(settings.limits.pingsPerSecond);
  }

  get warnings(): string[] {
    return [...this.machine.warnings, ...this.portals.warnings, ...this.tunnels.warnings];
  }

  start(): void {
    this.routes = this.host.service(bgp)?.core.watch(() => {
      this.host.engine.tick();
      for (const { prefix } of this.routes?.take(ROUTES_PER_BATCH) ?? []) this.machine.routeChanged(prefix);
      this.host.engine.wake();
    });
    this.schedule();
  }

  restore(key: string, value: string): void {
    this.machine.restore(key, value);
  }

  prepare(settings: TransitSettings, { changed }: Reload): Prepared {
    const apply = (): void => {
      if (changed.length === 0) return;
      this.machine.configure(settings);
      this.schedule();
    };
    return { apply };
  }

  readonly explain: Running['explain'] = (packet) => {
    const steering = this.machine.steerings.taking(packet);
    return steering && { others: [], ...steeringVerdict(steering) };
  };

  async stop(): Promise<void> {
    for (const timer of this.timers) timer.stop();
    this.routes?.close();
  }

  /** Resolves to what the state machine hands to the callback that `start` is given. */
  async ask<T>(start: (then: (answer: T) => void) => void, timeoutMs = ANSWER_TIMEOUT_MS): Promise<T | undefined> {
    const answers: T[] = [];
    this.host.engine.tick();
    start((answer) => answers.push(answer));
    await this.host.engine.until(() => answers.length > 0, timeoutMs);
    return answers[0];
  }

  /** Reads the counters. One reading at a time, since an older one would look like a switch's restart. */
  count(): Promise<void> {
    const { meterCounts, engine } = this.host;
    const { portal, dataplane } = this.machine;
    return this.counting.run(async () => {
      if (portal.contracts.size === 0) return;
      // A switch that does not answer is read another time.
      await Promise.allSettled(
        Array.from(dataplane.edges.keys(), async (name) => portal.usage.count(name, await meterCounts(name))),
      );
      engine.wake();
    });
  }

  /** A scout goes down the new chain first, since only that can show a loop through other networks. */
  async chain(buyer: Principal, id: string, next: Hop | undefined): Promise<Contract> {
    const { portal, dataplane } = this.machine;
    const contract = portal.own(buyer, id);
    const hop = next && portal.checkChain(contract, next);
    if (hop) {
      const echo = await this.ask<{ ending: string }>(
        (then) => contract.probeForLoop(hop, then),
        dataplane.settings.timing.pingTimeout,
      );
      if (echo?.ending === 'loop') throw loopError();
    }
    return this.host.change(buyer, () => portal.chain(buyer, id, hop));
  }

  async steer(owner: Principal, terms: SteeringTerms, verify: boolean): Promise<Steering> {
    const { host, machine } = this;
    let before: Steering['record'] | undefined;
    const steering = await host.change(owner, () => {
      host.router.settle();
      before = machine.steerings.all.get(idOf(owner, terms.name))?.record;
      return machine.steerings.put(owner, terms);
    });
    if (!verify || terms.mail) return steering;
    const made = steering.record;
    const dead = (): number =>
      terms.ways.findIndex((_, at) => ![...steering.watches.values()].some(({ lines }) => lines[at]?.state === 'up'));
    if (await host.engine.until(() => dead() < 0, VERIFY_TIMEOUT_MS + machine.dataplane.settings.timing.pathTimeout))
      return steering;
    const message = `no probe came back from path ${dead() + 1} for ${steering.region}`;
    await host.change(owner, () => machine.steerings.undo(made, before));
    throw new TrustplexError('unavailable', 'path-silent', message);
  }

  async ping(
    caller: Principal,
    pop: string,
    to: Prefix,
    trace: boolean,
  ): Promise<Output<'POST /v1/transit/contracts/:id/pings'>> {
    const { dataplane, pinger } = this.machine;
    const { now } = dataplane.core;
    if (!this.pings.of(caller, now).take(now))
      throw overTransitLimit(dataplane.settings.limits, 'pingsPerSecond', `${caller} pings too often`);
    const edge = dataplane.edgesOf(pop).find(({ trouble }) => !trouble);
    if (!edge) throw new TrustplexError('unavailable', 'switch-away', `no router of the PoP ${pop} is ready`);
    const [pingResult, route] = await Promise.all([
      this.ask<PingResult>((then) => pinger.sound(pop, to, then)),
      trace ? this.ask<(Answer | undefined)[]>((then) => pinger.trace(edge, to, then)) : undefined,
    ]);
    if (!pingResult) throw new TrustplexError('unavailable', 'unconfirmed', 'the pings did not end in time');
    const routers = route?.map((answer) => ({ address: answer?.from.address, roundTrip: answer?.roundTrip }));
    return { from: pop, to: to.address, ...pingResult, route: routers };
  }

  private schedule(): void {
    const { measureEvery, countEvery } = this.machine.dataplane.settings.timing;
    const warn = (error: unknown): void => this.host.warn(`transit: ${messageOf(error)}`);
    const every = (interval: number, work: () => Promise<void>): PeriodicTimer =>
      new PeriodicTimer(interval, () => work().catch(warn), { immediate: true });
    for (const timer of this.timers) timer.stop();
    this.portals.configure();
    this.timers = [
      every(measureEvery, () => this.portals.gather()),
      every(countEvery, () => this.count()),
      every(RETRY_INTERVAL, () => this.tunnels.sweep()),
    ];
  }
}
