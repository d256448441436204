import { Backoff } from '../../base/retry/index.js';
import type { Certificate, Principal } from '../../trust/index.js';
import type { Core } from '../core.js';
import type { Export } from '../table/lane.js';
import type { Ack, Batch } from './messages.js';
import { PeerOutbox } from './outbox.js';
import { Retries } from './retries.js';

const FIRST_RETRY = 50;
const MIN_KEEPALIVE = 50;
const KEEPALIVES_PER_HOLD_TIME = 4;
/** How long certificates wait for the switches, so that a stuck switch cannot hold up a revocation. */
const MAX_LINGER_MS = 50;

export interface SessionListener {
  /** The peer has gone silent, or is back. */
  liveness(alive: boolean): void;
  /** The outbox is new, and needs the outbound policies again. */
  restarted(session: PeerSession): void;
}

/** Both directions of the ordered exchange with one peer. One batch is in flight at a time, and is sent until it is answered. */
export class PeerSession {
  /** Our confirmed exports to this peer, by lane key. */
  readonly published = new Map<string, Export>();
  outbox: PeerOutbox;
  readonly retries: Retries;
  /** The peer's present session, and the answer to its last batch. */
  incoming: { readonly id: number; next: number; ack: Ack } | undefined = undefined;
  /** While the peer sends its routes anew: those that it has not repeated yet. */
  stale: Set<string> | undefined = undefined;
  lastFailure: string | undefined = undefined;
  private id = 0;
  private sequence = 0;
  private pending: Batch | undefined = undefined;
  private state: 'ready' | 'in-flight' | 'resting' = 'ready';
  private readonly backoff = new Backoff(FIRST_RETRY);
  private keepaliveDue = false;
  private linger: 'not-begun' | 'begun' | 'over' = 'not-begun';
  private peerHoldTime = Number.POSITIVE_INFINITY;
  private hearing = true;
  private answered = true;

  constructor(
    private readonly core: Core,
    readonly peer: Principal,
    private readonly listener: SessionListener,
  ) {
    this.outbox = new PeerOutbox(core, peer, this.published);
    this.retries = new Retries(core, () => this.outbox);
    this.id = core.now;
    this.arm(this.onSilence);
    this.arm(this.onNoAnswer);
  }

  get alive(): boolean {
    return this.hearing && this.answered;
  }

  /** Each side has all of the other's state, or the peer is dead. */
  get settled(): boolean {
    const sending = this.outbox.size > 0 || (this.pending !== undefined && !isKeepalive(this.pending));
    return !this.alive || (!sending && this.incoming !== undefined && this.stale === undefined);
  }

  take(url: string): Batch | undefined {
    if (this.state !== 'ready') return undefined;
    this.pending ??= this.compose(url);
    if (!this.pending) return undefined;
    this.state = 'in-flight';
    this.keepaliveDue = false;
    return this.pending;
  }

  /** Handles the peer's acknowledgement. False if it is for a batch that is no longer pending. */
  delivered(batch: Batch, ack: Ack): boolean {
    if (batch !== this.pending) return false;
    this.lastFailure = undefined;
    if (ack.restartAbove !== undefined) {
      this.restart(ack.restartAbove);
      // The delay keeps two controllers that share one key from restarting each other's sessions at full speed.
      if (batch.sequence === 0) this.rest();
      return true;
    }
    [this.pending, this.state] = [undefined, 'ready'];
    this.backoff.reset();
    this.sequence++;
    this.retries.answered(batch, ack);
    for (const token of ack.wanted) if (!this.retries.has(token)) this.outbox.certificates.resend(token);
    this.scheduleKeepalive();
    this.arm(this.onNoAnswer);
    this.setLiveness(this.hearing, true);
    return true;
  }

  undelivered(batch: Batch, reason: string): void {
    if (batch !== this.pending || this.state !== 'in-flight') return;
    this.lastFailure = reason;
    this.rest();
  }

  /** The answer to a batch that is not the next one; undefined for one that is to be applied. */
  screen(batch: Batch): Ack | undefined {
    const { incoming } = this;
    if (batch.sequence === 0 && batch.session > (incoming?.id ?? 0)) return undefined;
    if (batch.session === incoming?.id && batch.sequence <= incoming.next)
      return batch.sequence === incoming.next ? undefined : incoming.ack;
    return { restartAbove: incoming?.id ?? 0, wanted: [], refused: [] };
  }

