import type { Prefix, Region } from '../base/net/index.js';
import { type Certificate, type Draft, readCertificate, signCertificate, supersedes } from './certificate.js';
import type { Key, Principal } from './key.js';
import { credentialsOf, type Direction, labels, type Token, tokenOf } from './label.js';
import { withLinked } from './linked.js';
import {
  type Carriers,
  type ListedPolicy,
  listedPolicies,
  predecessorIn,
  revocation,
  Statements,
  saysTheSame,
  type Templates,
} from './statements.js';

export const DEFAULT_LIFETIME = 365 * 86_400_000;

/**
 * How many serials the revocation of a grant skips. An issuer that restores an old backup renews by counting up from
 * the serial that it has there, and must not overtake the revocation.
 */
const REVOCATION_SERIAL_GAP = 1_000_000;

/** Where a wallet keeps certificates. */
export interface CertificateStore {
  get(token: Token): Certificate | undefined;
  set(token: Token, certificate: Certificate): void;
  values(): Iterable<Certificate>;
}

/** Reads a certificate with no limit on its size. Each controller applies its own limit later. */
export function readOwn(encoded: string): Certificate {
  return readCertificate(encoded, { certificateBytes: Number.POSITIVE_INFINITY });
}

/**
 * One principal's key, what it has issued, and what it has been granted. Signing keeps nothing: the
 * caller calls `keep` once a controller has accepted, so a refused request leaves no trace.
 */
export class Wallet {
  readonly statements: Statements;
  private readonly usedSerials = new Map<Token, number>();

  constructor(
    readonly key: Key,
    templates: Templates,
    private readonly clock: () => number,
    private readonly shelf: CertificateStore = new Map(),
  ) {
    this.statements = new Statements(key.id, templates);
  }

  get id(): Principal {
    return this.key.id;
  }

  get(token: Token): Certificate | undefined {
    return this.shelf.get(token);
  }

  own(label: string): Certificate | undefined {
    return this.shelf.get(tokenOf(this.id, label));
  }

  issued(): Certificate[] {
    return [...this.shelf.values()].filter((certificate) => certificate.issuer === this.id);
  }

  keep(certificates: Iterable<Certificate>): void {
    for (const certificate of certificates) {
      if (supersedes(certificate, this.shelf.get(certificate.token))) this.shelf.set(certificate.token, certificate);
    }
  }

  /** Notes that a controller has given this serial to an edition other than ours, so that our next must be higher. */
  markSerialUsed(token: Token, serial: number): void {
    this.usedSerials.set(token, Math.max(serial, this.usedSerials.get(token) ?? 0));
  }

  /** Whether a controller would refuse this edition, as it has another with that serial or a higher one. */
  isOutranked({ token, serial }: Certificate): boolean {
    return serial <= (this.usedSerials.get(token) ?? 0);
  }

  /** Signs the next edition. Without a `lifetime`, an edition that says the same and is still fresh is used again. */
  sign(draft: Draft, lifetime?: number): Certificate {
    return this.signAhead(draft, 1, lifetime);
  }

  /** Signs the revocation of a grant or of any other statement, which no renewal of an older edition can overtake. */
  revocation(label: string): Certificate {
    return this.signAhead(revocation(label), REVOCATION_SERIAL_GAP);
  }

  /** What is needed to prove `certificates`: all that they link, and our credentials. Revocations are included. */
  support(certificates: readonly Certificate[]): Certificate[] {
    const given = new Set(certificates.map(({ token }) => token));
    return withLinked([credentialsOf(this.id), ...certificates.flatMap(({ links }) => links)], (token) =>
      given.has(token) ? undefined : this.shelf.get(token),
    );
  }

  /** Signs credentials that link these grants as well as those of `base`. */
  credentials(grants: readonly Token[], base: Certificate | undefined = this.own(labels.credentials)): Certificate {
    return this.sign(this.statements.credentials([...new Set([...(base?.links ?? []), ...grants])]));
  }

  origin(provider: Principal, prefix: Prefix, lifetime?: number): Certificate {
    return this.sign(this.statements.origin(provider, prefix), lifetime);
  }

  /**
   * The list of inbound policies, with these added, replaced or, if they are revocations, taken out.
   * A holder's new key names the old one as its `predecessor`.
   */
  inboundList(changed: readonly Certificate[] = [], predecessor?: Principal): Certificate {
    const held = this.own(labels.inboundList);
    const entries = new Map<string, ListedPolicy>(
      (held ? listedPolicies(held) : []).map((entry) => [entry.region.key, entry]),
    );
    for (const { purpose, revoked, serial } of changed) {
      if (purpose.kind !== 'policy' || purpose.direction !== 'inbound') continue;
      if (revoked) entries.delete(purpose.region.key);
      else entries.set(purpose.region.key, { region: purpose.region, serial });
    }
    return this.sign(this.statements.inboundList([...entries.values()], predecessor ?? predecessorIn(held)));
  }

  /** Our inbound policies and retractions that the list does not reflect, since it was signed by another copy of our key. */
  unlisted(): Certificate[] {
    const list = this.own(labels.inboundList);
    const serials = new Map((list ? listedPolicies(list) : []).map(({ region, serial }) => [region.key, serial]));
    return this.issued().filter(({ purpose, revoked, serial, notAfter }) => {
      if (purpose.kind !== 'policy' || purpose.direction !== 'inbound') return false;
      const listed = serials.get(purpose.region.key);
      return listed === undefined ? !revoked && notAfter > this.clock() : revoked && serial >= listed;
    });
  }

  /**
   * A policy, or without `carriers` its retraction; and for an inbound one, the list that must go with it, which also
   * takes in `unlisted`.
   */
  policy(
    direction: Direction,
    region: Region,
    carriers: Carriers | undefined,
    lifetime?: number,
    unlisted: readonly Certificate[] = [],
  ): Certificate[] {
    const draft = carriers
      ? this.statements.policy(direction, region, carriers)
      : revocation(labels.policy(direction, region));
    const dated = carriers && direction === 'outbound';
    const policy = this.sign(dated ? this.statements.dated(draft, this.own(draft.label)) : draft, lifetime);
    return direction === 'inbound' ? [policy, this.inboundList([...unlisted, policy])] : [policy];
  }

  /** All that a new provider must have before it lets the first packet in. */
  dossier(): Certificate[] {
    const own = this.issued().filter(
      ({ purpose, revoked, label }) =>
        (purpose.kind !== 'statement' || label === labels.acceptInternet) && (purpose.kind !== 'origin' || revoked),
    );
    return [...this.support(own), ...own];
  }

  private signAhead(draft: Draft, step: number, lifetime?: number): Certificate {
    const token = tokenOf(this.id, draft.label);
    const held = this.shelf.get(token);
    const now = this.clock();
    const same = held !== undefined && saysTheSame(draft, held) && !this.isOutranked(held);
    if (same && (held.revoked || (lifetime === undefined && held.notAfter > now + DEFAULT_LIFETIME / 2))) return held;
    const serial = Math.max(held?.serial ?? 0, this.usedSerials.get(token) ?? 0) + step;
    const edition = { serial, notBefore: now, notAfter: now + (lifetime ?? DEFAULT_LIFETIME) };
    return readOwn(signCertificate(this.key, draft, edition));
  }
}
