import type { Family } from '../../../../base/net/index.js';
import { Backoff } from '../../../../base/retry/index.js';
import { TokenBucket } from '../../../../base/time/index.js';
import type { SESSION_STATES } from '../constants.js';
import { decodeNotification, decodeRouteRefresh, encodeMessage, encodeNotification, MESSAGE } from '../wire/message.js';
import { BgpError, describeNotification, type Notification } from '../wire/notification.js';
import { encodeOpen, type Open } from '../wire/open.js';
import { agree, BgpConnection, type Wire } from './connection.js';
import type { NeighborSettings } from './settings.js';

export type SessionState = (typeof SESSION_STATES)[number];

/** How a connection ended. Without a notification, TCP failed. */
export interface CloseReason {
  readonly reason: string;
  readonly notification?: Notification;
  /** Whether the notification was ours. */
  readonly sent?: boolean;
}

/** All that a session does to the world, besides writing to its wires. */
export interface SessionEffects {
  /** Opens a connection, which is reported to `connected` or `dialFailed`. The result abandons the attempt. */
  dial(): () => void;
  /** From 0 to 1, to spread the timers. */
  random(): number;
  up(connection: BgpConnection, now: number): void;
  /** May throw a `BgpError`, which ends the session. */
  update(bytes: Buffer, start: number, end: number, now: number): void;
  refresh(family: Family, now: number): void;
  down(ending: CloseReason, now: number): void;
  /** An attempt ended before it was established. */
  failed(reason: string): void;
}

const NEVER = Number.POSITIVE_INFINITY;
const OPEN_TIMEOUT_MS = 240_000;
const MIN_SEND_HOLD = 480_000;
const FIRST_RETRY = 1000;
/** A session that lasts this long resets the back-off. */
const STABLE_AFTER = 60_000;
const KEEPALIVE = encodeMessage(MESSAGE.KEEPALIVE);
const UNEXPECTED = {
  'open-sent': 'unexpected message in OpenSent',
  'open-confirm': 'unexpected message in OpenConfirm',
  established: 'unexpected message in Established',
} as const;

/** The state machine of RFC 4271, section 8, for one neighbour. Every event brings the time, in milliseconds. */
export class BgpSession {
  established: BgpConnection | undefined = undefined;
  readonly sentOpen: Buffer;
  private connections: BgpConnection[] = [];
  /** Until then it neither makes nor takes connections. */
  private idleUntil = NEVER;
  private dialAt = NEVER;
  private abandonDial: (() => void) | undefined = undefined;
  private readonly backoff = new Backoff(FIRST_RETRY);
  private upSince = 0;
  private readonly arrivals = new TokenBucket(5, 200);

  constructor(
    private readonly local: Open,
    public settings: NeighborSettings,
    private readonly effects: SessionEffects,
  ) {
    this.sentOpen = encodeOpen(local);
  }

  get state(): SessionState {
    if (this.established) return 'established';
    if (this.connections.length > 0)
      return this.connections.some(({ state }) => state === 'open-confirm') ? 'open-confirm' : 'open-sent';
    return this.idleUntil > 0 ? 'idle' : this.abandonDial ? 'connect' : 'active';
  }

  /** When `tick` next has something to do. */
  get due(): number {
    let due = this.idleUntil > 0 ? this.idleUntil : this.connections.length > 0 ? NEVER : this.dialAt;
    for (const { holdAt, keepaliveAt, sendHoldAt } of this.connections)
      due = Math.min(due, holdAt, keepaliveAt, sendHoldAt);
    return due;
  }

  start(now: number): void {
    this.idleUntil = 0;
    this.backoff.reset();
    this.dialAt = this.settings.passive ? NEVER : now;
  }

  /** Ends every connection with a Cease, and stays idle until `start` or the time given. */
  stop(error: BgpError, now: number, until: number = NEVER): void {
    this.stopDialing();
    for (const connection of this.connections) this.refuse(connection, error, now);
    this.idleUntil = until;
  }

  /** Returns nothing if it has turned the connection away. */
  connected(wire: Wire, outgoing: boolean, now: number): BgpConnection | undefined {
    if (outgoing) this.abandonDial = undefined;
    if (this.idleUntil > 0 || (!outgoing && !this.arrivals.take(now))) {
      wire.send(encodeNotification(new BgpError('connection rejected').notification));
      wire.close();
      return undefined;
    }
    const earlier = this.connections.find((other) => other.outgoing === outgoing && other !== this.established);
    if (earlier) this.refuse(earlier, new BgpError('connection collision resolution'), now);
    const connection = new BgpConnection(wire, outgoing);
    connection.holdAt = now + OPEN_TIMEOUT_MS;
    this.connections = [...this.connections, connection];
    wire.send(this.sentOpen);
    return connection;
  }

  dialFailed(reason: string, now: number): void {
    this.abandonDial = undefined;
    this.retryLater(now);
    this.effects.failed(reason);
  }

  received(connection: BgpConnection, chunk: Buffer, now: number): void {
    try {
      connection.split(chunk, (bytes, start, end) => this.take(connection, bytes, start, end, now));
    } catch (error) {
      if (!(error instanceof BgpError)) throw error;
      this.refuse(connection, error, now);
    }
  }

  /** The wire has sent all that waited. */
  drained(connection: BgpConnection): void {
    connection.sendHoldAt = NEVER;
  }

