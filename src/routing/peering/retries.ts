import { Backoff } from '../../base/retry/index.js';
import type { Token } from '../../trust/index.js';
import type { Core } from '../core.js';
import { type Ack, type Batch, type LaneName, laneKey } from './messages.js';
import type { PeerOutbox } from './outbox.js';

const FIRST_DELAY_MS = 1000;
const MAX_DELAY_MS = 60_000;

/** What a peer had no room for. It is offered again, less and less often, until the peer takes it. */
export class Retries {
  private readonly tokens = new Set<Token>();
  private readonly lanes = new Map<string, LaneName>();
  private reason = '';
  private readonly backoff = new Backoff(FIRST_DELAY_MS, MAX_DELAY_MS);
  private state: 'idle' | 'waiting' | 'retried' = 'idle';

  constructor(
    private readonly core: Core,
    private readonly outbox: () => PeerOutbox,
  ) {}

  /** What the peer refuses, in words. */
  get trouble(): string | undefined {
    const count = this.tokens.size + this.lanes.size;
    return count > 0 ? `has not taken ${count} of our certificates and routes: ${this.reason}` : undefined;
  }

  has(token: Token): boolean {
    return this.tokens.has(token);
  }

  answered(batch: Batch, { retry, retryAdverts = [], refused }: Ack): void {
    const sent = batch.certificates.length > 0 ? this.outbox().lastSent : [];
    const overLimit = refused.find(({ reason }) => reason.includes('limits.'));
    // Release 0.1.0 does not say which certificates it refused.
    const again = new Set(retry ?? (overLimit?.subject === 'a certificate' ? sent : []));
    for (const token of sent) {
      if (again.has(token)) this.tokens.add(token);
      else this.tokens.delete(token);
    }
    for (const name of [...batch.withdrawals, ...batch.adverts]) this.lanes.delete(laneKey(name));
    for (const { prefix, origin, inbound, outbound } of retryAdverts.flatMap((at) => batch.adverts[at] ?? [])) {
      const name = { prefix, origin, inbound, outbound };
      this.lanes.set(laneKey(name), name);
    }
    if (again.size + retryAdverts.length > 0) this.reason = (overLimit ?? refused[0])?.reason ?? this.reason;
    if (!this.trouble) this.clear();
    else if (this.state !== 'waiting') {
      this.state = 'waiting';
      this.core.timers.set(this.onDue, this.core.now + this.backoff.next());
    }
  }

  clear(): void {
    if (this.state === 'idle') return;
    this.tokens.clear();
    this.lanes.clear();
    this.state = 'idle';
    this.backoff.reset();
    this.core.timers.delete(this.onDue);
  }

  private readonly onDue = (): void => {
    const outbox = this.outbox();
    for (const token of this.tokens) {
      if (this.core.catalog.get(token)) outbox.certificates.resend(token);
      else this.tokens.delete(token);
    }
    for (const [key, name] of this.lanes) outbox.laneChanged(key, name);
    this.state = 'retried';
  };
}
