import { credentialsOf, labels, type Principal, type Token, tokenOf } from '../../trust/index.js';
import type { Core } from '../core.js';
import type { Links } from '../links/links.js';
import { companions } from '../peering/outbox.js';
import type { Peers } from '../peering/peers.js';
import type { SignedRib } from '../table/rib.js';
import { kindOf, STRANGERS } from './accounts.js';
import { bytesOf, isStored, type Ledger, type StoredCertificate } from './ledger.js';

const SWEEP_INTERVAL_MS = 600_000;
/** How soon the strangers' pool is swept again when it is crowded. */
const URGENT_SWEEP_MS = 5000;
/** A sweep looks at every certificate, so this keeps those that strangers cause to about 1% of the time. */
const HURRIED_MS_PER_CERTIFICATE = 3;
/** A member's own certificates outlast a grant that is revoked by mistake, or renewed late. */
const MEMBER_GRACE_MS = 86_400_000;
const ISSUERS_IN_ONE_STEP = 200;
/** Eviction leaves the strangers' pool this full. */
const EVICT_DOWN_TO = 0.4;

interface Parts {
  readonly core: Core;
  readonly ledger: Ledger;
  readonly links: Links;
  readonly rib: SignedRib;
  readonly peers: Peers;
}

export interface Garbage {
  readonly unreachable: StoredCertificate[];
  /** Strangers' tombstones and revocations, which are dropped when their pool is too full. */
  readonly evicted: Token[];
}

/**
 * Finds the valid certificates that nothing can use: no root vouches for the issuer, and no route, policy or member's
 * certificate links to them. One is freed when two sweeps find it unused. If it is needed later, we ask for it again.
 */
export class UnusedCertificates {
  private sweep: Generator<Garbage | undefined> | undefined = undefined;
  private everyoneDue = false;
  private strangersDue = false;
  /** When each was first found unreachable. */
  private readonly suspects = new Map<Token, number>();
  private hurried = false;
  private batchSize = 0;

  constructor(private readonly parts: Parts) {
    parts.core.timers.set(this.onSweepDue, parts.core.now + SWEEP_INTERVAL_MS);
  }

  get pending(): boolean {
    return this.strangersDue || this.sweep !== undefined || (this.everyoneDue && this.witnessed);
  }

  /**
   * Whether another party has lately confirmed our clock. With a wrong clock all grants look expired, and a sweep would
   * free the members' certificates.
   */
  private get witnessed(): boolean {
    const { now, confirmedTime, settings } = this.parts.core;
    return now - confirmedTime <= settings.timing.holdTime;
  }

  hurry(): void {
    const { timers, now, catalog } = this.parts.core;
    const delay = Math.max(URGENT_SWEEP_MS, catalog.size * HURRIED_MS_PER_CERTIFICATE);
    if (!this.hurried) timers.set(this.onHurriedSweepDue, now + delay);
    this.hurried = true;
  }

  /** Does a bounded part of a sweep. */
  step(most: number): Garbage {
    let garbage: Garbage | undefined;
    if (this.pending) {
      if (!this.sweep) {
        this.sweep = this.run(this.strangersDue);
        if (this.strangersDue) this.strangersDue = false;
        else this.everyoneDue = false;
      }
      this.batchSize = most;
      const { value, done } = this.sweep.next();
      if (done) this.sweep = undefined;
      garbage = value;
    }
    return garbage ?? { unreachable: [], evicted: [] };
  }

  private *run(strangersOnly: boolean): Generator<Garbage | undefined> {
    const { core, ledger, peers } = this.parts;
    const inQuestion = (entry: StoredCertificate): boolean =>
      !this.isAlwaysKept(entry) && (!strangersOnly || kindOf(entry.account) === 'stranger');
    const unvouched = new Set<Principal>();
    const issuers = [
      ...new Set(this.entries().flatMap((entry) => (inQuestion(entry) ? entry.certificate.issuer : []))),
    ];
    while (!strangersOnly && issuers.length > 0) {
      for (const issuer of issuers.splice(-ISSUERS_IN_ONE_STEP)) if (!core.guard.chainOf(issuer)) unvouched.add(issuer);
      yield undefined;
    }
    // Anyone can submit a member's certificates, so a full pool of strangers keeps only those that are in use.
    const isCandidate = (entry: StoredCertificate): boolean =>
      inQuestion(entry) && (strangersOnly || unvouched.has(entry.certificate.issuer));
    for (let more = true; more && (strangersOnly || this.witnessed); ) {
      const reached = this.mark(isCandidate);
      peers.forgetAbsent((token) => reached.has(token));
      for (const token of this.suspects.keys()) {
        const entry = ledger.holding(token);
        const judged = isStored(entry) && (!strangersOnly || kindOf(entry.account) === 'stranger');
        if (!isStored(entry) || (judged && reached.has(token))) this.suspects.delete(token);
      }
      const lost = this.entries().filter((entry) => isCandidate(entry) && !reached.has(entry.certificate.token));
      const ripe = lost.filter((entry) => this.isRipe(entry, strangersOnly));
      const unreachable = ripe.splice(0, this.batchSize).filter(({ certificate: { issuer } }) => {
        if (strangersOnly || !core.guard.chainOf(issuer)) return true;
        unvouched.delete(issuer);
        return false;
      });
      more = ripe.length > 0;
      yield { unreachable, evicted: lost.length > 0 ? [] : this.evict(reached) };
    }
    if (ledger.usage.of(STRANGERS) > 0.5 * core.limits.allStrangersStoredBytes && this.suspects.size > 0) this.hurry();
  }