  lost(connection: BgpConnection, reason: string, now: number): void {
    this.end(connection, { reason }, now);
  }

  /** Sends on the established connection. */
  send(bytes: Buffer, now: number): void {
    if (this.established) this.transmit(this.established, bytes, now);
  }

  tick(now: number): void {
    if (this.idleUntil > 0 && this.idleUntil <= now) this.start(now);
    for (const connection of this.connections) {
      if (connection.holdAt <= now) this.refuse(connection, new BgpError('hold timer expired'), now);
      else if (connection.sendHoldAt <= now) this.refuse(connection, new BgpError('send hold timer expired'), now);
      else if (connection.keepaliveAt <= now) this.keepAlive(connection, now);
    }
    if (this.idleUntil === 0 && this.connections.length === 0 && this.dialAt <= now) {
      if (this.abandonDial) this.effects.failed('cannot connect: no answer');
      this.stopDialing();
      this.dialAt = now + this.jitter(this.settings.connectRetry);
      this.abandonDial = this.effects.dial();
    }
  }

  private take(connection: BgpConnection, bytes: Buffer, start: number, end: number, now: number): void {
    const type = bytes[start + 18] as number;
    const state = connection.state as keyof typeof UNEXPECTED;
    if (type === MESSAGE.UPDATE && state === 'established') this.effects.update(bytes, start, end, now);
    else if (type === MESSAGE.NOTIFICATION) {
      const notification = decodeNotification(bytes.subarray(start, end));
      this.end(connection, { reason: `received ${describeNotification(notification)}`, notification }, now);
      return;
    } else if (type === MESSAGE.OPEN && state === 'open-sent') this.opened(connection, bytes.subarray(start, end), now);
    else if (type === MESSAGE.KEEPALIVE && state === 'open-confirm') this.establish(connection, now);
    else if (type === MESSAGE.ROUTE_REFRESH && state === 'established') {
      const family = decodeRouteRefresh(bytes.subarray(start, end));
      if (family) this.effects.refresh(family, now);
    } else if (type !== MESSAGE.KEEPALIVE || state !== 'established')
      throw new BgpError(UNEXPECTED[state], `type ${type}`, [type]);
    connection.holdAt = now + (connection.agreement.holdTime || NEVER);
  }

  /** Section 6.8, and RFC 4724, section 4.2. */
  private opened(connection: BgpConnection, message: Buffer, now: number): void {
    const { local, established } = this;
    connection.agreement = agree(local, message, this.settings);
    const { remote } = connection.agreement;
    const collision = new BgpError('connection collision resolution');
    if (established) {
      if (!local.gracefulRestart || !established.agreement.remote.gracefulRestart?.families.length) throw collision;
      this.end(established, { reason: 'the neighbor has restarted' }, now);
    }
    const rival = this.connections.find(({ state }) => state === 'open-confirm');
    if (rival) {
      const oursStays = (Buffer.compare(local.routerId.bytes(), remote.routerId.bytes()) || local.asn - remote.asn) > 0;
      if (connection.outgoing !== oursStays) throw collision;
      this.refuse(rival, collision, now);
    }
    connection.state = 'open-confirm';
    this.keepAlive(connection, now);
  }

  private establish(connection: BgpConnection, now: number): void {
    connection.state = 'established';
    this.established = connection;
    this.upSince = now;
    this.stopDialing();
    for (const other of this.connections)
      if (other !== connection) this.refuse(other, new BgpError('connection collision resolution'), now);
    this.effects.up(connection, now);
  }

  private keepAlive(connection: BgpConnection, now: number): void {
    connection.keepaliveAt = now + (this.jitter(connection.agreement.holdTime / 3) || NEVER);
    this.transmit(connection, KEEPALIVE, now);
  }

  private transmit(connection: BgpConnection, bytes: Buffer, now: number): void {
    connection.wire.send(bytes);
    if (connection.wire.congested && connection.sendHoldAt === NEVER)
      connection.sendHoldAt = now + Math.max(MIN_SEND_HOLD, 2 * connection.agreement.holdTime);
  }

  private refuse(connection: BgpConnection, { message, notification }: BgpError, now: number): void {
    if (connection.state === 'closed') return;
    connection.wire.send(encodeNotification(notification));
    this.end(connection, { reason: `sent ${message}`, notification, sent: true }, now);
  }

  private end(connection: BgpConnection, ending: CloseReason, now: number): void {
    if (connection.state === 'closed') return;
    connection.state = 'closed';
    connection.wire.close();
    this.connections = this.connections.filter((other) => other !== connection);
    const wasUp = connection === this.established;
    if (wasUp) this.established = undefined;
    if (wasUp && now - this.upSince >= STABLE_AFTER) this.backoff.reset();
    if (this.connections.length === 0) this.retryLater(now);
    if (wasUp) this.effects.down(ending, now);
    else if (this.connections.length === 0) this.effects.failed(ending.reason);
  }

  /** Each failure in a row doubles the wait, which damps a neighbour that flaps. */
  private retryLater(now: number): void {
    const wait = this.backoff.next(this.settings.connectRetry);
    this.dialAt = this.settings.passive ? NEVER : now + this.jitter(wait);
  }

  private stopDialing(): void {
    this.abandonDial?.();
    this.abandonDial = undefined;
  }

  /** Section 10. */
  private jitter(time: number): number {
    return time * (0.75 + 0.25 * this.effects.random());
  }
}
