import { TrustplexError } from '../../base/errors/index.js';
import { PeriodicTimer, WorkLoop } from '../../base/index.js';
import { LastFailure } from '../../base/retry/index.js';
import { type Certificate, readOwn, supersedes, type Token } from '../../trust/index.js';
import type { Store } from '../store/index.js';
import { CertificateSender } from '../transport/index.js';
import type { CatchUpSource } from './catch-up.js';
import type { Importer } from './source.js';

const PREFIX = 'certificates/';
const TAKEN_PER_BATCH = 500;
const MAX_CONCURRENT_PUBLISHES = 32;
const RETRY_MS = 500;

interface Arrival {
  readonly encoded: string;
  /** The store has since replaced it with an older edition, or with garbage. */
  readonly overwritten?: true;
}

/** Undefined for anything but a genuine certificate under its own token. */
function verified(token: Token, encoded: string | undefined): Certificate | undefined {
  try {
    const certificate = encoded === undefined ? undefined : readOwn(encoded);
    return certificate?.token === token ? certificate : undefined;
  } catch (error) {
    if (error instanceof TrustplexError) return undefined;
    throw error;
  }
}

function outranks(certificate: Certificate | undefined, encoded: string | undefined): boolean {
  if (!certificate || certificate.encoded === encoded) return false;
  return supersedes(certificate, verified(certificate.token, encoded));
}

/**
 * A store of the federation's certificates. We take from it whatever verifies and is newer than ours, and
 * put in it whatever it lacks or has older, so a stale or dishonest store is repaired and cannot hide a revocation.
 */
export class SharedStore {
  private readonly arrived = new Map<Token, Arrival>();
  /** The last certificate that we found or put there. If it is gone, the store has lost data, which no watch reports. */
  private witness: Certificate | undefined = undefined;
  private checkDue = true;
  private checker: PeriodicTimer | undefined = undefined;
  private batch: Promise<void> | undefined = undefined;
  private readonly taking: WorkLoop;
  private readonly publishing: CertificateSender;
  private readonly unwatch: () => void;

  constructor(
    private readonly name: string,
    private readonly store: Store,
    private readonly importer: Importer,
  ) {
    const warn = (message: string): void => importer.warn(`the store ${name}: ${message}`);
    this.taking = new WorkLoop({
      pending: () => this.arrived.size > 0,
      step: () => this.take(),
      failure: new LastFailure(warn),
      retryMs: RETRY_MS,
    });
    this.publishing = new CertificateSender((token) => this.held(token), {
      batchSize: MAX_CONCURRENT_PUBLISHES,
      send: (batch) => this.publish(batch),
      checkDue: () => this.checkDue,
      failure: new LastFailure(warn),
      retryMs: RETRY_MS,
    });
    this.unwatch = store.watch(PREFIX, (key, encoded) => this.arrive(key.slice(PREFIX.length) as Token, encoded));
    this.publishing.start();
  }

  get warning(): string | undefined {
    const reason = this.publishing.failure.reason ?? this.taking.failure.reason;
    return reason && `the store ${this.name} is behind: ${reason}`;
  }

  /** A watch does not say when it has reported all that is there, so a start reads the store by itself. */
  get catchUp(): CatchUpSource {
    const fetch = async (progress: () => void): Promise<void> => {
      for await (const [key, encoded] of this.store.entries(PREFIX)) {
        this.arrive(key.slice(PREFIX.length) as Token, encoded);
        progress();
      }
      while (this.arrived.size > 0) {
        await this.take();
        progress();
      }
    };
    return { name: `the store ${this.name}`, fetch, needed: () => true };
  }

  /** Makes sure, every so many milliseconds, that the store answers and has not lost what it had. */
  checkEvery(period: number): void {
    this.checker?.stop();
    this.checker = new PeriodicTimer(period, () => {
      this.checkDue = true;
      this.publishing.start();
    });
  }

  /** Queues our edition of a certificate for the store. It is written unless the store has a later one. */
  offer(token: Token): void {
    this.publishing.queue.addAgain(token);
    this.publishing.start();
  }

  /** Call when we have freed a certificate. */
  forget(token: Token): void {
    this.publishing.queue.forget(token);
  }

  close(): void {
    this.checker?.stop();
    this.unwatch();
    this.taking.stop();
    this.publishing.stop();
  }

  private held(token: Token): Certificate | undefined {
    return this.importer.router.core.catalog.get(token);
  }

  private arrive(token: Token, encoded: string): void {
    const waiting = this.arrived.get(token);
    if (waiting && outranks(verified(token, waiting.encoded), encoded))
      this.arrived.set(token, { ...waiting, overwritten: true });
    else if (encoded !== this.held(token)?.encoded) this.arrived.set(token, { encoded });
    if (this.arrived.size > 0) this.taking.start();
  }

  /** Joins the batch that is being taken, if there is one. */
  private take(): Promise<void> {
    this.batch ??= this.takeBatch().finally(() => {
      this.batch = undefined;
    });
    return this.batch;
  }

  private async takeBatch(): Promise<void> {
    const batch: [Token, Arrival][] = [];
    for (const entry of this.arrived) if (batch.push(entry) === TAKEN_PER_BATCH) break;
    await this.importer.absorb(
      this.name,
      batch.map(([, { encoded }]) => encoded),
    );
    for (const [token, arrival] of batch) {
      if (this.arrived.get(token) === arrival) this.arrived.delete(token);
      const ours = this.held(token);
      if (ours && (arrival.overwritten || ours.encoded !== arrival.encoded)) this.offer(token);
    }
  }

  private async publish(batch: Set<Certificate>): Promise<void> {
    const { store, witness } = this;
    if (outranks(witness, await store.get(PREFIX + (witness?.token ?? '')))) {
      this.witness = undefined;
      for (const token of [...this.publishing.queue.known.keys()]) this.offer(token);
    }
    this.checkDue = false;
    const puts = Array.from(
      batch,
      async (certificate) => (await this.put(certificate.token)) && batch.delete(certificate),
    );
    for (const outcome of await Promise.allSettled(puts)) if (outcome.status === 'rejected') throw outcome.reason;
  }

  /** False if another writer came between. */
  private async put(token: Token): Promise<boolean> {
    const ours = this.held(token);
    if (!ours) return true;
    const key = PREFIX + ours.token;
    const there = await this.store.get(key);
    if (outranks(ours, there)) {
      // Garbage may not be valid UTF-8, and then a compare-and-swap against the text that we read never succeeds.
      if (there !== undefined && !verified(ours.token, there)) await this.store.write(new Map([[key, ours.encoded]]));
      else if (!(await this.store.replace(key, there, ours.encoded))) return false;
    }
    this.witness = ours;
    return true;
  }
}
