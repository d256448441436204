import { TrustplexError } from '../../base/errors/index.js';

/** One request's share of the memory for bodies. */
export interface BodyReservation {
  /** Who sent it. */
  readonly account: string;
  readonly since: number;
  bytes: number;
  /** Refuses the request. It is there only while the body is still arriving. */
  evict: ((error: TrustplexError) => void) | undefined;
}

/** In bodies of the largest size. */
const BODIES_PER_ACCOUNT = 4;
/** A body that has been arriving for this long may lose its room to any other. */
const SLOW_BODY_MS = 5000;

/**
 * Bounds the memory of the bodies that are being read or wait to be judged. When it is full, a body that is still
 * arriving gives way if it is larger than the new one, or slow. So nobody can keep the room by never finishing.
 */
export class BodyBudget {
  private readonly holds = new Set<BodyReservation>();

  /** It has room for so many `bodies` of the largest size. */
  constructor(private readonly bodies: number) {}

  /** Raises a hold to so many bytes, or throws. */
  grow(hold: BodyReservation, bytes: number, largest: number): void {
    this.makeRoom(hold, bytes, BODIES_PER_ACCOUNT * largest, ({ account }) => account === hold.account);
    this.makeRoom(hold, bytes, this.bodies * largest, () => true);
    hold.bytes = bytes;
    this.holds.add(hold);
  }

  release(hold: BodyReservation): void {
    this.holds.delete(hold);
  }

  private makeRoom(
    hold: BodyReservation,
    bytes: number,
    capacity: number,
    counts: (other: BodyReservation) => boolean,
  ): void {
    const others = [...this.holds].filter((other) => other !== hold && counts(other));
    let excess = others.reduce((sum, other) => sum + other.bytes, bytes - capacity);
    if (excess <= 0) return;
    const message = `too many large requests are in progress: there is room for ${capacity} bytes, in proportion to limits.requestBytes`;
    const full = new TrustplexError('limit', 'limit-reached', message, 'try again');
    const slow = performance.now() - SLOW_BODY_MS;
    const yielding = others.filter((other) => other.evict && (other.bytes > bytes || other.since < slow));
    for (const other of yielding.sort((a, b) => b.bytes - a.bytes)) {
      other.evict?.(full);
      this.release(other);
      excess -= other.bytes;
      if (excess <= 0) return;
    }
    throw full;
  }
}
