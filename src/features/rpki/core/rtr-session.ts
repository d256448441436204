import { TrustplexError } from '../../../base/errors/index.js';
import { Backoff, LastFailure } from '../../../base/retry/index.js';
import { Rows } from './rows.js';
import {
  decodeErrorReport,
  decodeVrp,
  encodeErrorReport,
  encodeQuery,
  PDU,
  PDU_HEADER,
  pduLength,
  RtrError,
} from './rtr-pdu.js';
import { formatVrp } from './vrp.js';
import { VrpSet } from './vrp-set.js';

const NEVER = Number.POSITIVE_INFINITY;
const NOTHING = Buffer.alloc(0);
/** How long a connection may take, or a cache that owes an answer may be silent. */
const TIMEOUT_MS = 60_000;
/** After a failure the wait doubles from here, up to the retry interval. */
const FIRST_RETRY = 1000;
const MAX_RECORDS = 5_000_000;
/** The least, the default and the greatest of each interval, in seconds (RFC 8210, section 6). */
const INTERVALS = { refresh: [1, 3600, 86_400], retry: [1, 600, 7200], expire: [600, 7200, 172_800] } as const;

export type RtrEffect =
  | { readonly type: 'connect' }
  | { readonly type: 'send'; readonly bytes: Buffer }
  /** Hang up once what was sent has left. */
  | { readonly type: 'close' }
  /** `records` has a new value. */
  | { readonly type: 'records' }
  | { readonly type: 'warning'; readonly message: string };

/** An answer that has begun. Nothing of it counts until it ends. */
interface Transfer {
  readonly session: number;
  readonly rows: Rows;
  readonly announces: boolean[];
  leftOut: number;
  firstFault: string | undefined;
}

/** Plays a transfer's announcements and withdrawals on a set. */
function play({ rows: held }: VrpSet, { rows: changes, announces }: Transfer): VrpSet {
  const rows = new Rows(held.size + changes.size);
  const order = changes.order();
  let next = 0;
  for (let at = 0; at < order.length; ) {
    const first = order[at] as number;
    while (next < held.size && held.compare(next, changes, first) < 0) rows.take(held, next++);
    let present = next < held.size && held.compare(next, changes, first) === 0;
    if (present) next++;
    for (; at < order.length && changes.compare(first, changes, order[at] as number) === 0; at++) {
      if (announces[order[at] as number] === present) {
        const reason = present ? 'duplicate announcement received' : 'withdrawal of unknown record';
        throw new RtrError(reason, formatVrp(changes.vrp(first)));
      }
      present = !present;
    }
    if (present) rows.take(changes, first);
  }
  while (next < held.size) rows.take(held, next++);
  return new VrpSet(rows);
}

/** The router's side of RTR, version 1 (RFC 8210) or else 0 (RFC 6810). Times are in milliseconds. */
export class RtrSession {
  /** The last whole set, until it expires. It outlives the connection. */
  records: VrpSet | undefined = undefined;
  private state: 'idle' | 'connecting' | 'asking' | 'current' = 'idle';
  private version = 1;
  /** Whether the cache has spoken on this connection, which fixes the version. */
  private agreed = false;
  private position: { readonly session: number; readonly serial: number } | undefined = undefined;
  private transfer: Transfer | undefined = undefined;
  private notified: number | undefined = undefined;
  private readonly intervals = { refresh: 0, retry: 0, expire: 0 };
  private due = 0;
  private expiry = NEVER;
  private readonly backoff = new Backoff(FIRST_RETRY);
  private readonly failure = new LastFailure((message) => this.effects.push({ type: 'warning', message }));
  private rest: Buffer = NOTHING;
  private effects: RtrEffect[] = [];

  constructor(private readonly mostRecords: number = MAX_RECORDS) {
    this.adoptIntervals(undefined);
  }

  get nextDue(): number {
    return Math.min(this.due, this.expiry);
  }

  /** When the records expire, unless the cache confirms them first. */
  get expiresAt(): number {
    return this.expiry;
  }

  /** Why the records are not being kept up to date. */
  get trouble(): string | undefined {
    return this.failure.reason;
  }

  /** A cache that is connected and in trouble has said that it has no data yet. */
  get isConnected(): boolean {
    return this.state === 'asking' || this.state === 'current';
  }

  takeEffects(): RtrEffect[] {
    return this.effects.splice(0);
  }

  advance(now: number): void {
    if (now >= this.expiry) {
      this.expiry = NEVER;
      this.records = undefined;
      this.effects.push({ type: 'records' }, { type: 'warning', message: 'its records have expired' });
      // An answer on its way would be a difference from what we no longer have.
      if (this.state === 'asking' && this.position) this.fail('it did not answer before its records expired', now);
      this.position = undefined;
    }
    if (now < this.due) return;
    if (this.state === 'current') this.ask(now);
    else if (this.state !== 'idle') this.fail('it does not answer', now);
    else {
      this.state = 'connecting';
      this.due = now + TIMEOUT_MS;
      this.effects.push({ type: 'connect' });
    }
  }

  connected(now: number): void {
    this.agreed = false;
    // A cache may come back from a restart with other records under the same session and serial, as StayRTR does.
    this.position = undefined;
    this.ask(now);
  }

  disconnected(reason: string, now: number): void {
    if (this.state !== 'idle') this.fail(reason, now);
  }

