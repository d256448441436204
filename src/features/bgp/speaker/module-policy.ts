import { basename, join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import { PeriodicTimer } from '../../../base/index.js';
import { PACKAGE_FOLDER } from '../../../base/package.js';
import { TokenBucket } from '../../../base/time/index.js';
import {
  type Attributes,
  type BgpPolicy,
  type Peer,
  type PendingQuery,
  type PolicyResult,
  packAttributes,
  type Route,
} from '../core/index.js';
import {
  type Answer,
  type Batch,
  HEARTBEATS,
  type ModuleSettings,
  type Report,
  RUNNING,
  type WorkerSetup,
} from './hook-messages.js';

/** A thread runs JavaScript only, so this is the built file even when the speaker itself runs from source. */
const ENTRY = join(PACKAGE_FOLDER, 'dist/features/bgp/speaker/hook-worker.js');
const LOAD_TIMEOUT_MS = 120_000;
const RETRY_AFTER = 5000;
const MAX_HEAP_MIB = 2048;
const CHECKS_IN_TIMEOUT = 4;
/** A route is rejected once this many threads have died while it was pending, if no one route could be blamed. */
const MAX_FAILURES = 2;
const ACCEPT: PolicyResult = { accept: true };

interface Open {
  readonly route: Route;
  readonly to: Peer | undefined;
  readonly pendingQuery: PendingQuery;
  last: PolicyResult | undefined;
  strikes: number;
}

/** Numbers things by their first appearance. */
function placeIn<T>(places: Map<T, number>, item: T): number {
  if (!places.has(item)) places.set(item, places.size);
  return places.get(item) as number;
}

/**
 * A policy module, in a thread of its own, so that even a hook that never returns cannot stop the
 * speaker. The thread is then replaced, that one route is rejected, and the others are asked again.
 */
export class ModulePolicy implements BgpPolicy {
  private worker: Worker | undefined = undefined;
  /** Whether `worker` has loaded the module. */
  private running = false;
  private hooks = { imports: true, exports: true };
  private timer: NodeJS.Timeout | undefined = undefined;
  private watchdog: PeriodicTimer | undefined = undefined;
  private readonly open = new Map<number, Open>();
  private unsent: number[] = [];
  private stale: number[] = [];
  private flushing = false;
  private lastId = 0;
  private suspect: Peer | undefined = undefined;
  private closed = false;
  private readonly warnings = new TokenBucket(0.1, 10);

  private constructor(
    private readonly settings: ModuleSettings,
    private readonly log: (message: string) => void,
  ) {}

  /** Rejects if the module cannot be loaded. */
  static async start(settings: ModuleSettings, warn: (message: string) => void): Promise<ModulePolicy> {
    const policy = new ModulePolicy(settings, warn);
    await policy.spawn();
    return policy;
  }

  import(route: Route, pendingQuery: PendingQuery): PolicyResult | undefined {
    return this.hooks.imports ? this.ask(route, undefined, pendingQuery) : ACCEPT;
  }

  export(route: Route, to: Peer, pendingQuery: PendingQuery): PolicyResult | undefined {
    return this.hooks.exports ? this.ask(route, to, pendingQuery) : ACCEPT;
  }

  /** Open questions stay unanswered: whoever replaces a policy asks them again. */
  async close(): Promise<void> {
    this.closed = true;
    this.open.clear();
    await this.dismiss();
  }

  private ask(route: Route, to: Peer | undefined, pendingQuery: PendingQuery): undefined {
    do this.lastId = (this.lastId % 0x3fff_ffff) + 1;
    while (this.open.has(this.lastId));
    const id = this.lastId;
    this.open.set(id, { route, to, pendingQuery, last: undefined, strikes: 0 });
    this.unsent.push(id);
    pendingQuery.onStale = () => {
      if (this.open.delete(id)) this.stale.push(id);
      this.flushSoon();
    };
    this.flushSoon();
    return undefined;
  }

  private flushSoon(): void {
    if (!this.flushing) setImmediate(() => this.flush());
    this.flushing = true;
  }

  private flush(): void {
    const { unsent, stale } = this;
    this.flushing = false;
    this.unsent = [];
    this.stale = [];
    // A new thread is sent every pending question when it starts.
    if (!this.running) return;
    const sets = new Map<Attributes, number>();
    const peers = new Map<Peer, number>();
    const questions = unsent.flatMap((id) => {
      const open = this.open.get(id);
      if (!open) return [];
      const { prefix, pathId, preference, validity, validityUnknown, attributes, from } = open.route;
      const to = open.to ? placeIn(peers, open.to) : -1;
      const places = { attributes: placeIn(sets, attributes), from: placeIn(peers, from), to };
      return { id, prefix: prefix.toString(), pathId, preference, validity, validityUnknown, ...places };
    });
    const batch: Batch = {
      stale,
      questions,
      attributes: [...sets.keys()].map((attributes) => packAttributes(attributes).toString('latin1')),
      peers: [...peers.keys()].map((peer) => ({
        ...peer,
        address: peer.address.address,
        routerId: peer.routerId.address,
      })),
    };
    this.worker?.postMessage(batch);
  }

  private take({ id, outcome, reason = '', preference, communities, provisional }: Answer): void {
    const open = this.open.get(id);
    if (!open) return;
    const { route, pendingQuery, last } = open;
    if (!provisional) this.open.delete(id);
    if (outcome === 'fault') this.warn(`${route.prefix} from ${route.from.name} is rejected: ${reason}`);
    const attributes = communities && { ...route.attributes, communities };
    const verdict: PolicyResult =
      outcome === 'accept' ? { accept: true, preference, attributes } : { accept: false, reason };
    open.last = { ...(outcome === undefined && last ? last : verdict), provisional };
    pendingQuery.answer(open.last);
  }

  private spawn(): Promise<void> {
    const pulse = new Int32Array(new SharedArrayBuffer(8));
    const workerData: WorkerSetup = { ...this.settings, pulse };
    const resourceLimits = { maxOldGenerationSizeMb: MAX_HEAP_MIB };
    const worker = new Worker(ENTRY, { workerData, resourceLimits, execArgv: [] });
    this.worker = worker;
    return new Promise((resolve, reject) => {
      const lose = (cause: string): void => {
        if (this.worker !== worker) return;
        const loaded = this.running;
        void this.dismiss();
        const message = `cannot load the policy module \`${this.settings.file}\`: ${cause}`;
        if (loaded) this.replace(Atomics.load(pulse, RUNNING), cause);
        else reject(new TrustplexError('invalid', 'bad-policy-module', message));
      };
      this.timer = setTimeout(() => lose(`it took over ${LOAD_TIMEOUT_MS / 1000} s`), LOAD_TIMEOUT_MS);
      worker.on('error', (error) => lose(messageOf(error)));
      worker.on('exit', () => lose('it ended its thread'));
      worker.on('message', (report: Report) => {
        if (this.worker !== worker) return;
        if (report.kind === 'answers') for (const answer of report.answers) this.take(answer);
        else if (report.kind === 'warning') this.warn(report.message);
        else if (report.kind === 'ready') {
          this.hooks = report;
          this.running = true;
          this.watch(pulse, () => lose(`no answer in ${this.settings.timeout} ms`));
          this.askAgain();
          resolve();
        }
      });
    });
  }

  /** The neighbour whose route killed the last thread may have more like it, so the others go first. */
  private askAgain(): void {
    for (const suspected of [false, true]) {
      this.unsent = [...this.open].flatMap(([id, { route }]) =>
        (route.from === this.suspect) === suspected ? id : [],
      );
      this.flush();
    }
  }

  private watch(pulse: Int32Array, stuck: () => void): void {
    let [seen, misses] = [-1, 0];
    clearTimeout(this.timer);
    this.watchdog?.stop();
    this.watchdog = new PeriodicTimer(this.settings.timeout / CHECKS_IN_TIMEOUT, () => {
      const beats = Atomics.load(pulse, HEARTBEATS);
      misses = beats === seen ? misses + 1 : 0;
      seen = beats;
      if (misses >= CHECKS_IN_TIMEOUT) stuck();
    });
  }

  private replace(culprit: number, cause: string): void {
    this.suspect = this.open.get(culprit)?.route.from;
    const blamed = this.open.has(culprit)
      ? [culprit]
      : [...this.open].flatMap(([id, open]) => (++open.strikes > MAX_FAILURES ? id : []));
    this.warn(`its thread is replaced: ${cause}`);
    for (const id of blamed) this.take({ id, outcome: 'fault', reason: `a hook failed: ${cause}` });
    this.respawn();
  }

  private respawn(): void {
    this.spawn().catch((error) => {
      for (const id of [...this.open.keys()]) this.take({ id, outcome: 'fault', reason: messageOf(error) });
      if (!this.closed) this.timer = setTimeout(() => this.respawn(), RETRY_AFTER);
    });
  }

  private async dismiss(): Promise<void> {
    const { worker } = this;
    this.worker = undefined;
    this.running = false;
    clearTimeout(this.timer);
    this.watchdog?.stop();
    await worker?.terminate();
  }

  private warn(message: string): void {
    if (this.warnings.take(Date.now())) this.log(`${basename(this.settings.file)}: ${message}`);
  }
}
