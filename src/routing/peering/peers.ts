import { TrustplexError } from '../../base/errors/index.js';
import {
  type Certificate,
  credentialsOf,
  type Principal,
  type SignatureChecks,
  supersedes,
  type Token,
} from '../../trust/index.js';
import { CertificateBatch } from '../certificates/certificate-batch.js';
import type { Ledger } from '../certificates/ledger.js';
import type { Change, Core } from '../core.js';
import type { Link, Links } from '../links/links.js';
import { RECORDS } from '../records.js';
import { overLimit } from '../settings.js';
import type { Export, Lane } from '../table/lane.js';
import type { PathPolicy } from '../table/policy.js';
import type { SignedRib } from '../table/rib.js';
import type { ReadAdvert } from '../table/route.js';
import { type Ack, type Advert, type Batch, laneKey, papersFor, type Signal } from './messages.js';
import { companions } from './outbox.js';
import { isKeepalive, PeerSession } from './session.js';

export interface Delivery {
  readonly peer: Principal;
  readonly url: string;
  readonly batch: Batch;
}

const MAX_REFUSALS_REPORTED = 100;
const MAX_WANTED = 5000;

/** The sessions with all peers: what goes into them, and what comes out. */
export class Peers {
  readonly sessions = new Map<Principal, PeerSession>();
  /** Signals that have arrived, to be handled after the certificates that came with them. */
  signals: [from: Principal, signal: Signal][] = [];
  /** Counts batches that were more than keepalives, so that the lab can tell when the network has settled. */
  activity = 0;

  constructor(
    private readonly core: Core,
    private readonly ledger: Ledger,
    private readonly links: Links,
    private readonly rib: SignedRib,
  ) {
    core.catalog.subscribe((token) => {
      for (const { outbox } of this.sessions.values()) outbox.certificateChanged(token);
    });
  }

  get warnings(): string[] {
    return [...this.sessions.values()].flatMap(({ peer, retries: { trouble } }) =>
      trouble ? `the peer ${peer} ${trouble}` : [],
    );
  }

  /** Whether a live peer has still to be sent a certificate. */
  owes(token: Token): boolean {
    return [...this.sessions.values()].some(({ alive, outbox }) => alive && outbox.certificates.has(token));
  }

  forgetAbsent(needed: (token: Token) => boolean): void {
    for (const { outbox } of this.sessions.values()) outbox.certificates.forgetAbsent(needed);
  }

  open(link: Link): void {
    const { principal } = link;
    if (this.sessions.has(principal)) return;
    const offerAll = (session: PeerSession): void => {
      for (const policy of this.rib.outbound.policies()) this.offerTo(session, policy);
    };
    const liveness = (alive: boolean): void => {
      link.heard = alive;
      this.links.touch(link);
    };
    const session = new PeerSession(this.core, principal, { liveness, restarted: offerAll });
    this.sessions.set(principal, session);
    offerAll(session);
  }

  close(peer: Principal): void {
    this.sessions.get(peer)?.close();
    this.sessions.delete(peer);
    for (const key of [...this.rib.offeredBy(peer).keys()]) this.rib.forget(peer, key);
  }

  offer(policy: PathPolicy): void {
    for (const session of this.sessions.values()) this.offerTo(session, policy);
  }

  publish(peer: Principal, { key, name }: Lane, exported: Export | undefined): void {
    const session = this.sessions.get(peer);
    if (exported) session?.published.set(key, exported);
    else session?.published.delete(key);
    session?.outbox.laneChanged(key, name);
  }

  /** Sends a signal, behind the certificates that it needs, if the link to that peer is in use. */
  signal(peer: Principal, signal: Signal, tokens: readonly Token[] = []): void {
    const outbox = this.links.serving(peer, 'peer') && this.sessions.get(peer)?.outbox;
    for (const token of tokens) outbox?.certificates.add(token);
    outbox?.signal(signal);
  }

  take(url: string): Delivery[] {
    const deliveries: Delivery[] = [];
    for (const [peer, session] of this.sessions) {
      const batch = session.take(url);
      if (batch) deliveries.push({ peer, url: this.links.of(peer)?.record.url as string, batch });
    }
    return deliveries;
  }

  delivered({ peer, batch }: Delivery, ack: Ack): void {
    if (!this.sessions.get(peer)?.delivered(batch, ack)) return;
    for (const { subject, reason } of ack.refused) this.core.decide(peer, 'peer-refusal', subject, reason);
  }

  restore(peer: Principal, advert: Advert): boolean {
    try {
      if (this.sessions.has(peer)) this.rib.learn(peer, this.rib.hops.read(advert, new Map()));
      return this.sessions.has(peer);
    } catch (error) {
      // Its hop certificates expired while the controller was stopped.
      if (error instanceof TrustplexError) return false;
      throw error;
    }
  }

  /** The certificates of a batch whose signatures `receive` would have to verify, in that order. */
  unverified(peer: Principal, { certificates, adverts }: Batch): string[] {
    if (!this.sessions.has(peer)) return [];
    return [
      ...certificates.filter((encoded) => !this.ledger.has(encoded)),
      ...adverts.flatMap(({ hops }) => hops.filter((encoded) => !this.rib.hops.has(encoded))),
    ];
  }

