import { TrustplexError } from '../errors/index.js';
import {
  type CatalogView,
  type Certificate,
  type Entry,
  type Principal,
  readCertificate,
  type SignatureChecks,
  supersedes,
  type Token,
} from '../trust/index.js';
import type { Core, Writes } from './core.js';
import { type CertificateRecord, RECORDS } from './records.js';
import { type Limits, ONCE_ACCEPTED, overLimit } from './settings.js';

/** Who brings certificates, and which limit bounds what they may store. */
export interface Account {
  readonly name: string;
  readonly limit: keyof Limits & `${string}${'s' | 'S'}toredBytes`;
}

interface Booked extends Entry {
  readonly account: string;
}

const STRANGER = 'stranger:';
/** A revoked grant is kept to explain denials. A large certificate is not worth that. */
const LARGEST_KEPT = 2048;

export function strangerAccount(principal: Principal): Account {
  return { name: STRANGER + principal, limit: 'strangerStoredBytes' };
}

function bytesOf(entry: Entry | undefined): number {
  return (entry?.certificate.encoded.length ?? 0) + (entry?.previous?.encoded.length ?? 0);
}

function isPolicy(certificate: Certificate | undefined): boolean {
  return certificate?.purpose.kind === 'policy' && !certificate.revoked;
}

/** Puts certificates in the catalog, and counts what each account stores and each customer's policies. */
export class Ledger {
  private readonly byEncoding = new Map<string, Certificate>();
  private readonly usage = new Map<string, number>();
  private readonly policies = new Map<Principal, Set<Certificate>>();

  constructor(readonly core: Core) {}

  has(encoded: string): boolean {
    return this.byEncoding.has(encoded);
  }

  /** Verifies a certificate, unless it is one that we hold. */
  read(encoded: string, checks?: SignatureChecks): Certificate {
    const certificate =
      this.byEncoding.get(encoded) ??
      readCertificate(encoded, { ...this.core.readOptions, verified: checks?.confirms(encoded) });
    if (certificate.purpose.kind !== 'hop') return certificate;
    throw new TrustplexError('invalid', 'bad-certificate', "a hop's certificate travels only with its route");
  }

  /** By account, or for the name `stranger:`, of all strangers together. */
  used(account: string): number {
    return this.usage.get(account) ?? 0;
  }

  policiesOf(issuer: Principal): ReadonlySet<Certificate> {
    return this.policies.get(issuer) ?? new Set();
  }

  restore({ certificate, previous, account }: CertificateRecord): void {
    const options = { verifier: this.core.self, ...ONCE_ACCEPTED };
    this.book({
      certificate: readCertificate(certificate, options),
      previous: previous ? readCertificate(previous, options) : undefined,
      account,
    });
  }

  book(next: Booked): void {
    const old = this.core.catalog.entry(next.certificate.token) as Booked | undefined;
    // A renewal keeps its module, so that every conclusion which rests on that still stands.
    const renewal = old?.certificate.logic === next.certificate.logic;
    const entry = renewal ? { ...next, certificate: { ...next.certificate, module: old.certificate.module } } : next;
    if (old) this.count(old, -1);
    this.count(entry, 1);
    this.core.catalog.put(entry);
  }

  private count(entry: Booked, sign: 1 | -1): void {
    const { certificate, account } = entry;
    for (const name of account.startsWith(STRANGER) ? [account, STRANGER] : [account])
      this.usage.set(name, this.used(name) + sign * bytesOf(entry));
    if (sign > 0) this.byEncoding.set(certificate.encoded, certificate);
    else this.byEncoding.delete(certificate.encoded);
    if (!isPolicy(certificate)) return;
    const policies = this.policies.get(certificate.issuer) ?? new Set();
    this.policies.set(certificate.issuer, policies);
    if (sign > 0) policies.add(certificate);
    else policies.delete(certificate);
  }
}

/** Certificates on their way in. Nothing is changed until `commit`. */
export class Intake {
  readonly view: CatalogView;
  private readonly staged = new Map<Token, Booked>();
  private readonly newPolicies = new Map<Principal, number>();
  private newBytes = 0;

  constructor(
    private readonly ledger: Ledger,
    private readonly account: Account,
  ) {
    this.view = ledger.core.catalog.including(this.staged);
  }

  get certificates(): Certificate[] {
    return Array.from(this.staged.values(), (entry) => entry.certificate);
  }

  /** Stages a certificate if it supersedes what is held. Throws, with nothing staged, when it is over a limit. */
  add(certificate: Certificate): void {
    const { ledger, account } = this;
    const { limits } = ledger.core;
    const old = this.view.entry(certificate.token) as Booked | undefined;
    if (!supersedes(certificate, old?.certificate)) return;
    const replaced = old?.previous ?? old?.certificate;
    const kept = certificate.revoked && replaced && !replaced.revoked && replaced.encoded.length <= LARGEST_KEPT;
    const entry = { certificate, previous: kept ? replaced : undefined };
    // Taking trust back is never refused for want of room.
    const free = old !== undefined && (certificate.revoked || bytesOf(entry) <= bytesOf(old));
    const bytes = this.newBytes + (free ? 0 : bytesOf(entry) - (old?.account === account.name ? bytesOf(old) : 0));
    if (!free && ledger.used(account.name) + bytes > limits[account.limit])
      throw overLimit(limits, account.limit, 'there is no room for more certificates');
    if (!free && account.name.startsWith(STRANGER) && ledger.used(STRANGER) + bytes > limits.allStrangersStoredBytes) {
      throw overLimit(
        limits,
        'allStrangersStoredBytes',
        'there is no room for more certificates from principals that no root vouches for',
      );
    }
    const { issuer } = certificate;
    const more = Number(isPolicy(certificate)) - Number(isPolicy(old?.certificate));
    const policies = (this.newPolicies.get(issuer) ?? 0) + more;
    if (more > 0 && ledger.policiesOf(issuer).size + policies > limits.policiesPerCustomer) {
      throw overLimit(limits, 'policiesPerCustomer', `${issuer} has too many policies`);
    }
    this.newPolicies.set(issuer, policies);
    this.newBytes = bytes;
    this.staged.set(certificate.token, { ...entry, account: free ? old.account : account.name });
  }

  writes(): Writes {
    const writes: Writes = new Map();
    for (const [token, { certificate, previous, account }] of this.staged) {
      const record: CertificateRecord = { certificate: certificate.encoded, previous: previous?.encoded, account };
      writes.set(RECORDS.certificate(token), JSON.stringify(record));
    }
    return writes;
  }

  commit(): void {
    for (const entry of this.staged.values()) this.ledger.book(entry);
  }
}
