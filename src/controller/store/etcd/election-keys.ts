import { randomUUID } from 'node:crypto';
import type {
  ICompare,
  IKeyValue,
  ILeaseGrantResponse,
  ILeaseKeepAliveResponse,
  IRangeResponse,
  ITxnResponse,
} from 'etcd3';
import { TrustplexError } from '../../../base/errors/index.js';
import { sleep } from '../../../base/index.js';
import { endOfPrefix } from '../prefix.js';
import { type Cluster, RANGE, TRANSACTION } from './cluster.js';
import { hasCode } from './failure.js';
import type { Method } from './member.js';
import { holds, unchanged } from './writer.js';

/** The two keys of a leadership, as they were at one revision. */
export interface ElectionState {
  readonly revision: bigint;
  readonly lease: IKeyValue | undefined;
  readonly term: IKeyValue | undefined;
}

/**
 * One contender's dealings with the two keys of a leadership. `lease` vanishes when its holder falls
 * silent, which lets another in. `term` stays, as `<generation> <contender> <holder>`, so that a holder who
 * returns can tell whether anyone came in between, even someone who has gone again.
 */
export class ElectionKeys {
  private readonly contender = randomUUID();
  private readonly range: { readonly key: Buffer; readonly range_end: Buffer };
  private readonly leaseKey: Buffer;
  private readonly termKey: Buffer;
  private leaseId: string | undefined;

  constructor(
    private readonly cluster: Cluster,
    name: string,
    private readonly holder: string,
    private readonly leaseSeconds: number,
    private readonly signal: AbortSignal,
  ) {
    const prefix = `${cluster.settings.prefix}leader/${encodeURIComponent(name)}/`;
    this.range = { key: Buffer.from(prefix), range_end: endOfPrefix(prefix) };
    this.leaseKey = Buffer.from(`${prefix}lease`);
    this.termKey = Buffer.from(`${prefix}term`);
  }

  /** Renews our lease, if we have one, and reads the seat. */
  async look(): Promise<ElectionState> {
    if (this.leaseId !== undefined) {
      const { TTL } = await this.call<ILeaseKeepAliveResponse>(['Lease', 'leaseKeepAlive'], { ID: this.leaseId });
      if (Number(TTL) <= 0) this.leaseId = undefined;
    }
    const { header, kvs } = await this.call<IRangeResponse>(RANGE, this.range);
    return {
      revision: BigInt(header.revision),
      lease: kvs.find(({ key }) => key.equals(this.leaseKey)),
      term: kvs.find(({ key }) => key.equals(this.termKey)),
    };
  }

  isOurTerm({ term }: ElectionState): boolean {
    return term?.value.toString().split(' ')[1] === this.contender;
  }

  isOurLease({ lease }: ElectionState): boolean {
    return lease !== undefined && lease.lease === this.leaseId;
  }

  /** Takes the seat unless it has changed since it was seen. The next look tells whether that worked. */
  async claim(seen: ElectionState, generation: bigint): Promise<void> {
    this.leaseId ??= (await this.call<ILeaseGrantResponse>(['Lease', 'leaseGrant'], { TTL: this.leaseSeconds })).ID;
    await this.call<ITxnResponse>(TRANSACTION, {
      compare: [unchanged(this.leaseKey, seen.lease?.mod_revision), unchanged(this.termKey, seen.term?.mod_revision)],
      success: [
        { request_put: { key: this.leaseKey, value: Buffer.from(this.holder), lease: this.leaseId } },
        { request_put: { key: this.termKey, value: Buffer.from(this.termText(generation)) } },
      ],
    });
  }

  /** True in a transaction only if nobody has taken the seat since we did. */
  stillOurs(generation: bigint): ICompare {
    return holds(this.termKey, this.termText(generation));
  }

  /** Waits until the seat changes, or until it is time to renew. */
  async rest(seen: ElectionState): Promise<void> {
    const over = new AbortController();
    // The watch only shortens the wait. If it fails, the next `look` finds both the change and the error.
    const request = { ...this.range, start_revision: String(seen.revision + 1n) };
    this.cluster
      .watch(request, over.signal, ({ events }) => events.length > 0)
      .then(
        () => over.abort(),
        () => undefined,
      );
    const interrupt = (): void => over.abort();
    this.signal.addEventListener('abort', interrupt);
    if (!this.signal.aborted) await sleep((this.leaseSeconds * 1000) / 3, over.signal);
    this.signal.removeEventListener('abort', interrupt);
    over.abort();
  }

  /** Revoking the lease frees the seat, and also voids a claim that is still on its way. */
  async leave(): Promise<void> {
    if (this.leaseId !== undefined) {
      await this.cluster.call(['Lease', 'leaseRevoke'], { ID: this.leaseId }).catch((error: unknown) => {
        if (!hasCode(error, 'etcd-lease-lapsed')) throw error;
      });
    }
  }

  private termText(generation: bigint): string {
    return `${generation} ${this.contender} ${this.holder}`;
  }

  /** An answer that takes longer than the lease is of no use. */
  private call<Response>(method: Method, request: object): Promise<Response> {
    return this.cluster.call(method, request, this.cluster.limits(this.signal, this.leaseSeconds));
  }
}

export function generationOf({ term }: ElectionState): bigint {
  if (term === undefined) return 0n;
  const digits = /^\d+(?= )/.exec(term.value.toString())?.[0];
  if (digits !== undefined) return BigInt(digits);
  const help = 'keep other programs out of the prefix';
  throw new TrustplexError('unavailable', 'etcd-foreign-key', `the etcd key \`${term.key}\` names no generation`, help);
}
