import { randomUUID } from 'node:crypto';
import { TrustplexError } from '../../base/errors/index.js';
import { PeriodicTimer, SerialQueue, WorkLoop } from '../../base/index.js';
import { LastFailure } from '../../base/retry/index.js';
import { type CertificateRecord, RECORD_KINDS, type Writes } from '../../routing/index.js';
import { type Key, type Rank, readOwn, supersedes, verifySignature } from '../../trust/index.js';
import { NONCE_RECORDS } from '../journal/nonces.js';
import { ETCD_MAX_WRITE_BYTES, type EtcdStore, type Leadership, type Store } from '../store/index.js';
import { copyLost, copyUnrelated, lineageWrite, readLineage } from './lineage.js';
import { rankOf, readRecords } from './restore.js';

const DOMAIN = 'trustplex state\0';
/** Written after a whole copy, with its name. Without it, what the store holds is not the network's state. */
const COMPLETE = 'complete';
const KEYS_PER_BATCH = 100;
const RETRY_MS = 500;

function prefixOf(key: Key): string {
  return `networks/${key.id}/`;
}

function sign(signer: Key, key: string, value: string): string {
  return `v1.${signer.sign(Buffer.from(`${DOMAIN}${key}\0${value}`)).toString('base64url')}.${value}`;
}

function verify(signer: Key, key: string, signed: string): string {
  const [, signature = '', value = ''] = /^v1\.([\w-]{86})\.(.*)$/s.exec(signed) ?? [];
  if (verifySignature(signer.publicKey, Buffer.from(`${DOMAIN}${key}\0${value}`), Buffer.from(signature, 'base64url')))
    return value;
  throw new TrustplexError(
    'invalid',
    'bad-record',
    `the record \`${prefixOf(signer)}${key}\` in the shared store is not signed by this network, or is of a later version`,
    'if it was tampered with, delete every key of this network there, and start the controller that led last, once without `standby`',
  );
}

/** Reads the name of a copy, and refuses one that would replace state from which it was not made. */
async function relatedCopy(local: Store, key: Key, signed: string, featureKinds: readonly string[]): Promise<string> {
  const name = verify(key, COMPLETE, signed);
  if ((await readLineage(local)).copy === name) return name;
  // Certificates are merged, so they cannot be lost.
  for (const kind of [...RECORD_KINDS, ...featureKinds].filter((other) => other !== 'certificate'))
    for await (const _ of local.entries(`${kind}/`)) throw copyUnrelated(prefixOf(key));
  return name;
}

/** Whether one stored record of a certificate is a later edition than another. */
function stands(record: string, other: string | undefined): boolean {
  const read = (text: string): Rank => {
    const stored: CertificateRecord = JSON.parse(text);
    return 'freed' in stored ? stored.freed : readOwn(stored.certificate);
  };
  return other === undefined || (record !== other && supersedes(read(record), read(other)));
}

/**
 * The copy of a network's state in etcd, which whichever of its controllers leads keeps up to date. Each
 * record is signed with the network's key, so that the store can add nothing of its own.
 */
export class Standby {
  private readonly pending: Writes = new Map();
  private waiters: { resolve(): void; reject(error: unknown): void }[] = [];
  private readonly copying: WorkLoop;
  /** Identifies the copy. The first leader chooses it, and every later leader keeps it. */
  private name: string = randomUUID();
  private checkDue = false;
  private checker: PeriodicTimer | undefined = undefined;

  private constructor(
    private readonly shared: Store,
    private readonly local: Store,
    private readonly key: Key,
    readonly leadership: Leadership,
    private readonly period: number,
    warn: (message: string) => void,
    private readonly featureKinds: readonly string[],
  ) {
    this.copying = new WorkLoop({
      pending: () => this.checkDue || this.pending.size > 0 || this.waiters.length > 0,
      step: () => this.flush(),
      failure: new LastFailure(warn, "the standby's copy is behind"),
      retryMs: RETRY_MS,
    });
  }

  /** Waits for as long as another controller leads the network. */
  static async lead(
    shared: EtcdStore,
    local: Store,
    key: Key,
    campaign: Parameters<EtcdStore['campaign']>[1],
    warn: (message: string) => void,
    featureKinds: readonly string[],
  ): Promise<Standby> {
    // A standby that could never take over says so now, and not on the day when it is needed.
    const unfit = new AbortController();
    const marking = new SerialQueue();
    const unwatch = shared.watch(prefixOf(key) + COMPLETE, (_, signed) => {
      marking
        .run(async () => {
          await relatedCopy(local, key, signed, featureKinds);
          await local.write(new Map([lineageWrite({ ...(await readLineage(local)), behind: true })]));
        })
        .catch((error) => unfit.abort(error));
    });
    const signal = AbortSignal.any([unfit.signal, ...(campaign.signal ? [campaign.signal] : [])]);
    const leadership = await shared
      .campaign(key.id, { ...campaign, signal })
      .catch((error) => Promise.reject(unfit.signal.reason ?? error))
      .finally(() => {
        unwatch();
        return marking.drained();
      });
    return new Standby(shared, local, key, leadership, campaign.leaseSeconds * 1000, warn, featureKinds);
  }

