import { TimerQueue } from '../../base/time/index.js';
import { type Certificate, isReplacement, type Token } from '../../trust/index.js';
import type { Change, Core, Writes } from '../core.js';
import type { Peers } from '../peering/peers.js';
import { RECORDS } from '../records.js';
import type { SignedRib } from '../table/rib.js';
import { type Account, kindOf, STRANGERS } from './accounts.js';
import { type Holding, historyThrough, isStored, type Ledger, recordOf, type StoredCertificate } from './ledger.js';
import type { UnusedCertificates } from './unused-certificates.js';

/** An expired or revoked certificate is kept for its own lifetime again, up to this, so that `why` can cite it. */
const MAX_KEEP_MS = 86_400_000;
/** It is also kept this long after we saw it end, in case our clock is wrong. */
const MAX_DOUBT_MS = 600_000;
const RETRY_MS = 1000;
/** About how long it takes to send the peers a certificate. */
const SEND_MS = 100;
const MAX_IN_ONE_CHANGE = 1000;
/** Once an account is this full, its expired and revoked certificates are freed without delay. */
const CROWDED_FRACTION = 0.5;

interface Parts {
  readonly core: Core;
  readonly ledger: Ledger;
  readonly rib: SignedRib;
  readonly peers: Peers;
  readonly unused: UnusedCertificates;
}

function lifetimeOf({ notBefore, notAfter }: Certificate): number {
  return notAfter - notBefore;
}

function queueOf(account: Account): string {
  return kindOf(account) === 'stranger' ? STRANGERS : account;
}

/**
 * Frees the certificates that have expired, were revoked or are unused. Each leaves a tombstone for as long as an
 * earlier edition may be valid. It uses `core.confirmedTime`, so that a clock that jumps ahead destroys nothing.
 */
export class CertificateCollector {
  private readonly due = new TimerQueue<Token>();
  /** By account, the expired and revoked certificates that can be freed early if the account fills up. */
  private readonly waiting = new Map<string, Set<Token>>();
  private readonly queues = new Map<Token, string>();

  constructor(private readonly parts: Parts) {
    const { core, ledger } = parts;
    core.catalog.subscribe((token) => this.schedule(token));
    ledger.subscribe((token) => {
      const holding = ledger.holding(token);
      if (!isStored(holding)) this.schedule(token);
      if (holding && this.isCrowded(holding)) this.hurry(holding.account);
    });
  }

  /** Whether `collect` has something to do. */
  get pending(): boolean {
    const { core, unused } = this.parts;
    return this.due.next <= core.confirmedTime || unused.pending;
  }

  collect(): Change {
    const { core, ledger, unused } = this.parts;
    const next = new Map<Token, Holding | undefined>();
    for (const token of this.due.take(core.confirmedTime, MAX_IN_ONE_CHANGE)) {
      const holding = ledger.holding(token);
      if (!holding) continue;
      // Retries if the write fails. A successful commit replaces this timer.
      this.due.set(token, core.now + RETRY_MS);
      const smaller = this.shrink(token, holding);
      if (smaller !== holding) next.set(token, smaller);
    }
    const { unreachable, evicted } = unused.step(MAX_IN_ONE_CHANGE);
    for (const entry of unreachable) next.set(entry.certificate.token, this.tombstoneOf(entry));
    for (const token of evicted) next.set(token, undefined);
    const writes: Writes = new Map();
    for (const [token, holding] of next) writes.set(RECORDS.certificate(token), holding && recordOf(holding));
    const commit = (): void => {
      for (const [token, holding] of next) ledger.set(token, holding);
    };
    return { writes, commit };
  }

  private isCrowded({ account }: Holding): boolean {
    const { ledger, core } = this.parts;
    return ledger.usage.exceeded(account, core.limits, CROWDED_FRACTION) !== undefined;
  }

  private hurry(account: Account): void {
    for (const token of this.waiting.get(queueOf(account)) ?? []) {
      this.dequeue(token);
      this.due.set(token, this.earliest(this.parts.ledger.holding(token) as StoredCertificate));
    }
    if (kindOf(account) === 'stranger') this.parts.unused.hurry();
  }

  private earliest({ certificate }: StoredCertificate): number {
    return certificate.revoked ? 0 : certificate.notAfter + this.parts.core.catalog.skew;
  }

