import { TrustplexError } from '../../base/errors/index.js';
import {
  type Certificate,
  type Entry,
  type Principal,
  type Rank,
  readCertificate,
  type SignatureChecks,
  type Token,
} from '../../trust/index.js';
import type { Core } from '../core.js';
import type { CertificateRecord, History } from '../records.js';
import { ONCE_ACCEPTED } from '../settings.js';
import { type Account, kindOf, StorageUsage, tombstoneAccount } from './accounts.js';

/** A certificate in the catalog, with the account that it is charged to. */
export interface StoredCertificate extends Entry {
  readonly account: Account;
  readonly history: History;
}

/** What is left of a certificate that was freed. Its history includes the certificate itself. */
export interface Tombstone extends Rank {
  readonly account: Account;
  readonly history: History;
}

export type Holding = StoredCertificate | Tombstone;

/** What a tombstone is charged: the size of a token and a serial. */
const TOMBSTONE_BYTES = 40;
const NO_HISTORY: History = { until: 0, complete: true };
const UNKNOWN_HISTORY: History = { until: 0, complete: false };

export function isStored(holding: Holding | undefined): holding is StoredCertificate {
  return holding !== undefined && 'certificate' in holding;
}

export function bytesOf(holding: Holding): number {
  if (!isStored(holding)) return TOMBSTONE_BYTES;
  return holding.certificate.encoded.length + (holding.previous?.encoded.length ?? 0);
}

export function chargedTo(holding: Holding): Account {
  return isStored(holding) ? holding.account : tombstoneAccount(holding.account);
}

export function isPolicy(certificate: Certificate | undefined): boolean {
  return certificate?.purpose.kind === 'policy' && !certificate.revoked;
}

/** The history of a token up to and with the edition that is held. */
export function historyThrough(holding: Holding): History {
  if (!isStored(holding) || holding.certificate.revoked) return holding.history;
  return { ...holding.history, until: Math.max(holding.history.until, holding.certificate.notAfter) };
}

/** The history before a new edition. A serial that was skipped is an edition that we never saw. */
export function historyBefore({ serial, revoked }: Certificate, old: Holding | undefined): History {
  if (!old) return serial === 1 && !revoked ? NO_HISTORY : UNKNOWN_HISTORY;
  const { until, complete } = historyThrough(old);
  return { until, complete: complete && serial <= (isStored(old) ? old.certificate : old).serial + 1 };
}

export function recordOf(holding: Holding): string {
  const { account, history } = holding;
  if (!isStored(holding)) {
    const { serial, revoked, hash } = holding;
    return JSON.stringify({ freed: { serial, revoked, hash }, account, history } satisfies CertificateRecord);
  }
  const { certificate, previous } = holding;
  const record: CertificateRecord = {
    certificate: certificate.encoded,
    previous: previous?.encoded,
    account,
    history: history === NO_HISTORY || history === UNKNOWN_HISTORY ? undefined : history,
  };
  return JSON.stringify(record);
}

/** Puts certificates in the catalog, and counts what each account stores and each customer's policies. */
export class Ledger {
  readonly usage = new StorageUsage();
  /** The certificates of a large request, by encoding. They were verified in slices, so as not to block other work. */
  readonly readAhead = new Map<string, Certificate>();
  private readonly byEncoding = new Map<string, Certificate>();
  private readonly policies = new Map<Principal, Set<Certificate>>();
  private readonly listeners: ((token: Token) => void)[] = [];

  constructor(readonly core: Core) {}

  /** `listener` is called with each token whose record is set or removed. */
  subscribe(listener: (token: Token) => void): void {
    this.listeners.push(listener);
  }

  has(encoded: string): boolean {
    return this.byEncoding.has(encoded);
  }

  holding(token: Token): Holding | undefined {
    const { catalog } = this.core;
    return (catalog.entry(token) ?? catalog.tombstone(token)) as Holding | undefined;
  }

  /** Verifies a certificate, unless it is one that we hold. */
  read(encoded: string, checks?: SignatureChecks): Certificate {
    const certificate =
      this.byEncoding.get(encoded) ??
      this.readAhead.get(encoded) ??
      readCertificate(encoded, { ...this.core.readOptions, verified: checks?.confirms(encoded) });
    if (certificate.purpose.kind !== 'hop') return certificate;
    throw new TrustplexError('invalid', 'bad-certificate', "a hop's certificate travels only with its route");
  }

  policiesOf(issuer: Principal): ReadonlySet<Certificate> {
    return this.policies.get(issuer) ?? new Set();
  }

  restore(token: Token, record: CertificateRecord): void {
    const { account } = record;
    if ('freed' in record) {
      this.set(token, { ...record.freed, account, history: record.history });
      return;
    }
    const options = { verifier: this.core.self, ...ONCE_ACCEPTED };
    const certificate = readCertificate(record.certificate, options);
    const previous = record.previous ? readCertificate(record.previous, options) : undefined;
    const before = previous && { certificate: previous, account, history: historyBefore(previous, undefined) };
    const history = record.history ?? historyBefore(certificate, before);
    this.set(certificate.token, { certificate, previous, account, history });
  }

  /** Without `next`, the token is forgotten. */
  set(token: Token, next: Holding | undefined): void {
    const { catalog } = this.core;
    const old = this.holding(token);
    if (old) this.count(old, -1);
    if (isStored(next)) {
      // A renewal reuses the compiled module, so that cached verdicts that depend on it need no new proof.
      const module = isStored(old) && old.certificate.logic === next.certificate.logic && old.certificate.module;
      const certificate = module ? { ...next.certificate, module } : next.certificate;
      const entry = { ...next, certificate, local: kindOf(next.account) === 'stranger' };
      this.count(entry, 1);
      catalog.put(entry);
    } else {
      if (next) this.count(next, 1);
      catalog.free(token, next);
    }
    for (const listener of this.listeners) listener(token);
  }

  private count(holding: Holding, sign: 1 | -1): void {
    this.usage.add(chargedTo(holding), sign * bytesOf(holding));
    if (!isStored(holding)) return;
    const { certificate } = holding;
    if (sign > 0) this.byEncoding.set(certificate.encoded, certificate);
    else this.byEncoding.delete(certificate.encoded);
    if (!isPolicy(certificate)) return;
    const policies = this.policies.get(certificate.issuer) ?? new Set();
    if (sign > 0) policies.add(certificate);
    else policies.delete(certificate);
    if (policies.size > 0) this.policies.set(certificate.issuer, policies);
    else this.policies.delete(certificate.issuer);
  }
}