  receive(bytes: Buffer, now: number): void {
    if (this.state === 'asking') this.due = now + TIMEOUT_MS;
    const data = this.rest.length > 0 ? Buffer.concat([this.rest, bytes]) : bytes;
    let [at, length] = [0, PDU_HEADER];
    try {
      for (; this.state !== 'idle' && at + PDU_HEADER <= data.length; at += length) {
        length = PDU_HEADER;
        length = pduLength(data, at);
        if (at + length > data.length) break;
        const pdu = data.subarray(at, at + length);
        if (pdu[1] === PDU.ERROR_REPORT) this.refused(pdu, now);
        else this.handle(pdu, now);
      }
    } catch (error) {
      if (!(error instanceof RtrError)) throw error;
      // An error report is never answered with another (section 5.11).
      if (data[at + 1] !== PDU.ERROR_REPORT)
        this.effects.push({
          type: 'send',
          bytes: encodeErrorReport(this.version, error, data.subarray(at, at + length)),
        });
      this.fail(error.message, now);
    }
    this.rest = this.state === 'idle' ? NOTHING : data.subarray(at);
  }

  private ask(now: number): void {
    this.state = 'asking';
    this.notified = undefined;
    this.due = now + TIMEOUT_MS;
    this.effects.push({ type: 'send', bytes: encodeQuery(this.version, this.position) });
  }

  private fail(reason: string, now: number): void {
    this.hangUp();
    this.complain(reason, now);
  }

  private hangUp(): void {
    this.state = 'idle';
    this.transfer = undefined;
    this.rest = NOTHING;
    this.effects.push({ type: 'close' });
  }

  private complain(reason: string, now: number): void {
    this.failure.report(reason);
    this.due = now + this.backoff.next(this.intervals.retry);
  }

  private handle(pdu: Buffer, now: number): void {
    const [version, type] = [pdu.readUInt8(0), pdu.readUInt8(1)];
    // Until the version is settled, a notice may be of any (section 7).
    if (type === PDU.SERIAL_NOTIFY && !this.agreed) return;
    if (!this.agreed && version < this.version) this.version = version;
    if (version !== this.version)
      throw new RtrError(`${this.agreed ? 'unexpected' : 'unsupported'} protocol version`, String(version));
    this.agreed = true;
    const { transfer } = this;
    if (type === PDU.SERIAL_NOTIFY) {
      if (this.state === 'current') this.ask(now);
      else this.notified = pdu.readUInt32BE(8);
    } else if (type === PDU.CACHE_RESPONSE && this.state === 'asking' && !transfer) {
      const session = pdu.readUInt16BE(2);
      if (this.position && session !== this.position.session) throw new RtrError('corrupt data', 'the session changed');
      this.transfer = { session, rows: new Rows(), announces: [], leftOut: 0, firstFault: undefined };
    } else if (type === PDU.CACHE_RESET && this.state === 'asking' && !transfer && this.position) {
      this.position = undefined;
      this.ask(now);
    } else if (!transfer || type === PDU.CACHE_RESPONSE || type === PDU.CACHE_RESET)
      throw new RtrError('corrupt data', `a PDU of type ${type} is out of place`);
    else if (type === PDU.END_OF_DATA) this.finish(transfer, pdu, now);
    else if (type !== PDU.ROUTER_KEY) this.collect(transfer, pdu);
  }

  private refused(pdu: Buffer, now: number): void {
    const { reason, words } = decodeErrorReport(pdu);
    if (reason === 'no data available' && !this.transfer) {
      this.state = 'current';
      this.complain(`it says: ${words}`, now);
      return;
    }
    if (reason === 'unsupported protocol version' && this.version > 0) {
      this.version = 0;
      this.hangUp();
      this.due = now;
    } else {
      // The cache may have been replaced by one that speaks only the later version.
      this.version = 1;
      this.fail(`it says: ${words}`, now);
    }
  }

  private collect(transfer: Transfer, pdu: Buffer): void {
    if (transfer.rows.size + transfer.leftOut >= this.mostRecords) throw this.tooMany();
    try {
      transfer.rows.add(decodeVrp(pdu));
      transfer.announces.push(((pdu[8] as number) & 1) === 1);
    } catch (error) {
      if (!(error instanceof TrustplexError)) throw error;
      transfer.leftOut++;
      transfer.firstFault ??= error.message;
    }
  }

  private tooMany(): RtrError {
    return new RtrError('internal error', `the cache has more than ${this.mostRecords} records`);
  }

  private finish(transfer: Transfer, pdu: Buffer, now: number): void {
    const { session, leftOut, firstFault } = transfer;
    if (pdu.readUInt16BE(2) !== session) throw new RtrError('corrupt data', 'the session changed');
    if (!this.position || transfer.rows.size > 0) {
      const records = play((this.position && this.records) ?? VrpSet.EMPTY, transfer);
      if (records.size > this.mostRecords) throw this.tooMany();
      this.records = records;
      this.effects.push({ type: 'records' });
    }
    if (firstFault)
      this.effects.push({ type: 'warning', message: `${leftOut} left out, of which the first: ${firstFault}` });
    this.position = { session, serial: pdu.readUInt32BE(8) };
    this.adoptIntervals(this.version > 0 ? pdu : undefined);
    this.transfer = undefined;
    this.failure.clear();
    this.backoff.reset();
    this.state = 'current';
    this.due = now + this.intervals.refresh;
    this.expiry = now + this.intervals.expire;
    if ((this.notified ?? this.position.serial) !== this.position.serial) this.ask(now);
  }

  private adoptIntervals(endOfData: Buffer | undefined): void {
    const { intervals } = this;
    for (const [at, name] of (['refresh', 'retry', 'expire'] as const).entries()) {
      const [least, usual, most] = INTERVALS[name];
      intervals[name] = 1000 * Math.max(least, Math.min(most, endOfData?.readUInt32BE(12 + 4 * at) ?? usual));
    }
    intervals.refresh = Math.min(intervals.refresh, intervals.expire - TIMEOUT_MS);
  }
}
