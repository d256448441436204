import type { Certificate, Token } from '../../trust/index.js';

/**
 * Which editions of our certificates one destination has, and which it has yet to be sent. It queues tokens, so a
 * certificate that changes twice is sent once, in its latest edition.
 */
export class CertificateQueue {
  private readonly due = new Set<Token>();
  /** Those of the due tokens that are revocations. They need not wait behind the others. */
  private readonly urgent = new Set<Token>();
  /** For each token that the destination needs, the hash that it was sent; empty if we had none to send. */
  private readonly sent = new Map<Token, string>();
  /** The hashes of the certificates that came from the destination, and so need not be sent back. */
  private readonly received = new Map<Token, string>();

  /** `dependencies` names the certificates that must arrive before a given one. They are sent without being added. */
  constructor(
    private readonly get: (token: Token) => Certificate | undefined,
    private readonly dependencies: (certificate: Certificate) => readonly Token[] = () => [],
  ) {}

  get size(): number {
    return this.due.size;
  }

  get hasUrgent(): boolean {
    return this.urgent.size > 0;
  }

  /** The tokens that have left the queue, for which the destination should hold an edition. */
  get known(): ReadonlyMap<Token, unknown> {
    return this.sent;
  }

  has(token: Token): boolean {
    return this.due.has(token);
  }

  /** Queues a certificate, unless its present edition has been sent. */
  add(token: Token): void {
    const certificate = this.get(token);
    if (this.sent.get(token) === (certificate?.hash ?? '')) return;
    this.due.add(token);
    // A policy's retraction must not overtake the policy that takes its place.
    if (certificate?.revoked && certificate.purpose.kind !== 'policy') this.urgent.add(token);
  }

  /** Like `add`, but whatever the destination was thought to have. */
  addAgain(token: Token): void {
    this.forget(token);
    if (this.get(token)) this.add(token);
  }

  /** Queues a certificate that the destination asks for. It gets no priority, so that asking delays no new revocation. */
  resend(token: Token): void {
    if (!this.get(token)) return;
    this.sent.delete(token);
    this.received.delete(token);
    this.due.add(token);
  }

  markReceived({ token, hash }: Certificate): void {
    this.received.set(token, hash);
  }

  /** Queues what was skipped because it came from the destination, which may have lost it since. */
  resendReceived(): void {
    for (const [token, hash] of this.received) if (this.sent.get(token) === hash) this.resend(token);
    this.received.clear();
  }

  forget(token: Token): void {
    for (const tokens of [this.sent, this.received, this.due, this.urgent]) tokens.delete(token);
  }

  /** Stops tracking the certificates that we never had, unless they are still `needed`. */
  forgetAbsent(needed: (token: Token) => boolean): void {
    for (const [token, hash] of this.sent) if (hash === '' && !needed(token)) this.sent.delete(token);
  }

  /**
   * Takes certificates until their sizes add up to `room`, and counts them as sent. Each follows its dependencies, so
   * a batch that is cut short holds nothing that cannot be used.
   */
  take(which: 'urgent' | 'all', room: number, sizeOf: (certificate: Certificate) => number = () => 1): Certificate[] {
    const taken: Certificate[] = [];
    let used = 0;
    for (const root of which === 'urgent' ? this.urgent : this.due) {
      const opened = new Set<Token>();
      for (const stack = [root]; stack.length > 0; ) {
        if (used >= room) return taken;
        const token = stack.at(-1) as Token;
        const certificate = this.get(token);
        const unsent = certificate !== undefined && this.sent.get(token) !== certificate.hash;
        if (unsent && !opened.has(token)) {
          opened.add(token);
          for (const next of this.dependencies(certificate)) if (!opened.has(next)) stack.push(next);
          continue;
        }
        stack.pop();
        this.sent.set(token, certificate?.hash ?? '');
        if (!unsent || this.received.get(token) === certificate.hash) continue;
        taken.push(certificate);
        used += sizeOf(certificate);
      }
      this.due.delete(root);
      this.urgent.delete(root);
    }
    return taken;
  }
}
