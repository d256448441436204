import { TimerQueue } from '../base/time/index.js';
import { type Certificate, isReplacement, type Rank, supersedes } from './certificate.js';
import type { Token } from './label.js';

export type CertificateStatus = 'valid' | 'early' | 'expired' | 'revoked';

export interface Entry {
  readonly certificate: Certificate;
  /** What a revocation replaced, kept so that a denial can say what was taken back. */
  readonly previous?: Certificate | undefined;
  /** Only a principal that no root vouches for has submitted it, so it is sent to peers only on request. */
  readonly local?: boolean | undefined;
}

/** Certificates by token, at one time. */
export interface CatalogView {
  entry(token: Token): Entry | undefined;
  standing(certificate: Certificate): CertificateStatus;
}

/** Called when a certificate is added, replaced or removed, becomes valid, or expires. */
export type CatalogListener = (token: Token, certificate: Certificate) => void;

/**
 * The certificates that one controller holds. A removed one can leave a tombstone with its serial, so that an older
 * edition is not accepted again.
 */
export class Catalog implements CatalogView {
  private readonly entries = new Map<Token, Entry>();
  private readonly tombstones = new Map<Token, Rank>();
  private readonly turns = new TimerQueue<Token>();
  private readonly listeners: CatalogListener[] = [];

  /** `skew` is how far an issuer's clock may be from ours. It widens every validity period at both ends. */
  constructor(
    public now: number,
    readonly skew: number,
  ) {}

  /** The next time at which a certificate becomes valid or expires. */
  get nextDue(): number {
    return this.turns.next;
  }

  get size(): number {
    return this.entries.size;
  }

  subscribe(listener: CatalogListener): void {
    this.listeners.push(listener);
  }

  entry(token: Token): Entry | undefined {
    return this.entries.get(token);
  }

  get(token: Token): Certificate | undefined {
    return this.entries.get(token)?.certificate;
  }

  tombstone(token: Token): Rank | undefined {
    return this.tombstones.get(token);
  }

  allTombstones(): ReadonlyMap<Token, Rank> {
    return this.tombstones;
  }

  /** The latest edition that we know of, whether it is held or freed. */
  rank(token: Token): Rank | undefined {
    return this.get(token) ?? this.tombstones.get(token);
  }

  /** Whether a certificate is worth storing: it is newer than ours, or we removed it and it has not expired. */
  lacks(certificate: Certificate): boolean {
    const { token, hash } = certificate;
    if (this.tombstones.get(token)?.hash === hash) return ['valid', 'early'].includes(this.standing(certificate));
    return supersedes(certificate, this.rank(token));
  }

  /** Whether our copy is sent to every peer, since any of them might hold an edition that it replaces. */
  spreads(token: Token): boolean {
    const entry = this.entries.get(token);
    return entry !== undefined && !entry.local && isReplacement(entry.certificate);
  }

  *certificates(): IterableIterator<Certificate> {
    for (const { certificate } of this.entries.values()) yield certificate;
  }

  standing({ revoked, notBefore, notAfter }: Certificate): CertificateStatus {
    if (revoked) return 'revoked';
    if (this.now >= notAfter + this.skew) return 'expired';
    return this.now < notBefore - this.skew ? 'early' : 'valid';
  }

  /** The caller has checked that it supersedes what is held. */
  put(entry: Entry): void {
    this.tombstones.delete(entry.certificate.token);
    this.entries.set(entry.certificate.token, entry);
    this.changed(entry.certificate);
  }

  /** Removes what is held under a token, and leaves `tombstone` if there is one. */
  free(token: Token, tombstone: Rank | undefined): void {
    const certificate = this.get(token);
    if (tombstone) this.tombstones.set(token, tombstone);
    else this.tombstones.delete(token);
    if (!certificate) return;
    this.entries.delete(token);
    this.turns.delete(token);
    for (const listener of this.listeners) listener(token, certificate);
  }

  /** An earlier time is ignored. `rewind` is for a clock that has really been set back. */
  advance(now: number): void {
    this.now = Math.max(this.now, now);
    for (const token of this.turns.take(this.now)) this.changed(this.get(token) as Certificate);
  }

  /**
   * Sets the clock back. Certificates that had expired by the wrong time are valid again; revoked ones stay revoked.
   */
  rewind(now: number): void {
    const before = Array.from(this.certificates(), (certificate) => [certificate, this.standing(certificate)] as const);
    this.now = now;
    for (const [certificate, standing] of before)
      if (this.standing(certificate) !== standing) this.changed(certificate);
  }

  /** The catalog as it would be with some more certificates, to judge a request before anything changes. */
  including(entries: ReadonlyMap<Token, Entry>): CatalogView {
    return {
      entry: (token) => entries.get(token) ?? this.entry(token),
      standing: (certificate) => this.standing(certificate),
    };
  }

  private changed(certificate: Certificate): void {
    const standing = this.standing(certificate);
    if (standing === 'early') this.turns.set(certificate.token, certificate.notBefore - this.skew);
    else if (standing === 'valid') this.turns.set(certificate.token, certificate.notAfter + this.skew);
    else this.turns.delete(certificate.token);
    for (const listener of this.listeners) listener(certificate.token, certificate);
  }
}
