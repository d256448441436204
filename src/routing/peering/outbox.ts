import {
  type Certificate,
  credentialsOf,
  labels,
  listedPolicies,
  type Principal,
  type Token,
  tokenOf,
} from '../../trust/index.js';
import type { Core } from '../core.js';
import type { Export } from '../table/lane.js';
import type { Batch, LaneName, Signal } from './messages.js';

const MOST_SIGNALS = 4096;
const NOTE_BYTES = 200;
/** Small enough that verifying one batch does not hold up the receiver for long. */
const BATCH_BYTES = 256 * 1024;

type Content = Pick<Batch, 'notes' | 'certificates' | 'withdrawals' | 'adverts' | 'signals' | 'complete'>;

/** The certificates without which a receiver could make no use of this one, or tell whom to charge for it. */
export function companions(certificate: Certificate): readonly Token[] {
  const { purpose, issuer } = certificate;
  const credentials = credentialsOf(issuer);
  const known = purpose.kind === 'credentials' || certificate.links.includes(credentials);
  const links = known ? certificate.links : [...certificate.links, credentials];
  if (purpose.kind !== 'inbound-list') return links;
  try {
    const policies = listedPolicies(certificate).map(({ region }) => tokenOf(issuer, labels.policy('inbound', region)));
    return [...policies, credentials];
  } catch {
    // A malformed list closes its issuer's regions wherever it arrives, and needs nothing more.
    return links;
  }
}

/**
 * What one peer has still to be told in one session. It holds names, not messages: a thing that changes
 * twice is sent once, as it then is. So however slow the peer, this is never larger than our own tables.
 */
export class Outbox {
  private notes: Token[] = [];
  private readonly tokens = new Set<Token>();
  /** Those of the tokens that take a grant or a route back. They do not wait behind the others. */
  private readonly urgent = new Set<Token>();
  private readonly lanes = new Map<string, LaneName>();
  private signals: Signal[] = [];
  /** For each token that the peer needs, the hash that it was sent; empty if we had none to send. */
  private readonly shared = new Map<Token, string>();
  /** The hashes of the certificates that the peer itself has sent, and so need not be sent back. */
  private readonly received = new Map<Token, string>();
  /** The lanes that the peer has been told of, so that a withdrawal of any other is never queued. */
  private readonly told = new Set<string>();
  /** The tokens of the certificates in the last batch. */
  lastSent: Token[] = [];
  private completed = false;

  constructor(
    private readonly core: Core,
    private readonly peer: Principal,
    private readonly published: ReadonlyMap<string, Export>,
  ) {
    for (const { token } of core.catalog.certificates()) if (core.catalog.spreads(token)) this.notes.push(token);
    for (const [key, { name }] of published) this.lanes.set(key, name);
    this.tokens.add(credentialsOf(core.self));
  }

  get size(): number {
    return this.notes.length + this.tokens.size + this.lanes.size + this.signals.length + Number(!this.completed);
  }

  get onlyCertificates(): boolean {
    return this.size === this.tokens.size;
  }

  peerHolds({ token, hash }: Certificate): void {
    this.received.set(token, hash);
  }

  /** A peer that begins a new session may have lost what it sent in the old one. */
  doubtPeer(): void {
    for (const [token, hash] of this.received) {
      if (this.shared.get(token) !== hash) continue;
      this.shared.delete(token);
      this.tokens.add(token);
    }
    this.received.clear();
  }

  /** Sends a certificate with all that it leads to, and from then on any change to them. */
  share(token: Token): void {
    const certificate = this.core.catalog.get(token);
    if (this.shared.get(token) === (certificate?.hash ?? '')) return;
    this.tokens.add(token);
    // A retraction must not overtake the policy that takes its place.
    if (certificate?.revoked && certificate.purpose.kind !== 'policy') this.urgent.add(token);
  }

  /** Sends a certificate that the peer lacks, although we may have sent it before. */
  resend(token: Token): void {
    if (!this.core.catalog.get(token)) return;
    this.shared.delete(token);
    this.received.delete(token);
    this.tokens.add(token);
  }