  private enqueue(token: Token, account: Account): void {
    const queue = queueOf(account);
    this.queues.set(token, queue);
    this.waiting.set(queue, (this.waiting.get(queue) ?? new Set()).add(token));
  }

  private dequeue(token: Token): void {
    const queue = this.queues.get(token);
    if (queue === undefined) return;
    this.queues.delete(token);
    const tokens = this.waiting.get(queue);
    if (tokens?.delete(token) && tokens.size === 0) this.waiting.delete(queue);
  }

  private schedule(token: Token): void {
    const { core, ledger } = this.parts;
    const { now, catalog } = core;
    const holding = ledger.holding(token);
    this.dequeue(token);
    this.due.delete(token);
    // A preview's unsigned certificates belong to no account.
    if (!holding?.history) return;
    if (!isStored(holding)) {
      if (holding.history.complete) this.due.set(token, holding.history.until + catalog.skew);
      return;
    }
    const { certificate, previous, account } = holding;
    const standing = catalog.standing(certificate);
    if (standing === 'valid' || standing === 'early') return;
    const lifetime = lifetimeOf(previous ?? certificate);
    const ended = certificate.revoked ? Math.min(now, certificate.notBefore) : this.earliest(holding);
    const kept = Math.max(ended + Math.min(lifetime, MAX_KEEP_MS), now + Math.min(lifetime, MAX_DOUBT_MS));
    const bare = certificate.revoked && !previous;
    const crowded = this.isCrowded(holding);
    const soon = bare && !(crowded && certificate.purpose.kind === 'origin') ? this.neededUntil(holding) : undefined;
    this.due.set(token, soon ?? (crowded ? this.earliest(holding) : kept));
    if (!crowded) this.enqueue(token, account);
  }

  /** Until then a revocation or a replacement is kept signed, since a peer that was away may still believe an earlier edition. */
  private neededUntil({ certificate, history }: StoredCertificate): number {
    const { until, complete } = history;
    return (complete ? until : Math.max(until, certificate.notAfter)) + this.parts.core.catalog.skew;
  }

  /** What to keep of a record that is due: all, less, or nothing. If all, this schedules the next look at it. */
  private shrink(token: Token, holding: Holding): Holding | undefined {
    if (!isStored(holding)) return undefined;
    const { core, rib, peers } = this.parts;
    const { certificate, previous } = holding;
    const { purpose, revoked, issuer } = certificate;
    const crowded = this.isCrowded(holding);
    const keep = (until: number): Holding => {
      this.due.set(token, until);
      if (!crowded) this.enqueue(token, holding.account);
      return holding;
    };
    const explains = !crowded && purpose.kind !== 'origin' && core.guard.mayRead(token);
    // An expired policy closes its region. Were it freed, the region would open.
    const closes = !revoked && rib.outbound.mayRestrict(token);
    if (closes || (issuer === core.self && purpose.kind === 'credentials')) return keep(core.now + MAX_KEEP_MS);
    if (explains)
      return keep(core.now + Math.min(Math.max(lifetimeOf(previous ?? certificate), RETRY_MS), MAX_KEEP_MS));
    if (!isReplacement(certificate)) return this.tombstoneOf(holding);
    // A withdrawal also travels with the routes, whose hops soon expire, so it can give way to new announcements.
    const dispensable = core.confirmedTime >= this.neededUntil(holding) || (crowded && purpose.kind === 'origin');
    if (dispensable && !peers.owes(token)) return this.tombstoneOf(holding);
    if (previous) return { ...holding, previous: undefined };
    return keep(dispensable ? core.now + SEND_MS : this.neededUntil(holding));
  }

  private tombstoneOf(entry: StoredCertificate): Holding | undefined {
    const { confirmedTime, catalog, self } = this.parts.core;
    const { serial, revoked, hash, issuer, purpose, notAfter } = entry.certificate;
    let history = historyThrough(entry);
    // We need the serial to issue our next edition, and a tombstone with an incomplete history is never dropped.
    if (issuer === self) history = { ...history, complete: false };
    // An issuer that restores an old backup must still be able to learn that it revoked this grant.
    else if (revoked && purpose.kind !== 'origin') history = { ...history, until: Math.max(history.until, notAfter) };
    const earlier = revoked ? history : { ...entry.history, complete: history.complete };
    if (earlier.complete && earlier.until + catalog.skew <= confirmedTime) return undefined;
    return { serial, revoked, hash, account: entry.account, history };
  }
}
