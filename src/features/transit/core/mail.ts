import { parseAddress, type Region } from '../../../base/net/index.js';
import { readIp } from '../../../forwarding/packet/index.js';
import type { Listener, TransitDataplane } from './dataplane.js';
import type { TransitRouter } from './edge.js';
import { NONCE_BYTES } from './mailbox.js';
import { derive } from './messages.js';
import type { Hop } from './next-hop-monitor.js';

/** What the two ends of a protected flow share. Each end has its own authenticators for the mailboxes. */
export interface MailTerms {
  readonly role: 'send' | 'collect';
  readonly secret: string;
  readonly mailboxes: readonly Hop[];
}

/** The sequence starts anew this often, so that two ends that have lost each other meet again. */
const EPOCH = 10_000;
/** How many packets the server asks for beyond the last that came. */
const WINDOW = 128;
const NONCES_PER_BATCH = 64;

/** The nonce of a packet, which also says which mailbox it goes to. */
function nonceOf({ secret }: MailTerms, epoch: number, index: number): number {
  return Number.parseInt(derive(secret, `${epoch} ${index}`).slice(0, 2 * NONCE_BYTES), 16);
}

/** The client's end: puts each packet in the mailbox whose turn it is. */
export class MailSender {
  private epoch = 0;
  private index = 0;

  constructor(private readonly dataplane: TransitDataplane) {}

  send(terms: MailTerms, edge: TransitRouter, body: Buffer): void {
    const epoch = Math.floor(this.dataplane.core.now / EPOCH);
    if (epoch !== this.epoch) [this.epoch, this.index] = [epoch, 0];
    const id = nonceOf(terms, epoch, this.index++);
    const { addresses, authenticator } = terms.mailboxes[id % terms.mailboxes.length] as Hop;
    edge.tell(parseAddress(addresses[0] as string), authenticator, { kind: 'deposit', id, body });
  }
}

/** The server's end: asks the mailboxes for the packets that are to come, and takes no others. */
export class MailCollector {
  private readonly wanted = new Map<number, { epoch: number; index: number }>();
  /** For each epoch, the nonces that have been asked for, in order. */
  private readonly asked = new Map<number, { first: number; nonces: number[] }>();

  constructor(
    private readonly dataplane: TransitDataplane,
    private readonly region: Region,
    private readonly replyKey: string,
    public terms: MailTerms,
  ) {}

  /** Asks again for all that is missing, since requests lapse and may be lost. The clocks may differ by an epoch. */
  readonly renew = (): void => {
    const now = Math.floor(this.dataplane.core.now / EPOCH);
    for (const [epoch, { nonces }] of this.asked) {
      if (Math.abs(epoch - now) <= 1) continue;
      this.asked.delete(epoch);
      for (const nonce of nonces) this.wanted.delete(nonce);
    }
    for (const epoch of [now - 1, now, now + 1]) this.extend(epoch, WINDOW);
    this.request([...this.wanted.keys()]);
    this.dataplane.after(this.dataplane.settings.timing.mailboxHold / 4, this.renew);
  };

  readonly hear: Listener = (edge, _from, { kind, id, body }) => {
    const [place, packet] = [this.wanted.get(id), readIp(body)];
    if (kind !== 'delivery' || !place || !packet) return;
    this.wanted.delete(id);
    // In steps, so that one request serves many packets.
    this.request(this.extend(place.epoch, (place.index | 15) + 1 + WINDOW));
    if (this.region.src.contains(packet.src) && this.region.dst.contains(packet.dst))
      edge.toward(packet.dst).send(packet.dst.family, packet.bytes);
  };

  /** Returns the nonces that are new. Those that are long overdue are given up. */
  private extend(epoch: number, end: number): number[] {
    const asked = this.asked.get(epoch) ?? { first: 0, nonces: [] };
    const fresh: number[] = [];
    for (let index = asked.first + asked.nonces.length; index < end; index++) {
      fresh.push(nonceOf(this.terms, epoch, index));
      this.wanted.set(fresh.at(-1) as number, { epoch, index });
    }
    asked.nonces.push(...fresh);
    const overdue = asked.nonces.splice(0, Math.max(0, asked.nonces.length - 2 * WINDOW));
    for (const nonce of overdue) this.wanted.delete(nonce);
    this.asked.set(epoch, { ...asked, first: asked.first + overdue.length });
    return fresh;
  }

  private request(nonces: readonly number[]): void {
    const { mailboxes } = this.terms;
    const edge = this.dataplane.edgesServing(this.region.dst).find(({ connected }) => connected);
    for (const [number, { addresses, authenticator }] of mailboxes.entries()) {
      for (const left = nonces.filter((nonce) => nonce % mailboxes.length === number); left.length > 0; ) {
        const some = left.splice(0, NONCES_PER_BATCH);
        const body = Buffer.alloc(NONCE_BYTES * some.length);
        for (const [at, nonce] of some.entries()) body.writeUIntBE(nonce, NONCE_BYTES * at, NONCE_BYTES);
        edge?.tell(parseAddress(addresses[0] as string), authenticator, {
          kind: 'request',
          id: 0,
          replyKey: this.replyKey,
          body,
        });
      }
    }
  }
}
