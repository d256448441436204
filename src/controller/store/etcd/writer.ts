import type { ICompare, IPutResponse, IRequestOp, ITxnResponse } from 'etcd3';
import { TrustplexError } from '../../../base/errors/index.js';
import { SerialQueue } from '../../../base/index.js';
import { closedError } from '../faults.js';
import type { Writes } from '../store.js';
import { type Cluster, type Send, TRANSACTION } from './cluster.js';
import { mayHaveApplied } from './failure.js';

/** etcd gives a nested transaction what its parent leaves of 128 operations, so 64 groups of 64 fit. */
const GROUP = 64;

/** The most keys in one write to etcd. */
export const ETCD_MAX_WRITE_KEYS = GROUP * GROUP;
/** The most UTF-8 bytes of keys and values in one write. The rest of etcd's 1.5 MiB is for prefixes and framing. */
export const ETCD_MAX_WRITE_BYTES = 1024 * 1024;

/** `uncertain`: the condition fails now, but an earlier try whose answer was lost may have been applied. */
export type Outcome = 'written' | 'refused' | 'uncertain';

/**
 * Commits one store's writes in order.
 *
 * A request that got no answer may still be on its way, and could undo a later write when it arrives. So
 * every write requires a shared fence key to be as it was last seen, and after an unanswered request the
 * fence is moved before anything else is sent. Other processes merely learn the new fence and try again.
 */
export class EtcdWriter {
  private readonly queue = new SerialQueue();
  private readonly fenceKey: Buffer;
  private fence = '0';
  private unanswered = false;
  private closed = false;

  constructor(
    private readonly cluster: Cluster,
    private readonly dataPrefix: string,
  ) {
    this.fenceKey = Buffer.from(`${cluster.settings.prefix}fence`);
  }

  async commit(writes: Writes, conditions: readonly ICompare[] = []): Promise<Outcome> {
    if (this.closed) throw closedError();
    checkBounds(writes);
    const operations = this.operations(writes);
    const limits = this.cluster.limits();
    let maybeWritten = false;
    const attempt = async (send: Send): Promise<Outcome> => {
      if (this.unanswered) await this.moveFence(send);
      try {
        if (await this.transact(send, conditions, operations)) return 'written';
        return maybeWritten ? 'uncertain' : 'refused';
      } catch (error) {
        if (mayHaveApplied(error)) this.unanswered = maybeWritten = true;
        throw error;
      }
    };
    return this.queue.run(() => this.cluster.attempt(attempt, limits));
  }

  async close(): Promise<void> {
    this.closed = true;
    await this.queue.drained();
  }

  private async moveFence(send: Send): Promise<void> {
    const { header } = await send<IPutResponse>(['KV', 'put'], { key: this.fenceKey });
    this.fence = header.revision;
    this.unanswered = false;
  }

  private async transact(send: Send, conditions: readonly ICompare[], success: IRequestOp[]): Promise<boolean> {
    for (;;) {
      const { succeeded, responses } = await send<ITxnResponse>(TRANSACTION, {
        compare: [unchanged(this.fenceKey, this.fence), ...conditions],
        success,
        failure: [{ request_range: { key: this.fenceKey } }],
      });
      if (succeeded) return true;
      const fence = responses[0]?.response_range.kvs[0]?.mod_revision ?? '0';
      if (fence === this.fence) return false;
      this.fence = fence;
    }
  }

  private operations(writes: Writes): IRequestOp[] {
    const all = [...writes].map(([name, value]): IRequestOp => {
      const key = Buffer.from(this.dataPrefix + name);
      return value === undefined
        ? { request_delete_range: { key } }
        : { request_put: { key, value: Buffer.from(value) } };
    });
    if (all.length <= GROUP) return all;
    return Array.from({ length: Math.ceil(all.length / GROUP) }, (_, group) => ({
      request_txn: { success: all.slice(group * GROUP, (group + 1) * GROUP) },
    }));
  }
}

/** The key was last written at `revision`, which is 0 for a key that is absent. */
export function unchanged(key: Buffer, revision: string = '0'): ICompare {
  return { key, target: 'Mod', result: 'Equal', mod_revision: revision };
}

export function holds(key: Buffer, value: string | undefined): ICompare {
  return value === undefined ? unchanged(key) : { key, target: 'Value', result: 'Equal', value: Buffer.from(value) };
}

function checkBounds(writes: Writes): void {
  let bytes = 0;
  for (const [key, value] of writes) bytes += Buffer.byteLength(key) + Buffer.byteLength(value ?? '');
  if (writes.size <= ETCD_MAX_WRITE_KEYS && bytes <= ETCD_MAX_WRITE_BYTES) return;
  throw new TrustplexError(
    'limit',
    'write-too-large',
    `a write of ${writes.size} keys and ${bytes} bytes is too large for one etcd transaction`,
    `write at most ${ETCD_MAX_WRITE_KEYS} keys and ${ETCD_MAX_WRITE_BYTES} bytes at a time`,
  );
}
