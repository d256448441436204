import { TrustplexError } from '../../base/errors/index.js';
import { type Certificate, readOwn, supersedes, type Token } from '../../trust/index.js';
import { Drain } from '../drain.js';
import type { Store } from '../store/index.js';
import type { CatchUpSource } from './catch-up.js';
import type { Importer, Source } from './source.js';

const PREFIX = 'certificates/';
const TAKEN_AT_ONCE = 500;
const PUBLISHED_AT_ONCE = 32;

interface Arrival {
  readonly encoded: string;
  /** The store has since put something worse in its place. */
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
 * put in it whatever it lacks or has older, so a store that is stale or lies is mended and hides nothing.
 */
export class SharedStore implements Source {
  private readonly arrived = new Map<Token, Arrival>();
  private readonly offered = new Set<Token>();
  private readonly due = new Set<Token>();
  /** The last that we found or put there. A watch says nothing of a store that has lost its data, but this is gone. */
  private witness: Certificate | undefined = undefined;
  private checkDue = true;
  private checker: NodeJS.Timeout | undefined = undefined;
  private batch: Promise<void> | undefined = undefined;
  private readonly taking: Drain;
  private readonly publishing: Drain;
  private readonly unwatch: () => void;

  constructor(
    private readonly name: string,
    private readonly store: Store,
    private readonly importer: Importer,
  ) {
    const warn = (message: string): void => importer.warn(`the store ${name}: ${message}`);
    this.taking = new Drain(
      () => this.arrived.size > 0,
      () => this.take(),
      warn,
    );
    this.publishing = new Drain(
      () => this.checkDue || this.due.size > 0,
      () => this.publish(),
      warn,
    );
    this.unwatch = store.watch(PREFIX, (key, encoded) => this.arrive(key.slice(PREFIX.length) as Token, encoded));
    this.publishing.start();
  }

  get trouble(): string | undefined {
    const trouble = this.publishing.trouble ?? this.taking.trouble;
    return trouble && `the store ${this.name} is behind: ${trouble}`;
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
    clearInterval(this.checker);
    this.checker = setInterval(() => {
      this.checkDue = true;
      this.publishing.start();
    }, period);
  }

  /** Sees to it that the store comes to hold our edition of a certificate, or a later one. */
  offer(token: Token): void {
    this.offered.add(token);
    this.due.add(token);
    this.publishing.start();
  }

  /** Call when we have freed a certificate. */
  forget(token: Token): void {
    this.offered.delete(token);
  }

  async close(): Promise<void> {
    clearInterval(this.checker);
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
    for (const entry of this.arrived) if (batch.push(entry) === TAKEN_AT_ONCE) break;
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

  private async publish(): Promise<void> {
    const { store, witness } = this;
    if (outranks(witness, await store.get(PREFIX + (witness?.token ?? '')))) {
      this.witness = undefined;
      for (const token of this.offered) this.due.add(token);
    }
    this.checkDue = false;
    const tokens: Token[] = [];
    for (const token of this.due) if (tokens.push(token) === PUBLISHED_AT_ONCE) break;
    // The store may go wrong again while we write, and the offer that this brings must not be taken for done.
    for (const token of tokens) this.due.delete(token);
    const outcomes = await Promise.allSettled(tokens.map((token) => this.put(token)));
    for (const [at, outcome] of outcomes.entries())
      if (outcome.status === 'rejected' || !outcome.value) this.due.add(tokens[at] as Token);
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  }

  /** False if another writer came between. */
  private async put(token: Token): Promise<boolean> {
    const ours = this.held(token);
    if (!ours) return true;
    const key = PREFIX + ours.token;
    const there = await this.store.get(key);
    if (outranks(ours, there)) {
      // Garbage may be no text, and then never compares equal to what we read of it.
      if (there !== undefined && !verified(ours.token, there)) await this.store.write(new Map([[key, ours.encoded]]));
      else if (!(await this.store.replace(key, there, ours.encoded))) return false;
    }
    this.witness = ours;
    return true;
  }
}
