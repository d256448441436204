import { TrustplexError } from '../base/errors/index.js';
import type { Change, Decision, Delivery, Router, Writes } from '../routing/index.js';
import { halfApplied } from './journal/journal.js';
import type { SwitchSync } from './switch-sync.js';
import type { PeerClient } from './transport/index.js';

export interface EngineListener {
  decided(decisions: readonly Decision[], notes: Writes): void;
  /** Makes a change of the controller's own. */
  change(judge: () => Change<unknown>): Promise<unknown>;
  /** A fault of ours. The state may be anything, so the controller must stop. */
  crashed(error: unknown): void;
  warn(message: string): void;
}

/** A timer does not notice that the clock has been set, so the time is read at least this often. */
const MAX_TIMER_MS = 1000;
const RETRY_AFTER_MS = 5000;

/** Gives the router the time, and carries out its effects. */
export class Engine {
  switchSync: SwitchSync | undefined = undefined;
  private turning: NodeJS.Immediate | undefined = undefined;
  private timer: NodeJS.Timeout | undefined = undefined;
  private readonly watchers = new Set<() => void>();
  /** The controller's own changes that are under way, or that have just failed. */
  private readonly chores = new Set<'renew' | 'collect'>();
  private stopped = false;

  constructor(
    private readonly router: Router,
    private readonly peerClient: PeerClient,
    private readonly listener: EngineListener,
  ) {}

  /** Effects may be waiting to be taken. */
  get busy(): boolean {
    return this.turning !== undefined;
  }

  readonly tick = (): void => this.router.advance(Date.now());

  /** Works out what follows from the changes so far. A fault in that leaves them half applied, and stops the controller. */
  settle(): void {
    try {
      this.tick();
      this.router.settle();
    } catch (error) {
      this.listener.crashed(error);
      throw halfApplied(error);
    }
  }

  /** Takes the effects soon, so that a burst of events makes one change to the switches. */
  readonly wake = (): void => {
    if (!this.stopped) this.turning ??= setImmediate(() => this.guarded(() => this.turn()));
  };

  /** Resolves to whether `test` came to hold within some milliseconds. It is tried after each turn. */
  until(test: () => boolean, timeoutMs: number): Promise<boolean> {
    return new Promise((resolve) => {
      const end = (held: boolean): void => {
        clearTimeout(timer);
        this.watchers.delete(watcher);
        resolve(held);
      };
      const watcher = (): void => {
        if (this.stopped || test()) end(!this.stopped);
      };
      const timer = setTimeout(() => end(test()), timeoutMs);
      this.watchers.add(watcher);
      if (this.stopped) watcher();
      else this.wake();
    });
  }

  stop(): void {
    this.stopped = true;
    clearImmediate(this.turning);
    clearTimeout(this.timer);
    for (const watcher of this.watchers) watcher();
  }

  private guarded(work: () => void): void {
    try {
      if (!this.stopped) work();
    } catch (error) {
      this.listener.crashed(error);
    }
  }

  private turn(): void {
    const { router, switchSync } = this;
    this.turning = undefined;
    this.tick();
    const { plan, deliveries, packets, decisions, notes } = router.takeEffects();
    if (decisions.length > 0 || notes.size > 0) this.listener.decided(decisions, notes);
    if (plan) switchSync?.carryOut(plan).catch((error) => this.listener.crashed(error));
    for (const packet of packets) switchSync?.send(packet);
    for (const delivery of deliveries) this.deliver(delivery);
    if (router.core.now >= router.renewalDue) this.chore('renew', () => router.submissions.takeUp([], []));
    if (router.collector.pending) this.chore('collect', () => router.collector.collect());
    const next = Math.min(router.nextDue, this.chores.has('renew') ? Number.POSITIVE_INFINITY : router.renewalDue);
    clearTimeout(this.timer);
    this.timer = setTimeout(this.wake, Math.max(0, Math.min(next - Date.now(), MAX_TIMER_MS)));
    // What the switches and hosts answer at once must have its turn before anyone is told that all is quiet.
    queueMicrotask(() => {
      for (const watcher of this.watchers) watcher();
    });
  }

  private chore(name: 'renew' | 'collect', judge: () => Change<unknown>): void {
    if (this.chores.has(name)) return;
    this.chores.add(name);
    const end = (): void => {
      this.chores.delete(name);
      this.wake();
    };
    this.listener.change(judge).then(end, (error) => {
      if (!(error instanceof TrustplexError)) return this.listener.crashed(error);
      // A full disk is in `status` already, and only the credentials cannot wait for ever.
      if (name === 'renew') this.listener.warn(`cannot renew this network's credentials: ${error.message}`);
      setTimeout(end, RETRY_AFTER_MS).unref();
    });
  }

  private deliver(delivery: Delivery): void {
    const { peer, url, batch } = delivery;
    const { peers } = this.router;
    const report = (tell: () => void): void =>
      this.guarded(() => {
        this.tick();
        tell();
        this.wake();
      });
    this.peerClient.call(url, peer, 'POST /v1/batches', batch).then(
      (ack) => report(() => peers.delivered(delivery, ack)),
      (error) =>
        error instanceof TrustplexError
          ? report(() => peers.sessions.get(peer)?.undelivered(batch, error.message))
          : this.listener.crashed(error),
    );
  }
}
