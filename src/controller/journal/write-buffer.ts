import { messageOf, TrustplexError } from '../../base/errors/index.js';
import { LastFailure } from '../../base/retry/index.js';
import type { Deferrable, Writes } from '../../routing/index.js';
import type { DiskReserve, Store } from '../store/index.js';

/** Who is told of a deferred change: a caller who needs it to be durable, or a peer or store that sends it again. */
export type Origin = 'caller' | 'relayed';

function bytesOf(writes: Writes): number {
  let bytes = 0;
  for (const [key, value] of writes) bytes += key.length + (value?.length ?? 0);
  return bytes;
}

export function hasCode(error: unknown, code: string): boolean {
  return error instanceof TrustplexError && error.code === code;
}

/**
 * Writes to the store, and buffers what has yet to reach it: notes (records that need not be durable at once), and the
 * records of deferred changes (those that took effect although their write failed).
 */
export class WriteBuffer {
  /** They go along with the next ordinary write. */
  readonly pending: Writes = new Map();
  /** The keys of the pending records that belong to committed changes. */
  private readonly deferred = new Set<string>();
  /** The deferred records that revoke or restrict something. A restart before they are stored would undo that. */
  private readonly atRisk = new Map<string, Origin>();
  /** Why the last ordinary write failed, until one succeeds. */
  readonly failure: LastFailure;

  constructor(
    private readonly store: Store,
    private readonly reserve: DiskReserve,
    private readonly warn: (message: string) => void,
  ) {
    this.failure = new LastFailure(warn, 'cannot store changes');
  }

  /** Some change is in force that is not stored. */
  get behind(): boolean {
    return this.deferred.size > 0;
  }

  get trouble(): string | undefined {
    if (this.failure.cause === undefined) return undefined;
    const { deferred, atRisk } = this;
    return [
      this.failure.reason,
      ...(deferred.size > 0 ? [`records in force that wait to be stored: ${deferred.size}`] : []),
      ...(atRisk.size > 0 ? [`of those, restrictions that a restart would undo: ${atRisk.size}`] : []),
    ].join('; ');
  }

  /** Stores some records and all that is pending, and resolves to both. */
  async write(own: Writes): Promise<Writes> {
    const noted = new Map(this.pending);
    const writes = noted.size > 0 ? new Map([...noted, ...own]) : own;
    try {
      await this.reserve.fill(bytesOf(writes));
      await this.store.write(writes);
    } catch (error) {
      this.failure.report(error);
      throw error;
    }
    this.failure.clear();
    this.deferred.clear();
    this.atRisk.clear();
    // An older note must not undo this write, and one that came during it must still be stored.
    for (const [key, value] of noted) if (this.pending.get(key) === value) this.pending.delete(key);
    return writes;
  }

  /** Keeps the records of a change that is committed although its write failed. */
  defer(writes: Writes): void {
    for (const [key, value] of writes) {
      this.pending.set(key, value);
      this.deferred.add(key);
    }
  }

  /**
   * Stores the essential records of a deferred change in the reserved space, and says whether that worked. A caller's
   * attempt also covers earlier callers' failures, so that a repeated request is never acknowledged too soon. What is
   * relayed gets only half of the space, so that no peer can use up what our own revocations need.
   */
  async rescue(keys: Deferrable['essential'], origin: Origin): Promise<boolean> {
    const { atRisk, deferred, pending, reserve } = this;
    const own = keys.filter((key) => deferred.has(key));
    for (const key of own) if (atRisk.get(key) !== 'caller') atRisk.set(key, origin);
    const due = origin === 'caller' ? [...atRisk].flatMap(([key, from]) => (from === 'caller' ? key : [])) : own;
    if (due.length === 0) return true;
    if (!hasCode(this.failure.cause, 'disk-full')) return false;
    const writes: Writes = new Map(due.map((key) => [key, pending.get(key)]));
    try {
      if (origin === 'relayed' && !(await reserve.canSpare(bytesOf(writes)))) return false;
      await reserve.lend(() => this.store.write(writes));
    } catch (error) {
      this.warn(`cannot store a restriction in the reserved space: ${messageOf(error)}`);
      return false;
    }
    for (const [key, value] of writes) {
      if (pending.get(key) === value) pending.delete(key);
      deferred.delete(key);
      atRisk.delete(key);
    }
    return true;
  }
}
