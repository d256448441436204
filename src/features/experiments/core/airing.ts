import type { Prefix } from '../../../base/net/index.js';
import { type Account, type Charge, NO_ACCOUNT, owes } from './budget.js';
import type { Exit } from './platform.js';
import type { Permit, Ruling, Wish } from './ruling.js';

/** All that is known of one prefix. */
export class Airing {
  readonly wishes = new Map<string, Wish>();
  /** Those of `wishes`, in their order. */
  rulings: readonly Ruling[] = [];
  /** What each neighbour of this PoP hears, by its id. */
  heard: ReadonlyMap<number, Permit> = new Map();
  account: Account = NO_ACCOUNT;
  /** Why a permitted change is not heard yet. */
  held: string | undefined = undefined;
  charging = false;
  /** After a refusal from outside, no charge is tried before this time. */
  notBefore = 0;
  /** Since when nothing is wished of it, and no update of it counts. */
  idleSince: number | undefined = undefined;

  private readonly keys = new WeakMap<Wish, string>();

  constructor(readonly prefix: Prefix) {}

  put(key: string, wish: Wish | undefined): void {
    if (wish) this.keys.set(wish, key);
    if (wish) this.wishes.set(key, wish);
    else this.wishes.delete(key);
  }

  /** A wish that has been replaced has not been withdrawn. */
  isWithdrawn(wish: Wish): boolean {
    return !this.wishes.has(this.keys.get(wish) as string);
  }

  /** For the log: who hears what. */
  describe(exits: readonly Exit[]): string {
    const parts = Array.from(new Set(this.heard.values()), (permit) => {
      const names = exits.filter(({ id }) => this.heard.get(id) === permit).map(({ name }) => name);
      return `path ${[...permit.path, ...permit.attributes.communities].join(' ')} to ${names.join(', ')}`;
    });
    return parts.join('; ');
  }

  /** What the neighbours of one PoP would have to be paid up for, if that is more than they are. */
  chargeFor(wanted: ReadonlyMap<Exit, Permit | undefined>): Charge | undefined {
    if (![...wanted].some(([{ id }, permit]) => permit && owes(this.account, id, permit.digest))) return undefined;
    const paid = Object.fromEntries(Array.from(wanted, ([{ id }, permit]) => [id, permit?.digest ?? '']));
    return { prefix: this.prefix, paid };
  }
}