  private entries(): StoredCertificate[] {
    const { core, ledger } = this.parts;
    return Array.from(core.catalog.certificates(), ({ token }) => ledger.holding(token) as StoredCertificate);
  }

  /**
   * The operator chose our sources and links, so what they bring is kept. So is an outbound policy from a peer, which
   * would not send it again.
   */
  private isAlwaysKept({ certificate: { issuer, revoked, purpose }, account }: StoredCertificate): boolean {
    const { core, links } = this.parts;
    const kind = kindOf(account);
    const relayedPolicy = kind === 'peer' && purpose.kind === 'policy' && purpose.direction === 'outbound';
    return revoked || relayedPolicy || kind === 'source' || issuer === core.self || links.of(issuer) !== undefined;
  }

  private isRipe({ certificate: { token }, account }: StoredCertificate, hurried: boolean): boolean {
    const { now } = this.parts.core;
    const since = Math.min(now, this.suspects.get(token) ?? now);
    this.suspects.set(token, since);
    const grace = hurried ? URGENT_SWEEP_MS : kindOf(account) === 'member' ? MEMBER_GRACE_MS : SWEEP_INTERVAL_MS;
    return now - since >= 0.9 * grace;
  }

  /** The tokens, held or not, that are kept or that something kept leads to. */
  private mark(isCandidate: (entry: StoredCertificate) => boolean): Set<Token> {
    const { core, rib } = this.parts;
    const reached = new Set<Token>([...core.guard.rulebook.subscriptions, credentialsOf(core.self)]);
    const read = core.guard.tokensRead();
    for (const entry of this.entries()) {
      const { token, revoked } = entry.certificate;
      const stranger = kindOf(entry.account) === 'stranger';
      if (stranger ? !revoked && !isCandidate(entry) : !isCandidate(entry) || read.has(token)) reached.add(token);
    }
    for (const { token } of core.catalog.certificates()) if (rib.outbound.mayRestrict(token)) reached.add(token);
    for (const { routes, origin } of rib.announcements()) {
      const used = routes.filter(({ role, neighbour }) => role === 'peer' || this.parts.links.of(neighbour));
      if (used.length > 0) reached.add(tokenOf(origin, labels.accept));
      for (const { originToken, path } of used) {
        reached.add(originToken);
        for (const party of path) reached.add(credentialsOf(party));
      }
    }
    for (const token of reached) {
      const certificate = core.catalog.get(token);
      for (const next of certificate ? companions(certificate) : []) reached.add(next);
    }
    return reached;
  }

  /** Revocations go last, and each kind oldest first. */
  private evict(reached: ReadonlySet<Token>): Token[] {
    const { core, ledger } = this.parts;
    const { catalog, limits } = core;
    if (ledger.usage.of(STRANGERS) <= 0.5 * limits.allStrangersStoredBytes) return [];
    let excess = ledger.usage.of(STRANGERS) - EVICT_DOWN_TO * limits.allStrangersStoredBytes;
    const revocations = this.entries().flatMap(({ certificate }) => (certificate.revoked ? certificate.token : []));
    const tombstones = [...catalog.allTombstones()].sort(([, a], [, b]) => Number(a.revoked) - Number(b.revoked));
    const evicted: Token[] = [];
    for (const token of [...tombstones.map(([each]) => each), ...revocations]) {
      const holding = ledger.holding(token);
      if (excess <= 0 || !holding || kindOf(holding.account) !== 'stranger' || reached.has(token)) continue;
      evicted.push(token);
      excess -= bytesOf(holding);
    }
    return evicted;
  }

  private readonly onSweepDue = (): void => {
    const { core, rib } = this.parts;
    rib.sweep();
    core.restrictions.sweep();
    this.everyoneDue = true;
    core.timers.set(this.onSweepDue, core.now + SWEEP_INTERVAL_MS);
  };

  private readonly onHurriedSweepDue = (): void => {
    this.hurried = false;
    this.strangersDue = true;
  };
}
