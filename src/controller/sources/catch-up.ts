import { setMaxListeners } from 'node:events';
import { messageOf, TrustplexError } from '../../base/errors/index.js';
import { sleep } from '../../base/index.js';
import { Backoff } from '../../base/retry/index.js';

/** Somewhere that may know of a revocation which was made while this controller was down. */
export interface CatchUpSource {
  /** Such as `the store etcd:2379`. */
  readonly name: string;
  /** Fetches and stores what we missed. It calls `progress` whenever the source has answered. */
  fetch(progress: () => void): Promise<void>;
  /** False once it has left the configuration, or has told us everything by other means. */
  needed(): boolean;
}

const SILENCE_TIMEOUT_MS = 3000;
const MAX_WAIT_MS = 15_000;
const FIRST_RETRY_MS = 100;
const MAX_RETRY_MS = 5000;

/** The source is up, but is still starting or is rate-limiting us, so it is worth waiting for. */
function isBusy(error: unknown): boolean {
  return error instanceof TrustplexError && (error.code === 'starting' || error.kind === 'limit');
}

/**
 * Asks every source at once for what a controller missed while it was down. A source that fails or is silent holds
 * up the start only briefly. It is then warned of, and asked again until it answers.
 */
export class SourceCatchUp {
  /** Each source that has not been caught up with, and why. */
  private readonly behind = new Map<CatchUpSource, string>();
  private readonly stopper = new AbortController();

  constructor(private readonly warn: (message: string) => void) {
    setMaxListeners(0, this.stopper.signal);
  }

  get warnings(): string[] {
    return [...this.behind]
      .filter(([source]) => source.needed())
      .map(
        ([{ name }, cause]) => `not caught up with ${name} since the start, so a revocation may be missing: ${cause}`,
      );
  }

  /** Resolves when the start may go on. That is within half of `holdTime`, or peers would drop our routes meanwhile. */
  async run(sources: readonly CatchUpSource[], holdTime: number): Promise<void> {
    const { signal } = this.stopper;
    if (signal.aborted) return;
    const maxWait = Math.min(MAX_WAIT_MS, holdTime / 2);
    const waitFor = (source: CatchUpSource): Promise<void> =>
      new Promise((resolve) => {
        let silence: NodeJS.Timeout | undefined = setTimeout(() => release(), SILENCE_TIMEOUT_MS);
        const deadline = setTimeout(() => release(), maxWait);
        const release = (): void => {
          clearTimeout(silence);
          clearTimeout(deadline);
          silence = undefined;
          signal.removeEventListener('abort', release);
          resolve();
        };
        signal.addEventListener('abort', release);
        void this.follow(source, () => silence?.refresh(), release);
      });
    await Promise.all(sources.map(waitFor));
    if (!signal.aborted) for (const warning of this.warnings) this.warn(warning);
  }

  stop(): void {
    this.stopper.abort();
  }

  /** `release` lets the start go on without this source. */
  private async follow(source: CatchUpSource, progress: () => void, release: () => void): Promise<void> {
    const { signal } = this.stopper;
    this.behind.set(source, 'it has not answered in time');
    const backoff = new Backoff(FIRST_RETRY_MS, MAX_RETRY_MS);
    while (!signal.aborted && source.needed()) {
      try {
        await source.fetch(progress);
        break;
      } catch (error) {
        this.behind.set(source, messageOf(error));
        if (!isBusy(error)) release();
      }
      await sleep(backoff.next(), signal);
    }
    this.behind.delete(source);
    release();
  }
}