  /** A bad item is refused by itself, and the rest of its batch is applied. */
  receive(peer: Principal, batch: Batch, checks?: SignatureChecks): Change<Ack> {
    const { core, rib } = this;
    const session = this.sessions.get(peer);
    const link = this.links.of(peer, 'peer');
    if (!session || !link)
      throw new TrustplexError('denied', 'not-a-peer', `${peer} is not stitched to this network as a peer`);
    const screened = session.screen(batch);
    if (screened) return { writes: new Map(), commit: () => screened };

    const refused: Ack['refused'] = [];
    /** Says whether it went well. */
    const attempt = (subject: string, work: () => unknown): boolean => {
      try {
        work();
        return true;
      } catch (error) {
        if (!(error instanceof TrustplexError)) throw error;
        refused.push({ subject, reason: error.message });
        return false;
      }
    };
    const brought: Certificate[] = [];
    for (const encoded of batch.certificates)
      attempt('a certificate', () => brought.push(this.ledger.read(encoded, checks)));
    const incoming = CertificateBatch.relayed(this.ledger, 'peer', peer, brought);
    const certificates: Certificate[] = [];
    const [retry, retryAdverts]: [Token[], number[]] = [[], []];
    for (const certificate of brought) {
      if (attempt('a certificate', () => incoming.add(certificate))) certificates.push(certificate);
      else retry.push(certificate.token);
    }
    const offered = rib.offeredBy(peer);
    const stale = batch.sequence === 0 ? new Set(offered.keys()) : session.stale;
    // A bad advert still ends the route that it was meant to replace.
    const lanes = new Map<string, ReadAdvert | undefined>();
    for (const name of [...batch.withdrawals, ...batch.adverts]) lanes.set(laneKey(name), undefined);
    const fresh = new Map<string, Certificate>();
    let routes = offered.size;
    for (const [at, advert] of batch.adverts.entries()) {
      attempt(`the route to ${advert.prefix}`, () => {
        const key = laneKey(advert);
        if (!offered.has(key) && routes++ >= core.limits.routesPerPeer) {
          retryAdverts.push(at);
          throw overLimit(core.limits, 'routesPerPeer', 'too many routes');
        }
        lanes.set(key, rib.hops.read(advert, fresh, checks));
      });
    }
    if (batch.complete) for (const key of stale ?? []) if (!lanes.has(key)) lanes.set(key, undefined);

    const writes = incoming.writes();
    for (const [key, read] of lanes)
      if (read || offered.has(key)) writes.set(RECORDS.route(peer, key), read && JSON.stringify(read.advert));
    const moved =
      batch.hello && batch.hello.url !== link.record.url ? { ...link.record, url: batch.hello.url } : undefined;
    if (moved) writes.set(RECORDS.link(link.id), JSON.stringify(moved));
    const commit = (): Ack => {
      for (const { subject, reason } of refused) core.decide(peer, 'peer-message', subject, reason);
      incoming.commit();
      core.guard.settle();
      if (moved) this.links.put(moved);
      for (const [key, read] of lanes) {
        stale?.delete(key);
        if (!read) rib.forget(peer, key);
        const reason = read && rib.learn(peer, read);
        if (reason) refused.push({ subject: `the route to ${read?.prefix}`, reason });
      }
      session.stale = batch.complete ? undefined : stale;
      for (const signal of batch.signals) this.signals.push([peer, signal]);
      const ack = {
        wanted: this.wantedAfter(batch, certificates, [...lanes.values()]),
        refused: refused.slice(0, MAX_REFUSALS_REPORTED),
        ...(certificates.length < batch.certificates.length && { retry }),
        ...(retryAdverts.length > 0 && { retryAdverts }),
      };
      session.applied(batch, ack, certificates);
      if (!isKeepalive(batch)) this.activity++;
      return ack;
    };
    return { writes, commit };
  }

  /** The peer does not know what we have freed, so we ask for whatever the batch refers to that we lack. */
  private wantedAfter(
    { notes, signals }: Batch,
    certificates: readonly Certificate[],
    adverts: readonly (ReadAdvert | undefined)[],
  ): Token[] {
    const { catalog } = this.core;
    const wanted = new Set(notes.flatMap((note) => (supersedes(note, catalog.rank(note.token)) ? note.token : [])));
    const need = (token: Token): void => {
      if (!catalog.get(token) && !catalog.tombstone(token)?.revoked) wanted.add(token);
    };
    for (const certificate of certificates) if (catalog.get(certificate.token)) companions(certificate).forEach(need);
    for (const read of adverts) {
      if (!read) continue;
      const { networks, origin } = read.advert;
      for (const route of this.rib.find(read.prefix, origin)?.routes ?? []) need(route.originToken);
      for (const party of [...networks, origin]) need(credentialsOf(party));
    }
    for (const signal of signals) if ('pair' in signal) papersFor(signal).forEach(need);
    return [...wanted].slice(0, MAX_WANTED);
  }

  private offerTo(session: PeerSession, policy: PathPolicy): void {
    if (policy.admits(session.peer)) session.outbox.certificates.add(policy.token);
  }
}
