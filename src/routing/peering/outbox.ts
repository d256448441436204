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
import { CertificateQueue } from './certificate-queue.js';
import type { Batch, LaneName, Signal } from './messages.js';

const MAX_SIGNALS = 4096;
const NOTE_BYTES = 200;
/** Small enough that verifying one batch does not hold up the receiver for long. */
const BATCH_BYTES = 256 * 1024;

type Content = Pick<Batch, 'notes' | 'certificates' | 'withdrawals' | 'adverts' | 'signals' | 'complete'>;

function encodedLength({ encoded }: Certificate): number {
  return encoded.length;
}

/** The certificates that a receiver needs in order to use this one, or to know whose quota it counts against. */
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
 * What one peer has yet to be sent in one session. It holds the names of certificates and routes, and builds each batch
 * from their present state. So however slow the peer is, the outbox never grows larger than our own tables.
 */
export class PeerOutbox {
  private notes: Token[] = [];
  readonly certificates: CertificateQueue;
  private readonly lanes = new Map<string, LaneName>();
  private signals: Signal[] = [];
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
    this.certificates = new CertificateQueue((token) => core.catalog.get(token), companions);
    for (const { token } of core.catalog.certificates()) if (core.catalog.spreads(token)) this.notes.push(token);
    for (const [key, { name }] of published) this.lanes.set(key, name);
    this.certificates.add(credentialsOf(core.self));
  }

  get size(): number {
    return this.notes.length + this.certificates.size + this.lanes.size + this.signals.length + Number(!this.completed);
  }

  get onlyCertificates(): boolean {
    return this.size === this.certificates.size;
  }

  certificateChanged(token: Token): void {
    const { catalog } = this.core;
    if (!catalog.get(token)) this.certificates.forget(token);
    else if (catalog.spreads(token) || this.certificates.known.has(token)) this.certificates.add(token);
  }

  laneChanged(key: string, name: LaneName): void {
    if (this.published.has(key) || this.told.has(key)) this.lanes.set(key, name);
    else this.lanes.delete(key);
  }

  signal(signal: Signal): void {
    if (this.signals.length < MAX_SIGNALS) this.signals.push(signal);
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
    if (this.notes.length > 0 && !this.certificates.hasUrgent) {
      for (const token of this.notes.splice(-Math.ceil(room / NOTE_BYTES))) {
        const held = catalog.get(token);
        if (held) content.notes.push({ token, serial: held.serial, revoked: held.revoked, hash: held.hash });
      }
      return content;
    }
    /** Says whether there is room left. */
    const sendCertificates = (which: 'urgent' | 'all'): boolean => {
      for (const { token, encoded } of this.certificates.take(which, room, encodedLength)) {
        content.certificates.push(encoded);
        this.lastSent.push(token);
        room -= encoded.length;
      }
      return room > 0;
    };
    if (!sendCertificates('urgent') || this.notes.length > 0 || !sendCertificates('all')) return content;
    content.signals = this.signals.splice(0, Math.ceil(room / 4096));
    for (const signal of content.signals) room -= JSON.stringify(signal).length;
    for (const [key, name] of this.lanes) {
      const exported = this.published.get(key);
      if (exported) {
        const { route, overrides } = exported;
        this.certificates.add(route.originToken);
        for (const party of route.path) this.certificates.add(credentialsOf(party));
        if (!sendCertificates('all')) return content;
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