  get trouble(): string | undefined {
    return this.copying.failure.warning;
  }

  private get prefix(): string {
    return prefixOf(this.key);
  }

  /** Loads the copy that the last leader left in etcd, or writes one if there is none. */
  async takeOver(): Promise<void> {
    const { local } = this;
    const name = await this.shared.get(this.prefix + COMPLETE);
    if (name !== undefined) {
      this.name = await relatedCopy(local, this.key, name, this.featureKinds);
      await this.adopt();
    } else {
      if ((await readLineage(local)).behind) throw copyLost();
      // A new name, since a folder that last led with the lost copy may know of changes that we do not.
      await local.write(new Map([lineageWrite({ copy: this.name })]));
      this.checkDue = true;
      await this.flushed();
    }
    const check = (): void => {
      this.checkDue = true;
      this.copying.start();
    };
    this.checker = new PeriodicTimer(this.period, check, { unref: true });
  }

  /** Makes our own store hold what the last leader left, but for certificates of which we have a later edition. */
  private async adopt(): Promise<void> {
    const { local } = this;
    const own = await readRecords(local, this.featureKinds);
    const copy = new Map<string, string>();
    for await (const [stored, signed] of this.shared.entries(this.prefix)) {
      const key = stored.slice(this.prefix.length);
      if (key !== COMPLETE) copy.set(key, verify(this.key, key, signed));
    }
    const writes: Writes = new Map([...copy].filter(([key, value]) => own.get(key) !== value));
    const later: Writes = new Map();
    for (const [key, value] of own) {
      if (key.startsWith('certificate/') && stands(value, copy.get(key))) {
        writes.delete(key);
        later.set(key, value);
      } else if (!copy.has(key)) writes.set(key, undefined);
    }
    await local.write(writes.set(...lineageWrite({ copy: this.name })));
    this.mirror(later);
  }

  mirror(writes: Writes): void {
    for (const [key, value] of writes)
      if (rankOf(key, this.featureKinds) >= 0 || key.startsWith(NONCE_RECORDS)) this.pending.set(key, value);
    this.copying.start();
  }

  /** Resolves when the copy has all that was stored so far. */
  flushed(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.waiters.push({ resolve, reject });
      this.copying.start();
    });
  }

  stop(): void {
    this.checker?.stop();
    this.copying.stop();
    for (const waiter of this.waiters.splice(0))
      waiter.reject(new TrustplexError('unavailable', 'stopping', 'the controller is stopping'));
  }

  private async flush(): Promise<void> {
    const waiters = this.waiters.splice(0);
    const checking = this.checkDue;
    this.checkDue = false;
    try {
      const lost = checking && (await this.shared.get(this.prefix + COMPLETE)) === undefined;
      if (lost) await this.queueEverything();
      await this.send();
      if (lost) await this.leadership.write(new Map([[this.prefix + COMPLETE, sign(this.key, COMPLETE, this.name)]]));
    } catch (error) {
      // An etcd that was unreachable may come back with no data, so look again whether the copy is there.
      this.checkDue = true;
      for (const waiter of waiters) waiter.reject(error);
      throw error;
    }
    for (const waiter of waiters) waiter.resolve();
  }

  private async queueEverything(): Promise<void> {
    const all: Writes = new Map();
    for await (const [stored] of this.shared.entries(this.prefix)) all.set(stored.slice(this.prefix.length), undefined);
    for (const [key, value] of await readRecords(this.local, this.featureKinds)) all.set(key, value);
    // What was stored while we read is newer.
    for (const [key, value] of all) if (!this.pending.has(key)) this.pending.set(key, value);
  }

  /** A long backlog goes in several writes, certificates first, so that no link is ever there without its policies. */
  private async send(): Promise<void> {
    const records = [...this.pending].sort(([a], [b]) => rankOf(a, this.featureKinds) - rankOf(b, this.featureKinds));
    for (let next = 0; next < records.length; ) {
      const first = next;
      const writes: Writes = new Map();
      for (let bytes = 0; next < records.length && writes.size < KEYS_PER_BATCH && bytes < ETCD_MAX_WRITE_BYTES / 4; ) {
        const [key, value] = records[next++] as [string, string | undefined];
        writes.set(this.prefix + key, value === undefined ? value : sign(this.key, key, value));
        bytes += value?.length ?? 0;
      }
      await this.leadership.write(writes);
      for (const [key, value] of records.slice(first, next))
        if (this.pending.get(key) === value) this.pending.delete(key);
    }
  }
}