  /** `certificates` are those of the batch that were not refused. */
  applied(batch: Batch, ack: Ack, certificates: readonly Certificate[]): void {
    this.incoming = { id: batch.session, next: batch.sequence + 1, ack };
    if (batch.hello) {
      this.peerHoldTime = batch.hello.holdTime;
      // A peer that has lost our session should not have to wait for our next keepalive to say so.
      if (batch.hello.restarted && this.sequence > 0) this.restart(0);
      else this.outbox.certificates.resendReceived();
      this.scheduleKeepalive();
    }
    if (batch.hello && this.state === 'resting') this.onRested();
    // Until our first batch is answered, the peer could lose what it holds and our session would not start again.
    if (this.sequence > 0) for (const certificate of certificates) this.outbox.certificates.markReceived(certificate);
    this.arm(this.onSilence);
    this.setLiveness(true, this.answered);
  }

  /** Each side sends all of its state again, as after a restart. */
  startOver(): void {
    this.incoming = undefined;
    this.restart(0);
  }

  close(): void {
    this.retries.clear();
    for (const timer of [this.onSilence, this.onNoAnswer, this.onKeepalive, this.onRested, this.onLingered])
      this.core.timers.delete(timer);
  }

  private compose(url: string): Batch | undefined {
    if (!this.keepaliveDue && (this.outbox.size === 0 || this.lingers())) return undefined;
    this.linger = 'not-begun';
    this.core.timers.delete(this.onLingered);
    const { id: session, sequence } = this;
    const hello = { url, holdTime: this.core.settings.timing.holdTime, restarted: !this.incoming };
    const batch: Batch = { version: 1, session, sequence, ...(sequence === 0 && { hello }), ...this.outbox.take() };
    return this.keepaliveDue || !isKeepalive(batch) ? batch : undefined;
  }

  /**
   * Whether certificates should wait briefly for the routes that follow from them, which are published once the switches
   * confirm them. Sent apart, the routes would wait a round trip, and cost the peer a second request and disk write.
   */
  private lingers(): boolean {
    if (this.linger === 'over' || this.core.backlog === 0 || !this.outbox.onlyCertificates) return false;
    if (this.linger === 'not-begun') this.core.timers.set(this.onLingered, this.core.now + MAX_LINGER_MS);
    this.linger = 'begun';
    return true;
  }

  private restart(above: number): void {
    this.id = Math.max(this.core.now, this.id + 1, above + 1);
    [this.sequence, this.pending, this.state] = [0, undefined, 'ready'];
    this.outbox = new PeerOutbox(this.core, this.peer, this.published);
    this.retries.clear();
    this.listener.restarted(this);
  }

  private get keepaliveTime(): number {
    return Math.max(
      MIN_KEEPALIVE,
      Math.min(this.core.settings.timing.holdTime, this.peerHoldTime) / KEEPALIVES_PER_HOLD_TIME,
    );
  }

  private scheduleKeepalive(): void {
    this.core.timers.set(this.onKeepalive, this.core.now + Math.floor(this.keepaliveTime));
  }

  private rest(): void {
    this.state = 'resting';
    this.core.timers.set(this.onRested, this.core.now + this.backoff.next(Math.floor(this.keepaliveTime / 2)));
  }

  private arm(timer: () => void): void {
    this.core.timers.set(timer, this.core.now + this.core.settings.timing.holdTime);
  }

  private setLiveness(hearing: boolean, answered: boolean): void {
    const before = this.alive;
    [this.hearing, this.answered] = [hearing, answered];
    if (this.alive !== before) this.listener.liveness(this.alive);
  }

  private readonly onSilence = (): void => this.setLiveness(false, this.answered);
  private readonly onNoAnswer = (): void => this.setLiveness(this.hearing, false);
  private readonly onKeepalive = (): void => {
    this.keepaliveDue = true;
  };
  private readonly onLingered = (): void => {
    this.linger = 'over';
  };
  private readonly onRested = (): void => {
    if (this.state === 'resting') this.state = 'ready';
  };
}

export function isKeepalive(batch: Batch): boolean {
  const { notes, certificates, withdrawals, adverts, signals } = batch;
  return (
    !batch.hello &&
    !batch.complete &&
    [notes, certificates, withdrawals, adverts, signals].every((part) => part.length === 0)
  );
}
