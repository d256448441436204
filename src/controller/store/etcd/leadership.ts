import { messageOf, TrustplexError } from '../../../base/errors/index.js';
import { sleep } from '../../../base/index.js';
import { LastFailure } from '../../../base/retry/index.js';
import type { Writes } from '../store.js';
import type { Cluster } from './cluster.js';
import { ElectionKeys, generationOf } from './election-keys.js';
import { hasCode } from './failure.js';
import { optionError } from './options.js';
import type { EtcdWriter } from './writer.js';

export interface CampaignOptions {
  /** How long after the holder falls silent another may take over. etcd raises it to 1.5 election timeouts. */
  readonly leaseSeconds: number;
  /** A name for people who look into etcd. It need not be unique. */
  readonly holder: string;
  /** Ends the wait, with the code `campaign-cancelled`. It has no effect once the campaign is won. */
  readonly signal?: AbortSignal;
}

export interface Leadership {
  /** Grows with every change of holder. */
  readonly generation: bigint;
  /** Resolves on learning that another has become holder since us; never for an outage or a resignation. */
  readonly lost: Promise<void>;
  /** Like `Store.write`, but fails with the code `not-leader` once another has become holder. */
  write(writes: Writes): Promise<void>;
  /** Lets another take over at once or, if etcd is away, when the lease lapses. */
  resign(): Promise<void>;
}

const RETRY_MILLISECONDS = 200;
const MAX_LEASE_SECONDS = 86_400;

/** One process's part in a leader election: it waits for its turn, holds the leadership, and resigns. */
export class Campaign {
  private readonly stopper = new AbortController();
  private readonly electionKeys: ElectionKeys;
  private readonly failure: LastFailure;
  private leaving: Promise<void> | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly writer: EtcdWriter,
    private readonly name: string,
    private readonly options: CampaignOptions,
    private readonly onEnd: () => void,
  ) {
    const { holder, leaseSeconds } = options;
    if (!Number.isInteger(leaseSeconds) || leaseSeconds < 1 || leaseSeconds > MAX_LEASE_SECONDS) {
      throw optionError(`a lease is a whole number of seconds from 1 to ${MAX_LEASE_SECONDS}, not ${leaseSeconds}`);
    }
    this.electionKeys = new ElectionKeys(cluster, name, holder, leaseSeconds, this.stopper.signal);
    const subject = `the campaign for \`${name}\` is interrupted and will resume`;
    this.failure = new LastFailure(cluster.settings.onWarning, subject);
  }

  async win(): Promise<Leadership> {
    const { signal } = this.options;
    const cancel = (): void => {
      const message = `the campaign for \`${this.name}\` was cancelled`;
      this.stopper.abort(new TrustplexError('unavailable', 'campaign-cancelled', message));
    };
    if (signal?.aborted) cancel();
    signal?.addEventListener('abort', cancel);
    try {
      const generation = await this.waitForSeat();
      this.stopper.signal.throwIfAborted();
      return {
        generation,
        lost: new Promise((resolve) => void this.hold(generation, resolve)),
        write: (writes: Writes): Promise<void> => this.write(generation, writes),
        resign: (): Promise<void> => this.end(),
      };
    } catch (error) {
      await this.end();
      throw error;
    } finally {
      signal?.removeEventListener('abort', cancel);
    }
  }

  /** `reason` is what a campaign that is still waiting fails with. */
  end(reason?: TrustplexError): Promise<void> {
    this.stopper.abort(reason);
    this.leaving ??= this.electionKeys
      .leave()
      .catch((error: unknown) =>
        this.cluster.settings.onWarning(`the lease for \`${this.name}\` is left to lapse: ${messageOf(error)}`),
      )
      .finally(this.onEnd);
    return this.leaving;
  }

  private async waitForSeat(): Promise<bigint> {
    for (;;) {
      try {
        const seen = await this.electionKeys.look();
        this.failure.clear();
        const ours = this.electionKeys.isOurTerm(seen);
        if (ours && this.electionKeys.isOurLease(seen)) return generationOf(seen);
        if (seen.lease === undefined) await this.electionKeys.claim(seen, generationOf(seen) + (ours ? 0n : 1n));
        else await this.electionKeys.rest(seen);
      } catch (error) {
        this.stopper.signal.throwIfAborted();
        // Other errors, such as a wrong password, do not go away with retries.
        if (!hasCode(error, 'etcd-unavailable', 'etcd-lease-lapsed')) throw error;
        this.failure.reportByCode(error);
        await sleep(RETRY_MILLISECONDS, this.stopper.signal);
      }
    }
  }

  private async hold(generation: bigint, onLost: () => void): Promise<void> {
    const { signal } = this.stopper;
    while (!signal.aborted) {
      try {
        const seen = await this.electionKeys.look();
        this.failure.clear();
        // If there is no term at all, etcd has lost its data and nobody else has been elected since.
        if (seen.term !== undefined && !this.electionKeys.isOurTerm(seen)) {
          onLost();
          await this.end();
        } else if (seen.term !== undefined && this.electionKeys.isOurLease(seen)) await this.electionKeys.rest(seen);
        else await this.electionKeys.claim(seen, generation);
      } catch (error) {
        if (!signal.aborted) this.failure.reportByCode(error);
        await sleep(RETRY_MILLISECONDS, signal);
      }
    }
  }

  private async write(generation: bigint, writes: Writes): Promise<void> {
    const holding = !this.stopper.signal.aborted;
    if (holding && (await this.writer.commit(writes, [this.electionKeys.stillOurs(generation)])) === 'written') return;
    throw new TrustplexError('conflict', 'not-leader', `this process no longer leads \`${this.name}\``);
  }
}
