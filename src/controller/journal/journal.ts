import { messageOf, TrustplexError } from '../../base/errors/index.js';
import type { Change, Deferrable, Writes } from '../../routing/index.js';
import type { DiskReserve, Store } from '../store/index.js';
import { FairQueue } from './fair-queue.js';
import { NONCE_RECORDS } from './nonces.js';
import { hasCode, type Origin, WriteBuffer } from './write-buffer.js';

/** A change, with a way to undo what judging it has made outside the controller. */
export interface Judged<T> extends Change<T> {
  abandon?(): Promise<void>;
}

export interface JournalListener {
  /** Call before the state is read or changed. */
  tick(): void;
  /** These are in force. They are on disk too, unless their change was deferred. */
  stored(writes: Writes): void;
  /** A change failed half way. Memory may now differ from the disk, so the controller must stop. */
  crashed(error: unknown): void;
  warn(message: string): void;
}

/** A source of writes that tracks for itself what is unsaved. The journal collects them at each flush. */
export interface BufferedWrites {
  /** `commit` is called once the writes are on disk. */
  unsaved(): Change;
}

export interface Committed<T> {
  readonly result: T;
  /** Set if the change is in force but would not survive a restart. */
  readonly notStored?: TrustplexError | undefined;
}

const MAX_WAITING = 256;
const NOTE_FLUSH_DELAY_MS = 100;
const RETRY_AFTER = 1000;
/** The caller's name for the controller's own changes, which queue like any others. */
export const OURSELVES = '';
/** Callers that no trust root vouches for share one queue, since anyone can make any number of keys. */
const STRANGERS = 'strangers';

/**
 * Applies changes to the controller's state, one at a time. Each is checked (`judge`), written to the store, and only
 * then committed to memory. Each caller has a queue, and the queues take turns.
 */
export class Journal {
  private readonly turns = new FairQueue();
  private readonly buffer: WriteBuffer;
  /** How many requests each stranger has in progress. */
  private readonly strangers = new Map<string, number>();
  private timer: NodeJS.Timeout | undefined = undefined;
  private closed = false;

  constructor(
    store: Store,
    reserve: DiskReserve,
    private readonly bufferedWrites: BufferedWrites,
    private readonly listener: JournalListener,
  ) {
    this.buffer = new WriteBuffer(store, reserve, (message) => listener.warn(message));
  }

  /** No change is being made or waits to be. */
  get idle(): boolean {
    return this.turns.idle;
  }

  /** Why the last write failed, and what waits for it, until one succeeds. */
  get trouble(): string | undefined {
    return this.buffer.trouble;
  }

  /** The writes that have yet to reach the store. */
  get pending(): ReadonlyMap<string, string | undefined> {
    return this.buffer.pending;
  }

  /** Sets the disk reserve aside, once our own changes so far are made. If there is no room, `trouble` says so. */
  async open(): Promise<void> {
    await this.enqueue(OURSELVES, false, async () => this.listener.stored(await this.write(new Map()))).catch(
      () => undefined,
    );
  }

  /** A change that cannot be stored is not made. */
  change<T>(caller: string, judge: () => Judged<T> | Promise<Judged<T>>): Promise<T> {
    return this.enqueue(caller, false, async (line) => {
      const change = await this.judge(line, judge);
      // Even a change with no writes may depend on a deferred one, which must then be stored before we answer.
      const due = change.writes.size > 0 || (this.buffer.behind && caller !== OURSELVES);
      let written = change.writes;
      try {
        if (due) written = await this.write(change.writes);
      } catch (error) {
        // The store has stopped waiting for this write, but will still make it. So memory has to follow.
        if (hasCode(error, 'disk-stalled')) {
          this.buffer.defer(change.writes);
          this.commit(change, change.writes);
          throw notStored(error);
        }
        await change.abandon?.().catch((failure) => this.listener.warn(messageOf(failure)));
        throw error;
      }
      return this.commit(change, written);
    });
  }

  /** A change that is made even if it cannot be stored. An `urgent` one goes ahead of those that wait. */
  force<T>(
    caller: string,
    judge: () => Deferrable<T>,
    { origin, urgent }: { readonly origin: Origin; readonly urgent: boolean },
  ): Promise<Committed<T>> {
    const { buffer } = this;
    return this.enqueue(caller, urgent, async (line) => {
      const change = await this.judge(line, judge);
      const { writes } = change;
      if (writes.size === 0 && (origin === 'relayed' || !buffer.behind)) return { result: this.commit(change, writes) };
      // While the disk is failing, a peer's batches do not each retry the backlog. The flush timer does that.
      const written =
        origin === 'relayed' && buffer.behind ? undefined : await this.write(writes).catch(() => undefined);
      if (written) return { result: this.commit(change, written) };
      buffer.defer(writes);
      const rescued = await buffer.rescue(change.essential, origin);
      const durable = rescued && (origin === 'caller' || !buffer.behind);
      return { result: this.commit(change, writes), notStored: durable ? undefined : notStored(buffer.failure.cause) };
    });
  }

