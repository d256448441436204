import type { Prefix } from '../../../base/net/index.js';
import { type Listener, remember, type TransitDataplane } from './dataplane.js';
import type { TransitRouter } from './edge.js';

interface MailRequest {
  readonly edge: TransitRouter;
  readonly server: Prefix;
  readonly replyKey: string;
  readonly until: number;
}

export const NONCE_BYTES = 6;
const MAX_REQUESTS = 2048;

/** Holds each packet under its nonce, and hands it over only when the server asks for that nonce. */
export class Mailbox {
  private readonly held = new Map<number, { packet: Buffer; until: number }>();
  private readonly wishes = new Map<number, MailRequest>();

  constructor(private readonly dataplane: TransitDataplane) {}

  readonly deposit: Listener = (_edge, _from, { kind, id, body }) => {
    if (kind !== 'deposit') return;
    remember(this.held, id, { packet: body, until: this.deadline }, this.dataplane.settings.limits.mailboxPackets);
    this.match(id);
  };

  readonly request: Listener = (edge, server, { kind, replyKey, body }) => {
    for (let at = 0; kind === 'request' && at + NONCE_BYTES <= body.length; at += NONCE_BYTES) {
      const nonce = body.readUIntBE(at, NONCE_BYTES);
      remember(this.wishes, nonce, { edge, server, replyKey, until: this.deadline }, MAX_REQUESTS);
      this.match(nonce);
    }
  };

  private get deadline(): number {
    return this.dataplane.core.now + this.dataplane.settings.timing.mailboxHold;
  }

  private match(id: number): void {
    const [letter, wish] = [this.held.get(id), this.wishes.get(id)];
    if (!letter || !wish || Math.min(letter.until, wish.until) < this.dataplane.core.now) return;
    this.held.delete(id);
    this.wishes.delete(id);
    wish.edge.tell(wish.server, wish.replyKey, { kind: 'delivery', id, body: letter.packet });
  }
}
