import { setTimeout as pause } from 'node:timers/promises';
import type { TrustplexError } from '../../base/errors/index.js';
import { NestedTokenBuckets, type TokenBucket, TokenBuckets } from '../../base/time/index.js';
import { type Limits, overLimit } from '../../routing/index.js';
import type { Principal } from '../../trust/index.js';

/** A large body counts as several requests, since each certificate in it costs a signature check. */
export const BYTES_PER_REQUEST = 16 * 1024;
/** A newcomer is a stranger until its first submission, and needs a few calls to get there. */
const STRANGER_BURST_SECONDS = 5;
/** Keys cost nothing, so the strangers at one address together get what this many would. */
const STRANGERS_PER_ADDRESS = 10;
/** However low the limits are, one caller may take trust back this often beyond them. */
const MIN_RESTRICTIONS_PER_SECOND = 100;
/** A program that pages through a table is slowed down. It is refused only if it would wait longer than this. */
const MAX_READ_DELAY_MS = 2000;

export interface Requester {
  readonly caller: Principal;
  /** As `sourceOf` gives it. */
  readonly address: string;
  readonly stranger: boolean;
  /** The member whose quotas it shares, the keys between the two, and then itself. */
  readonly chain: readonly Principal[];
}

/** An IPv4 address, or the /64 of an IPv6 one, since a single host can use all of that. */
export function sourceOf(ip: string): string {
  if (ip.includes('.')) return ip.replace(/^::ffff:/, '');
  const [head = [], tail = []] = ip.split('::').map((half) => half.split(':').filter(Boolean));
  const zeros = Array<string>(Math.max(0, 8 - head.length - tail.length)).fill('0');
  return [...head, ...zeros, ...tail].slice(0, 4).join(':');
}

export function unitsOf(bytes: number): number {
  return Math.floor(bytes / BYTES_PER_REQUEST);
}

/** Bounds the requests, the bytes and the steps of logic that each caller can cause in a second. */
export class Throttle {
  private readonly known: TokenBuckets;
  private readonly families: NestedTokenBuckets;
  private readonly strangers: TokenBuckets;
  private readonly addresses: TokenBuckets;
  /** Apart from the requests, and never in debt, so that large bodies cannot shut out smaller ones from their address. */
  private readonly addressBodies: TokenBuckets;
  private readonly unsigned: TokenBuckets;
  private readonly restrictions: TokenBuckets;
  private readonly restrictionBodies: TokenBuckets;
  private readonly steps: TokenBuckets;
  /** Apart from the logic, so that a caller who reads much can still make changes. */
  private readonly reads: TokenBuckets;
  private readonly familyReads: NestedTokenBuckets;

  constructor(readonly limits: Limits) {
    const { requestsPerSecond, strangerRequestsPerSecond: rate, stepsPerSecond, requestBytes } = limits;
    const shared = rate * STRANGERS_PER_ADDRESS;
    const burst = shared * STRANGER_BURST_SECONDS;
    const extra = Math.max(requestsPerSecond, MIN_RESTRICTIONS_PER_SECOND);
    this.known = new TokenBuckets(requestsPerSecond);
    this.families = new NestedTokenBuckets(requestsPerSecond);
    this.strangers = new TokenBuckets(rate, rate * STRANGER_BURST_SECONDS);
    this.addresses = new TokenBuckets(shared, burst);
    this.addressBodies = new TokenBuckets(shared, Math.max(burst, unitsOf(requestBytes)));
    this.unsigned = new TokenBuckets(shared, burst);
    this.restrictions = new TokenBuckets(extra);
    this.restrictionBodies = new TokenBuckets(requestsPerSecond, Math.max(requestsPerSecond, unitsOf(requestBytes)));
    this.steps = new TokenBuckets(stepsPerSecond);
    this.reads = new TokenBuckets(stepsPerSecond);
    this.familyReads = new NestedTokenBuckets(stepsPerSecond);
  }

  /** Charges a request, and says whether it is within the limits. */
  admit({ caller, address, stranger, chain }: Requester): boolean {
    const now = Date.now();
    if (stranger) return this.strangers.of(caller, now).take(now) && this.addresses.of(address, now).take(now);
    if (this.families.clearAt(chain, now) > now || !this.known.of(caller, now).take(now)) return false;
    this.families.charge(chain, 1, now);
    return true;
  }

  /** Charges units of a body that is about to be read, and says whether it may be. */
  admitBody({ caller, address, stranger, chain }: Requester, units: number): boolean {
    const now = Date.now();
    if (stranger && !this.addressBodies.of(address, now).take(now, units)) return false;
    (stranger ? this.strangers : this.known).of(caller, now).charge(units, now);
    this.families.charge(chain, units, now);
    return true;
  }

  refundBody({ caller }: Requester, units: number): void {
    this.known.of(caller, Date.now()).charge(-units, Date.now());
  }

  /** For a request over the limits that has been found to take trust back. */
  admitRestriction({ caller }: Requester): boolean {
    return this.restrictions.of(caller, Date.now()).take(Date.now());
  }

  /** For the body of a request over the limits that may turn out to take trust back. */
  admitRestrictionBody({ caller, stranger }: Requester, units: number): boolean {
    return !stranger && this.restrictionBodies.of(caller, Date.now()).take(Date.now(), units);
  }

  admitUnsigned(address: string): boolean {
    return this.unsigned.of(address, Date.now()).take(Date.now());
  }

  refusal({ caller, stranger }: Requester): TrustplexError {
    if (!stranger) return overLimit(this.limits, 'requestsPerSecond', `${caller} sends too much`);
    return overLimit(this.limits, 'strangerRequestsPerSecond', `${caller}, whom no root vouches for, sends too much`);
  }

  chargeRead(requester: Requester, steps: number): void {
    shareOf(this.reads, requester).charge(steps, Date.now());
    this.familyReads.charge(requester.chain, steps, Date.now());
  }

  /** Runs `work` unless the caller's earlier work is still being paid off. `count` reads the steps taken so far. */
  meter<T>(requester: Requester, count: () => number, work: () => T): T {
    if (debtOf(this.steps, requester) > 0)
      throw overLimit(this.limits, 'stepsPerSecond', `the requests of ${requester.caller} need too much logic`);
    const before = count();
    try {
      return work();
    } finally {
      shareOf(this.steps, requester).charge(count() - before, Date.now());
    }
  }

  /** Starts a read once the caller's earlier ones are paid off, if that is soon. */
  async whenPaid<T>(requester: Requester, read: () => T): Promise<Awaited<T>> {
    for (let left = MAX_READ_DELAY_MS; ; ) {
      const now = Date.now();
      const debt = Math.max(debtOf(this.reads, requester), this.familyReads.clearAt(requester.chain, now) - now);
      if (debt === 0) return await read();
      left -= debt;
      if (left < 0)
        throw overLimit(this.limits, 'stepsPerSecond', `the reads of ${requester.caller} take too much work`);
      await pause(debt);
    }
  }
}

function shareOf(buckets: TokenBuckets, { caller, address, stranger }: Requester): TokenBucket {
  return buckets.of(stranger ? address : caller, Date.now());
}

/** In milliseconds. */
function debtOf(buckets: TokenBuckets, requester: Requester): number {
  const now = Date.now();
  return shareOf(buckets, requester).clearAt(now) - now;
}
