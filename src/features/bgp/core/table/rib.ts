import type { Prefix } from '../../../../base/net/index.js';
import type { OriginValidator, Route } from '../policy/policy.js';
import { originOf } from '../wire/as-path.js';
import { AttributeStore } from './attribute-store.js';
import { BestPathSelector, compareRanks, type PathSource } from './decision.js';
import { ACCEPTED, NEXT, PATH_ID, PathTable, PREFERENCE, PREFIX, REASON, Reasons, SOURCE } from './path-table.js';
import { PrefixTable } from './prefix-table.js';

export interface Identity {
  readonly asn: number;
  readonly routerId: Prefix;
}

/** What the tables need to know of where paths come from. */
export interface Origin extends PathSource {
  /** The one neighbour that its routes are for. They take no part in the decision. */
  readonly audience: string | undefined;
  accepted: number;
}

/** Is told of changes to the tables. It should only note the slot, and read the route later. */
export interface RibSubscriber {
  /** The accepted form of a path has changed. `chosen` says whether the prefix's best route changed with it. */
  changed(prefix: number, path: number, chosen: boolean): void;
  /** What a policy would say of the path may have changed. */
  invalidated(prefix: number, path: number): void;
}

/** Every path from every source, and the best for each prefix. */
export class BgpRib<S extends Origin = Origin> {
  readonly attributes: AttributeStore;
  readonly prefixes: PrefixTable;
  readonly paths: PathTable;
  readonly decision: BestPathSelector;
  readonly reasons = new Reasons();
  readonly sources: (S | undefined)[] = [];
  followers: readonly RibSubscriber[] = [];
  validator: OriginValidator | undefined = undefined;
  /** How many prefixes have a best route. */
  chosen = 0;
  /** How many accepted paths are for one neighbour only. */
  addressed = 0;

  constructor(
    readonly identity: Identity,
    seed: number,
  ) {
    this.attributes = new AttributeStore(identity.asn, seed | 0);
    this.prefixes = new PrefixTable(seed | 0);
    this.paths = new PathTable(this.prefixes);
    this.decision = new BestPathSelector(this.paths, this.attributes, this.sources);
  }

  sourceOf(path: number): S {
    return this.sources[this.paths.get(path, SOURCE)] as S;
  }

  /** Records the verdict on a path, and chooses again. `accepted` is zero for a rejection. */
  settle(path: number, accepted: number, preference: number, reason: number, rank?: readonly number[]): void {
    const { paths, prefixes, decision, followers } = this;
    const page = paths.page(path);
    const base = paths.at(path);
    const before = page[base + ACCEPTED] as number;
    page[base + REASON] = reason;
    const { ranks } = decision;
    const reranked = (rank !== undefined || ranks.size > 0) && compareRanks(ranks.get(path), rank) !== 0;
    if (before === accepted && (accepted === 0 || page[base + PREFERENCE] === (preference | 0)) && !reranked) return;
    const prefix = page[base + PREFIX] as number;
    const source = this.sources[page[base + SOURCE] as number] as S;
    const best = prefixes.best(prefix);
    const mattered = before !== 0 && !decision.losesBeforeMed(path, best);
    page[base + ACCEPTED] = this.attributes.hold(accepted);
    page[base + PREFERENCE] = preference;
    if (reranked && rank) ranks.set(path, rank);
    else if (reranked) ranks.delete(path);
    this.attributes.release(before);
    const gain = (accepted === 0 ? 0 : 1) - (before === 0 ? 0 : 1);
    source.accepted += gain;
    let next = best;
    if (source.audience !== undefined) this.addressed += gain;
    else if (best === 0) next = path;
    else if (mattered || !decision.losesBeforeMed(path, best)) next = decision.choose(this.candidates(prefix));
    prefixes.setBest(prefix, next);
    this.chosen += (next === 0 ? 0 : 1) - (best === 0 ? 0 : 1);
    for (let at = 0; at < followers.length; at++)
      (followers[at] as RibSubscriber).changed(prefix, path, next !== best || next === path);
  }

  /** The accepted paths of a prefix that are for everyone, or those that are for `audience` alone. */
  candidates(prefix: number, audience?: string): number[] {
    const { paths } = this;
    const found: number[] = [];
    for (let path = this.prefixes.first(prefix); path !== 0; path = paths.get(path, NEXT))
      if (paths.get(path, ACCEPTED) !== 0 && this.sourceOf(path).audience === audience) found.push(path);
    return found;
  }

  /** A path as policies see it: by default, in its accepted form. */
  route(
    path: number,
    id: number = this.paths.get(path, ACCEPTED),
    preference: number = this.paths.get(path, PREFERENCE) >>> 0,
  ): Route {
    const prefix = this.prefixes.prefix(this.paths.get(path, PREFIX));
    const attributes = this.attributes.unpack(id);
    const { asPath } = attributes;
    // RFC 6811, section 2: a route with no path began in our own AS.
    const validity = this.validator?.(prefix, asPath.length === 0 ? this.identity.asn : originOf(asPath));
    return {
      prefix,
      pathId: this.paths.get(path, PATH_ID) >>> 0,
      from: this.sourceOf(path).peer,
      attributes,
      preference,
      validity: validity ?? 'not-found',
      validityUnknown: this.validator && validity === undefined,
    };
  }

  follow(follower: RibSubscriber): void {
    this.followers = [...this.followers, follower];
  }

  unfollow(follower: RibSubscriber): void {
    this.followers = this.followers.filter((other) => other !== follower);
  }
}
