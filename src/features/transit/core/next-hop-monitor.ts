import { randomBytes } from 'node:crypto';
import { TrustplexError } from '../../../base/errors/index.js';
import { type Prefix, parseAddress } from '../../../base/net/index.js';
import { remember, type TransitDataplane } from './dataplane.js';
import type { TransitRouter } from './edge.js';
import { type Echo, type Message, type ProbeKind, readEcho } from './messages.js';

/** The next hop of tunnelled packets: a router and then its backups, which all accept one authenticator. */
export interface Hop {
  readonly addresses: readonly string[];
  readonly authenticator: string;
}

export interface Probe {
  readonly kind: ProbeKind;
  readonly id: number;
  readonly hops: number;
}

/** Enough for the probes of a few seconds. */
const MAX_PENDING = 256;
const MAX_QUERIES = 8;

export function newProbe(kind: ProbeKind): Probe {
  return { kind, id: randomBytes(6).readUIntBE(0, 6), hops: 0 };
}

/** The same hop, in canonical form. */
export function checkHop({ addresses, authenticator }: Hop): Hop {
  const routers = addresses.map(parseAddress);
  if (routers.length > 0 && routers.every(({ family }) => family === 4))
    return { addresses: [...new Set(routers.map(({ address }) => address))], authenticator };
  throw new TrustplexError('invalid', 'bad-hop', 'a next hop is one or more IPv4 addresses');
}

/** One router's way to the next hop. It probes that hop, and moves to a backup that answers when the chosen one does not. */
export class NextHopMonitor {
  private routers: Prefix[] = [];
  private chosen: Prefix | undefined = undefined;
  private hop: Hop | undefined = undefined;
  private readonly pending = new Map<number, { sent: number; onEcho: (echo: Echo) => void }>();
  /** For each recent alarm, which routers have answered. */
  private readonly pendingQueries = new Map<number, Set<string>>();

  constructor(
    private readonly dataplane: TransitDataplane,
    private readonly edge: TransitRouter,
    private readonly replyKey: string,
    private readonly onMove: (from: Prefix, to: Prefix) => void,
  ) {}

  /** Where data goes now. */
  get next(): { remote: Prefix; authenticator: string } | undefined {
    return this.hop && this.chosen && { remote: this.chosen, authenticator: this.hop.authenticator };
  }

  /** Keeps to the router that it had chosen, if that is still one of the hop's. */
  aim(hop: Hop | undefined): void {
    this.hop = hop;
    this.routers = hop?.addresses.map(parseAddress) ?? [];
    this.chosen = this.routers.find((router) => this.chosen?.equals(router)) ?? this.routers[0];
  }

  /** Sends a probe on. The echo begins with this router. With `trial`, it goes there instead. */
  probe(probe: Probe, onEcho: (echo: Echo) => void, trial?: Hop): void {
    const { edge, replyKey } = this;
    const next = trial ? { ...trial, remote: parseAddress(trial.addresses[0] as string) } : this.next;
    if (!next) return;
    remember(this.pending, probe.id, { sent: this.dataplane.microseconds, onEcho }, MAX_PENDING);
    edge.tell(next.remote, next.authenticator, { ...probe, replyKey });
    if (probe.kind !== 'alarm' || this.routers.length < 2) return;
    remember(this.pendingQueries, probe.id, new Set(), MAX_QUERIES);
    for (const backup of this.routers)
      if (backup !== next.remote) edge.tell(backup, next.authenticator, { kind: 'hello', id: probe.id, replyKey });
  }

  hear(from: Prefix, { kind, id, body }: Required<Message>): void {
    if (kind === 'ack') this.onAck(from, id);
    const [asked, echo] = kind === 'echo' ? [this.pending.get(id), readEcho(body)] : [];
    if (!asked || !echo) return;
    this.pending.delete(id);
    const here = { address: this.edge.address, roundTrip: this.dataplane.microseconds - asked.sent };
    asked.onEcho({ ...echo, stops: [here, ...echo.stops] });
  }

  /**
   * The timeout starts at the first router's answer, so it adapts to the link's delay, and if none answers we do not
   * move.
   */
  private onAck(from: Prefix, id: number): void {
    const answered = this.pendingQueries.get(id);
    if (!answered || !this.routers.some((router) => router.equals(from))) return;
    const { chosen: suspect } = this;
    if (answered.size === 0)
      this.dataplane.after(this.dataplane.settings.timing.hopTimeout, () => {
        this.pendingQueries.delete(id);
        const backup = this.routers.find(({ address }) => answered.has(address));
        if (!suspect || this.chosen !== suspect || !backup || answered.has(suspect.address)) return;
        this.chosen = backup;
        this.onMove(suspect, backup);
      });
    answered.add(from.address);
  }
}