  owes(token: Token): boolean {
    return this.tokens.has(token);
  }

  certificateChanged(token: Token): void {
    const { catalog } = this.core;
    if (!catalog.get(token))
      for (const known of [this.shared, this.received, this.tokens, this.urgent]) known.delete(token);
    else if (catalog.spreads(token) || this.shared.has(token)) this.share(token);
  }

  /** Stops waiting to send the certificates that we never had, unless they are still `needed`. */
  forgetAbsent(needed: (token: Token) => boolean): void {
    for (const [token, hash] of this.shared) if (hash === '' && !needed(token)) this.shared.delete(token);
  }

  laneChanged(key: string, name: LaneName): void {
    if (this.published.has(key) || this.told.has(key)) this.lanes.set(key, name);
    else this.lanes.delete(key);
  }

  signal(signal: Signal): void {
    if (this.signals.length < MOST_SIGNALS) this.signals.push(signal);
  }

  /**
   * Revocations and policies always leave before the routes that were published after them. That order,
   * kept from peer to peer, is what stops a retracted policy from overtaking its own retraction.
   */
  take(): Content {
    const { catalog, limits, self } = this.core;
    const content: Content = {
      notes: [],
      certificates: [],
      withdrawals: [],
      adverts: [],
      signals: [],
      complete: false,
    };
    let room = Math.min(BATCH_BYTES, limits.requestBytes / 2);
    this.lastSent = [];
    if (this.notes.length > 0 && this.urgent.size === 0) {
      for (const token of this.notes.splice(-Math.ceil(room / NOTE_BYTES))) {
        const held = catalog.get(token);
        if (held) content.notes.push({ token, serial: held.serial, revoked: held.revoked, hash: held.hash });
      }
      return content;
    }
    // Companions go first, so that a batch which is cut short leaves nothing half usable.
    const sendCertificates = (roots: ReadonlySet<Token> = this.tokens): boolean => {
      for (const root of roots) {
        const opened = new Set<Token>();
        for (const pending = [root]; pending.length > 0; ) {
          if (room <= 0) return false;
          const token = pending.at(-1) as Token;
          const certificate = catalog.get(token);
          const due = certificate !== undefined && this.shared.get(token) !== certificate.hash;
          if (due && !opened.has(token)) {
            opened.add(token);
            for (const next of companions(certificate)) if (!opened.has(next)) pending.push(next);
            continue;
          }
          pending.pop();
          this.shared.set(token, certificate?.hash ?? '');
          if (!due || this.received.get(token) === certificate.hash) continue;
          content.certificates.push(certificate.encoded);
          this.lastSent.push(token);
          room -= certificate.encoded.length;
        }
        this.tokens.delete(root);
        this.urgent.delete(root);
      }
      return room > 0;
    };
    if (!sendCertificates(this.urgent) || this.notes.length > 0 || !sendCertificates()) return content;
    content.signals = this.signals.splice(0, Math.ceil(room / 4096));
    for (const signal of content.signals) room -= JSON.stringify(signal).length;
    for (const [key, name] of this.lanes) {
      const exported = this.published.get(key);
      if (exported) {
        const { route, overrides } = exported;
        this.share(route.originToken);
        for (const party of route.path) this.share(credentialsOf(party));
        if (!sendCertificates()) return content;
        const hops = route.chainFor(this.peer);
        const regions = overrides.map(({ src, dst }) => ({ src: String(src), dst: String(dst) }));
        content.adverts.push({ ...name, networks: [self, ...route.networks], hops, overrides: regions });
        room -= hops.reduce((bytes, hop) => bytes + hop.length + 70, 120 * regions.length);
        this.told.add(key);
      } else {
        content.withdrawals.push(name);
        this.told.delete(key);
      }
      this.lanes.delete(key);
      room -= 300;
      if (room <= 0) return content;
    }
    content.complete = !this.completed;
    this.completed = true;
    return content;
  }
}
