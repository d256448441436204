import {
  type CatalogView,
  type Certificate,
  type Entry,
  type Principal,
  supersedes,
  type Token,
} from '../../trust/index.js';
import type { Core, Writes } from '../core.js';
import { RECORDS } from '../records.js';
import { overLimit } from '../settings.js';
import { type Account, kindOf, relayedAccount, StorageUsage } from './accounts.js';
import {
  bytesOf,
  chargedTo,
  type Holding,
  historyBefore,
  isPolicy,
  isStored,
  type Ledger,
  recordOf,
  type StoredCertificate,
} from './ledger.js';

/** A revoked grant of up to this size is kept, to explain denials. */
const MAX_KEPT = 2048;
/** A stranger may replace a member's certificate with one of up to this size. It pays for a larger one itself. */
const ORDINARY_GRANT = 1024;
/** A revocation of something that we never held may take its account this far over the limit. */
const REVOCATION_OVERDRAFT = 2;

/** A view of the catalog that also has those of `certificates` that are new to it. */
export function viewWith({ catalog }: Core, certificates: readonly Certificate[]): CatalogView {
  const brought = new Map<Token, Entry>();
  for (const certificate of certificates) {
    if (catalog.lacks(certificate) && supersedes(certificate, brought.get(certificate.token)?.certificate))
      brought.set(certificate.token, { certificate });
  }
  return brought.size > 0 ? catalog.including(brought) : catalog;
}

/** Incoming certificates, staged and checked against the quotas. Nothing changes until `commit`. */
export class CertificateBatch {
  readonly view: CatalogView;
  private readonly staged = new Map<Token, StoredCertificate>();
  private readonly newPolicies = new Map<Principal, number>();
  private readonly usage: StorageUsage;

  constructor(
    private readonly ledger: Ledger,
    private readonly payerOf: (certificate: Certificate) => Account,
  ) {
    this.view = ledger.core.catalog.including(this.staged);
    this.usage = new StorageUsage(ledger.usage);
  }

  /** For what a peer, a store or a publication point passes on. `brought` helps to tell who vouches for each issuer. */
  static relayed(
    ledger: Ledger,
    kind: 'peer' | 'source',
    name: string,
    brought: readonly Certificate[],
  ): CertificateBatch {
    const accounts = new Map<Principal, Account>();
    let chainOf: ((issuer: Principal) => readonly Principal[] | undefined) | undefined;
    return new CertificateBatch(ledger, ({ issuer }) => {
      chainOf ??= ledger.core.guard.chainsIn(viewWith(ledger.core, brought));
      const account = accounts.get(issuer) ?? relayedAccount(kind, name, issuer, chainOf(issuer));
      accounts.set(issuer, account);
      return account;
    });
  }

  get certificates(): Certificate[] {
    return Array.from(this.staged.values(), (entry) => entry.certificate);
  }

  /** The account that a staged certificate is charged to. */
  accountOf(token: Token): Account | undefined {
    return this.staged.get(token)?.account;
  }

  /** Stages a certificate if it supersedes what is held. Throws, with nothing staged, when it is over a limit. */
  add(certificate: Certificate): void {
    const { token, revoked } = certificate;
    const staged = this.staged.get(token);
    const old = staged ?? this.ledger.holding(token);
    if (!(staged ? supersedes(certificate, staged.certificate) : this.ledger.core.catalog.lacks(certificate))) {
      if (isStored(old) && kindOf(old.account) === 'stranger') this.adopt(old);
      return;
    }
    const held = isStored(old) ? old : undefined;
    const replaced = held?.previous ?? held?.certificate;
    const kept = revoked && replaced && !replaced.revoked && replaced.encoded.length <= MAX_KEPT;
    const entry = { certificate, previous: kept ? replaced : undefined, history: historyBefore(certificate, old) };
    const policies = this.countPolicies(certificate, held?.certificate);
    // A revocation or renewal of a held certificate is never refused for lack of space.
    if (held && (revoked || certificate.encoded.length <= bytesOf(held))) {
      this.stage({ ...entry, account: held.account }, old);
      if (kindOf(held.account) === 'stranger') this.adopt(this.staged.get(token) as StoredCertificate);
    } else {
      const payer = this.payerOf(certificate);
      const stays = held && kindOf(payer) === 'stranger' && certificate.encoded.length <= ORDINARY_GRANT;
      const account = stays ? held.account : payer;
      // Were a replacement from another controller refused, the edition that it narrows would stay in force.
      const narrows = revoked || (held !== undefined && ['peer', 'source'].includes(kindOf(account)));
      const limit = this.stage({ ...entry, account }, old, narrows ? REVOCATION_OVERDRAFT : 1);
      const whose = limit === 'allStrangersStoredBytes' ? ' from principals that no root vouches for' : '';
      if (limit) throw overLimit(this.ledger.core.limits, limit, `there is no room for more certificates${whose}`);
    }
    this.newPolicies.set(certificate.issuer, policies);
  }

  writes(): Writes {
    return new Map(Array.from(this.staged, ([token, entry]) => [RECORDS.certificate(token), recordOf(entry)]));
  }

  commit(): void {
    for (const [token, entry] of this.staged) this.ledger.set(token, entry);
  }

  /**
   * Moves a certificate from a stranger's account to that of a member who submits it too. As a stranger's, it would not
   * be sent to peers and could be evicted.
   */
  private adopt(entry: StoredCertificate): void {
    const account = this.payerOf(entry.certificate);
    if (kindOf(account) !== 'stranger') this.stage({ ...entry, account }, entry, REVOCATION_OVERDRAFT);
  }

  /**
   * With `scale`, it first checks the account against `scale` times its limit, and returns that limit if it is over.
   */
  private stage(
    entry: StoredCertificate,
    old: Holding | undefined,
    scale?: number,
  ): ReturnType<StorageUsage['exceeded']> {
    const move = (sign: 1 | -1): void => {
      if (old) this.usage.add(chargedTo(old), -sign * bytesOf(old));
      this.usage.add(entry.account, sign * bytesOf(entry));
    };
    move(1);
    const limit = scale ? this.usage.exceeded(entry.account, this.ledger.core.limits, scale) : undefined;
    if (limit) move(-1);
    else this.staged.set(entry.certificate.token, entry);
    return limit;
  }

  /** How many more policies the issuer would have than it has. */
  private countPolicies(certificate: Certificate, old: Certificate | undefined): number {
    const { issuer } = certificate;
    const { limits } = this.ledger.core;
    const more = Number(isPolicy(certificate)) - Number(isPolicy(old));
    const policies = (this.newPolicies.get(issuer) ?? 0) + more;
    if (more > 0 && this.ledger.policiesOf(issuer).size + policies > limits.policiesPerCustomer)
      throw overLimit(limits, 'policiesPerCustomer', `${issuer} has too many policies`);
    return policies;
  }
}
