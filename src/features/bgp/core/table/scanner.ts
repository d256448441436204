import { type Family, type Prefix, PrefixTrie } from '../../../../base/net/index.js';
import { FAMILIES } from '../wire/nlri.js';
import { PREFIX, RECEIVED } from './path-table.js';
import type { BgpRib } from './rib.js';
import type { Source } from './source.js';

/** Past this many prefixes, judging every route again is cheaper than finding the ones under them. */
const MAX_INVALIDATED_PREFIXES = 20_000;

interface Round {
  /** The sources all of whose paths are judged again. */
  readonly review: Set<Source>;
  /** The prefixes under which the policies are asked again. */
  invalidated: PrefixTrie<true> | 'all' | undefined;
  count: number;
}

/**
 * Walks all paths in small steps, to remove stale ones and to run policies again. Requests made during one walk share
 * the next, so a neighbour that flaps cannot pile up work.
 */
export class TableScanner {
  private current: Round | undefined = undefined;
  private next: Round | undefined = undefined;
  private at = 1;

  constructor(private readonly rib: BgpRib<Source>) {}

  get ready(): boolean {
    return this.current !== undefined || this.next !== undefined;
  }

  /** Takes away a source's stale routes. */
  expire(source: Source, families: readonly Family[] = FAMILIES): void {
    for (const family of families) source.expire(family);
    if (source.received > source.fresh[4] + source.fresh[6]) this.request();
  }

  /** Takes away all of a source's routes. */
  clear(source: Source): void {
    source.age();
    this.expire(source);
  }

  review(source: Source): void {
    if (source.received > 0) this.request().review.add(source);
  }

  /** Asks the policies again about the routes at or under some prefixes, or about all. */
  invalidate(prefixes?: Iterable<Prefix>): void {
    const round = this.request();
    if (!prefixes) round.invalidated = 'all';
    for (const prefix of prefixes ?? []) {
      if (++round.count > MAX_INVALIDATED_PREFIXES) round.invalidated = 'all';
      if (round.invalidated === 'all') return;
      round.invalidated ??= new PrefixTrie();
      round.invalidated.set(prefix, true);
    }
  }

  work(most: number): void {
    const { rib } = this;
    if (!this.current) [this.current, this.next, this.at] = [this.next, undefined, 1];
    if (!this.current) return;
    const { review, invalidated } = this.current;
    for (const end = Math.min(rib.paths.end, this.at + most); this.at < end; ) {
      const path = this.at++;
      if (rib.paths.get(path, RECEIVED) === 0) continue;
      const source = rib.sourceOf(path);
      if (source.sweep(path)) continue;
      const prefix = rib.paths.get(path, PREFIX);
      const inDoubt = invalidated === 'all' || invalidated?.longest(rib.prefixes.prefix(prefix));
      if (review.has(source) || (inDoubt && typeof source.importer.settings.filter !== 'string'))
        source.importer.submit(path);
      if (inDoubt) for (const follower of rib.followers) follower.invalidated(prefix, path);
    }
    if (this.at >= rib.paths.end) this.current = undefined;
  }

  private request(): Round {
    this.next ??= { review: new Set(), invalidated: undefined, count: 0 };
    return this.next;
  }
}
