import type { Principal } from '../../trust/index.js';
import { DEFAULT_LIMITS, type Limits } from '../settings.js';

/**
 * Whose storage quota a certificate counts toward: a pool, and then nested shares of it, separated by spaces. A pool
 * belongs to a member, a peer, a store or publication point, or all strangers (principals that no root vouches for).
 */
export type Account = string;

export type PoolKind = 'member' | 'peer' | 'source' | 'stranger';
export type StorageLimit = keyof Limits & `${string}${'s' | 'S'}toredBytes`;

export const STRANGERS = 'stranger:';
/** The share, in a peer's or a source's pool, of the issuers for which no root vouches here. */
const UNVOUCHED = 'unvouched';
/** A share may use this fraction of the space that its siblings leave free, so there is always some for a newcomer. */
const SHARE = 0.75;
const MAX_SHARES = 6;
const ID_DIGITS = 16;

function within(pool: string, shares: readonly string[]): Account {
  return [pool, ...shares.slice(0, MAX_SHARES).map((share) => share.slice(0, ID_DIGITS))].join(' ');
}

export function strangerAccount(principal: Principal): Account {
  return STRANGERS + principal;
}

/** `chain` begins with the member whose pool it is, and goes on through the keys that it has delegated to. */
export function memberAccount([member, ...keys]: readonly Principal[]): Account {
  return within(member as Principal, keys);
}

/** What another controller passes on counts toward its issuer's share, so that one issuer cannot use up the pool. */
export function relayedAccount(
  kind: 'peer' | 'source',
  name: string,
  issuer: Principal,
  chain: readonly Principal[] | undefined,
): Account {
  return within(`${kind}:${name.replaceAll(' ', '%20')}`, chain ?? [UNVOUCHED, issuer]);
}

export function kindOf(account: Account): PoolKind {
  return (/^(peer|source|stranger):/.exec(account)?.[1] as PoolKind | undefined) ?? 'member';
}

/** The pool, and each share down to the account itself. */
function levelsOf(account: Account): string[] {
  if (account.startsWith(STRANGERS)) return [STRANGERS, account];
  const levels: string[] = [];
  for (let end = account.indexOf(' '); end >= 0; end = account.indexOf(' ', end + 1))
    levels.push(account.slice(0, end));
  return [...levels, account];
}

export function poolOf(account: Account): string {
  return levelsOf(account)[0] as string;
}

/**
 * A member's tombstones have a pool of their own. They can last a year, so were they in its quota, a member that
 * announces and withdraws would slowly be left with no room for what is in force.
 */
export function tombstoneAccount(account: Account): Account {
  return kindOf(account) === 'member' ? `freed:${poolOf(account)}` : account;
}

/** The bytes that each pool and each share holds. With a `base`, it counts changes to that which are not yet made. */
export class StorageUsage {
  private readonly bytes = new Map<string, number>();

  constructor(private readonly base?: StorageUsage) {}

  of(level: string): number {
    return (this.bytes.get(level) ?? 0) + (this.base?.of(level) ?? 0);
  }

  add(account: Account, bytes: number): void {
    for (const level of levelsOf(account)) {
      const sum = (this.bytes.get(level) ?? 0) + bytes;
      if (sum === 0) this.bytes.delete(level);
      else this.bytes.set(level, sum);
    }
  }

  /** The limit that an account is over, with all limits multiplied by `scale`. */
  exceeded(account: Account, limits: Limits, scale = 1): StorageLimit | undefined {
    const kind = kindOf(account);
    if (kind === 'stranger') {
      if (this.of(account) > scale * limits.strangerStoredBytes) return 'strangerStoredBytes';
      return this.of(STRANGERS) > scale * limits.allStrangersStoredBytes ? 'allStrangersStoredBytes' : undefined;
    }
    const freed = kind === 'member' ? this.of(tombstoneAccount(account)) : 0;
    if (freed > scale * Math.max(limits.storedBytes, DEFAULT_LIMITS.storedBytes)) return 'storedBytes';
    const limit = kind === 'member' ? 'storedBytes' : 'peerStoredBytes';
    let room = scale * limits[limit];
    let parent: number | undefined;
    for (const level of levelsOf(account)) {
      const used = this.of(level);
      if (parent !== undefined) room = SHARE * (room - (parent - used));
      if (used > room) return limit;
      parent = used;
    }
    return undefined;
  }
}