  /** Runs costly work that changes nothing: at once, unless the caller has had more than its share of the time. */
  async inTurn<T>(caller: string, work: () => T): Promise<T> {
    const judge = (): Change<T> => {
      const result = work();
      return { writes: new Map(), commit: () => result };
    };
    const run = async (line: string): Promise<T> => (await this.judge(line, judge)).commit();
    const line = this.lineOf(caller);
    return this.turns.debtOf(line) > 0 ? this.enqueue(caller, false, run) : run(line);
  }

  /** Until `work` ends, the changes of this caller wait in the one line of all strangers. */
  async asStranger<T>(caller: string, work: () => Promise<T>): Promise<T> {
    const { strangers } = this;
    strangers.set(caller, (strangers.get(caller) ?? 0) + 1);
    try {
      return await work();
    } finally {
      const left = (strangers.get(caller) ?? 0) - 1;
      if (left > 0) strangers.set(caller, left);
      else strangers.delete(caller);
    }
  }

  /** Buffers writes that need not be durable at once. They are stored soon, or with the next change. */
  note(notes: Writes): void {
    const { pending, failure } = this.buffer;
    for (const [key, value] of notes) {
      // A nonce that expires before it could be stored needs no erasing, and those would pile up on a full disk.
      const unstored = failure.cause !== undefined && key.startsWith(NONCE_RECORDS) && pending.get(key) !== undefined;
      if (unstored && value === undefined) pending.delete(key);
      else pending.set(key, value);
    }
    this.flushAfter(NOTE_FLUSH_DELAY_MS);
  }

  /** With `flush`, the notes are stored first. */
  async close(flush: boolean): Promise<void> {
    clearTimeout(this.timer);
    if (flush) await this.flush().catch(() => undefined);
    this.closed = true;
    clearTimeout(this.timer);
    await this.turns.drain();
    if (this.buffer.behind) this.listener.warn(`stopping with changes that are not stored: ${this.trouble}`);
  }

  /** Stores the notes now, and whatever was deferred. */
  flush(): Promise<void> {
    const { buffer } = this;
    return this.enqueue(OURSELVES, false, async () => {
      const jotted = this.bufferedWrites.unsaved();
      if (jotted.writes.size + buffer.pending.size > 0 || buffer.failure.cause !== undefined)
        this.commit(jotted, await this.write(jotted.writes));
    });
  }

  private flushAfter(delay: number): void {
    if (this.closed) return;
    this.timer ??= setTimeout(
      () => {
        this.timer = undefined;
        // A failure is in `trouble`, and has set the timer again.
        this.flush().catch(() => undefined);
      },
      this.buffer.failure.cause === undefined ? delay : RETRY_AFTER,
    );
  }

  private lineOf(caller: string): string {
    return this.strangers.has(caller) ? STRANGERS : caller;
  }

  private enqueue<T>(caller: string, pressing: boolean, job: (line: string) => Promise<T>): Promise<T> {
    // A caller who uses up its time on urgent changes that have no effect loses its priority.
    const fastLine = `${caller} (urgent)`;
    const urgent = pressing && this.turns.debtOf(fastLine) === 0;
    const line = urgent ? fastLine : this.lineOf(caller);
    if (this.closed) return Promise.reject(stopping());
    if (line !== OURSELVES && this.turns.waiting(line, urgent) >= MAX_WAITING)
      return Promise.reject(
        new TrustplexError('limit', 'limit-reached', `${MAX_WAITING} changes of ${line} are waiting already`),
      );
    return new Promise((resolve, reject) =>
      this.turns.add(line, urgent, async () => (this.closed ? reject(stopping()) : job(line).then(resolve, reject))),
    );
  }

  /** Strangers are charged for all the time that checking takes. Others are charged only if it yields no writes. */
  private async judge<C extends Change<unknown>>(line: string, judge: () => C | Promise<C>): Promise<C> {
    this.listener.tick();
    const start = performance.now();
    let spent: number | undefined;
    let change: C | undefined;
    try {
      const judging = judge();
      spent = performance.now() - start;
      change = await judging;
      return change;
    } finally {
      if (line === STRANGERS || (line !== OURSELVES && !change?.writes.size))
        this.turns.charge(line, spent ?? performance.now() - start);
    }
  }

  private async write(writes: Writes): Promise<Writes> {
    try {
      return await this.buffer.write(writes);
    } catch (error) {
      this.flushAfter(RETRY_AFTER);
      throw error;
    }
  }

  private commit<T>(change: Change<T>, writes: Writes): T {
    try {
      this.listener.tick();
      const result = change.commit();
      this.listener.stored(writes);
      return result;
    } catch (error) {
      this.closed = true;
      this.listener.crashed(error);
      throw halfApplied(error);
    }
  }
}

function notStored(cause: unknown): TrustplexError {
  return new TrustplexError(
    'unavailable',
    'not-stored',
    `the change is in force, but not stored: ${messageOf(cause)}`,
    'it is stored as soon as the disk allows, and a restart before that would undo it; repeat it to learn when it is',
  );
}

export function halfApplied(cause: unknown): TrustplexError {
  return new TrustplexError(
    'unavailable',
    'stopping',
    `the controller is stopping, since a change failed half way: ${messageOf(cause)}`,
    'start it again, and repeat the request',
  );
}

export function stopping(): TrustplexError {
  return new TrustplexError('unavailable', 'stopping', 'the controller is stopping');
}
