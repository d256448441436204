import type { Prefix } from '../../../base/net/index.js';
import type { AllowedAnnouncement, CheckResult, RequestedAnnouncement } from './announcement-checker.js';
import { type Account, type Charge, NO_ACCOUNT, owes } from './budget.js';
import type { Exit } from './platform.js';

/** One prefix at this PoP: what is requested for it, what each neighbour hears, and its budget of updates. */
export class PrefixState {
  readonly requestedAnnouncements = new Map<string, RequestedAnnouncement>();
  /** Those of `requestedAnnouncements`, in their order. */
  checkResults: readonly CheckResult[] = [];
  /** What each neighbour of this PoP hears, by its id. */
  heard: ReadonlyMap<number, AllowedAnnouncement> = new Map();
  account: Account = NO_ACCOUNT;
  /** Why an allowed change has not been sent yet. */
  held: string | undefined = undefined;
  charging = false;
  /** After a charge was deferred, it is not tried again before this time. */
  notBefore = 0;
  /** Since when it has had no request, and no update that counts toward its budget. */
  idleSince: number | undefined = undefined;

  private readonly keys = new WeakMap<RequestedAnnouncement, string>();

  constructor(readonly prefix: Prefix) {}

  put(key: string, requested: RequestedAnnouncement | undefined): void {
    if (requested) this.keys.set(requested, key);
    if (requested) this.requestedAnnouncements.set(key, requested);
    else this.requestedAnnouncements.delete(key);
  }

  /** Whether a request was withdrawn. One that was replaced by another is not. */
  isWithdrawn(requested: RequestedAnnouncement): boolean {
    return !this.requestedAnnouncements.has(this.keys.get(requested) as string);
  }

  /** For the log: who hears what. */
  describe(exits: readonly Exit[]): string {
    const parts = Array.from(new Set(this.heard.values()), (permit) => {
      const names = exits.filter(({ id }) => this.heard.get(id) === permit).map(({ name }) => name);
      return `path ${[...permit.path, ...permit.attributes.communities].join(' ')} to ${names.join(', ')}`;
    });
    return parts.join('; ');
  }

  /** The charge for telling these neighbours what is `wanted`, or undefined if that needs no new update. */
  chargeFor(wanted: ReadonlyMap<Exit, AllowedAnnouncement | undefined>): Charge | undefined {
    if (![...wanted].some(([{ id }, permit]) => permit && owes(this.account, id, permit.digest))) return undefined;
    const paid = Object.fromEntries(Array.from(wanted, ([{ id }, permit]) => [id, permit?.digest ?? '']));
    return { prefix: this.prefix, paid };
  }
}
