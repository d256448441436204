import { setMaxListeners } from 'node:events';
import type { IWatchCreateRequest, IWatchResponse } from 'etcd3';
import { sleep } from '../../../base/index.js';
import { closedError } from '../faults.js';
import { neverSent, refusalIn, unavailableError } from './failure.js';
import { type Limits, Member, type Method, type Receiver } from './member.js';
import type { Settings } from './options.js';

/** One call to the member that is being tried. */
export type Send = <Response>(method: Method, request: object) => Promise<Response>;

export const RANGE: Method = ['KV', 'range'];
export const TRANSACTION: Method = ['KV', 'txn'];

const RETRY_MILLISECONDS = 50;
const MAX_SHARES = 3;

/** Stays with one member for as long as it answers, and then moves to the next. */
export class Cluster {
  private readonly closer = new AbortController();
  private current: Member;

  private constructor(
    readonly settings: Settings,
    private readonly members: readonly Member[],
  ) {
    this.current = members[0] as Member;
    setMaxListeners(0, this.closer.signal);
  }

  static async load(settings: Settings): Promise<Cluster> {
    const { ConnectionPool } = await import('etcd3/lib/connection-pool.js');
    return new Cluster(
      settings,
      settings.endpoints.map((endpoint) => new Member(endpoint, settings, ConnectionPool)),
    );
  }

  /** The limits of a call that starts now. Whoever passes a signal must also abort it when the store closes. */
  limits(signal: AbortSignal = this.closer.signal, seconds: number = this.settings.timeoutSeconds): Limits {
    return { signal, deadline: performance.now() + Math.min(seconds, this.settings.timeoutSeconds) * 1000 };
  }

  /** For requests that do no harm if they arrive twice. */
  call<Response>(method: Method, request: object, limits: Limits = this.limits()): Promise<Response> {
    return this.attempt((send) => send<Response>(method, request), limits);
  }

  /** Tries `work` on one member after another until the deadline, or until none has taken a connection. */
  async attempt<T>(work: (send: Send) => Promise<T>, { deadline, signal }: Limits): Promise<T> {
    // A silent member must leave time for the others.
    const share = (deadline - performance.now()) / Math.min(this.members.length, MAX_SHARES);
    // Each member gets two tries, because the first may reuse a connection that was already failing.
    let connectionsLeft = 2 * this.members.length;
    let failure = unavailableError(this.current.endpoint, 'no answer in time');
    for (let member = this.current; performance.now() < deadline; member = this.leave(member)) {
      const limits = { signal, deadline: Math.min(deadline, performance.now() + share) };
      try {
        return await work((method, request) => member.call(method, request, limits));
      } catch (error) {
        signal.throwIfAborted();
        const refusal = refusalIn(error);
        if (refusal) throw refusal;
        failure = unavailableError(member.endpoint, error);
        if (!neverSent(error)) {
          connectionsLeft = 2 * this.members.length;
          await sleep(RETRY_MILLISECONDS, signal);
        } else if (--connectionsLeft === 0) break;
      }
    }
    throw failure;
  }

  /** One watch on one member, until `receive` has had enough or the history that it needs is compacted. */
  async watch(request: IWatchCreateRequest, signal: AbortSignal, receive: Receiver<IWatchResponse>): Promise<void> {
    const member = this.current;
    try {
      const last = await member.converse<IWatchResponse>(
        ['Watch', 'watch'],
        { create_request: request },
        this.limits(signal),
        (response) => response.canceled || receive(response),
      );
      if (last.canceled && last.compact_revision === '0') {
        // etcd reports an expired token here as a lack of permission.
        member.disconnect();
        throw new Error(`the watch was cancelled: ${last.cancel_reason}`);
      }
    } catch (error) {
      signal.throwIfAborted();
      this.leave(member);
      throw refusalIn(error) ?? unavailableError(member.endpoint, error);
    }
  }

  close(): void {
    this.closer.abort(closedError());
    for (const member of this.members) member.disconnect();
  }

  private leave(member: Member): Member {
    const next = this.members[(this.members.indexOf(member) + 1) % this.members.length] as Member;
    if (this.current === member) this.current = next;
    return next;
  }
}
