import type { Family } from '../../../../base/net/index.js';
import type { Peer } from '../policy/policy.js';
import type { UpdateEncoding } from '../wire/message.js';
import type { Nlri } from '../wire/nlri.js';
import { FAMILIES, PrefixKey } from '../wire/nlri.js';
import { BgpError } from '../wire/notification.js';
import type { Announcement } from '../wire/update.js';
import { type Run, UpdateReader } from '../wire/update-reader.js';
import { Importer, type ImportSettings } from './importer.js';
import { EPOCH, NEXT, PATH_ID, PREFIX, RECEIVED, SINCE, SOURCE } from './path-table.js';
import type { BgpRib, Origin } from './rib.js';

/** From one source. Each change to a prefix walks its paths, so this bounds what one neighbour can make that cost. */
const MAX_PATHS_OF_PREFIX = 256;

/** What an UPDATE held besides its routes. It is good until the next is read. */
export interface Reading {
  readonly endOfRib: Family | undefined;
  /** Why its routes were treated as withdrawn. */
  readonly fault: string | undefined;
  readonly attributes: { readonly discarded: string | undefined };
}

const reader = new UpdateReader();
const key = new PrefixKey();

/** The routes of one neighbour or feed: its Adj-RIB-In. */
export class Source implements Origin {
  readonly importer: Importer;
  routerId = 0;
  /** How many paths it has in the tables, stale ones included. */
  received = 0;
  accepted = 0;
  /** How many of each family it has announced since `age`. */
  readonly fresh = { 4: 0, 6: 0 };
  /** Announcements of other families are passed over. */
  families: readonly Family[] = FAMILIES;
  closed = false;
  private readonly index: number;
  private epoch = 1;
  /** Paths of earlier epochs are to be swept away. */
  private readonly floor = { 4: 0, 6: 0 };

  constructor(
    private readonly rib: BgpRib<Source>,
    public peer: Peer,
    settings: ImportSettings,
    wake: () => void,
    readonly audience: string | undefined = undefined,
  ) {
    const vacant = rib.sources.indexOf(undefined);
    this.index = vacant < 0 ? rib.sources.length : vacant;
    rib.sources[this.index] = this;
    this.importer = new Importer(rib, peer, settings, wake);
    this.configure(peer, settings);
  }

  configure(peer: Peer, settings: ImportSettings): void {
    this.peer = peer;
    this.routerId = peer.routerId.bytes().readUInt32BE();
    this.importer.configure(peer, settings);
  }

  /** Applies one whole UPDATE, whose header is sound. Throws a `BgpError` for what must end a session. */
  update(bytes: Buffer, start: number, end: number, updateEncoding: UpdateEncoding, now: number): Reading {
    const store = this.rib.attributes;
    const seconds = (now / 1000) | 0;
    reader.read(bytes, start, end, updateEncoding);
    for (let index = 0; index < reader.count; index++) {
      const run = reader.runs[index] as Run;
      if (!this.families.includes(run.family)) continue;
      const block = reader.attributes;
      const id = run.announces ? store.intern(block.packed, block.pack(run.hopStart, run.hopEnd), block.packedEnd) : 0;
      try {
        for (let at = run.start; at < run.end; ) {
          at = key.read(bytes, at, run.family, run.addPath);
          if (id === 0) this.remove();
          else this.put(id, seconds);
        }
      } finally {
        store.release(id);
      }
    }
    return reader;
  }

  announce({ prefix, pathId, attributes }: Announcement, now: number): void {
    const id = this.rib.attributes.pack(attributes);
    key.set(prefix, pathId);
    try {
      this.put(id, (now / 1000) | 0);
    } finally {
      this.rib.attributes.release(id);
    }
  }

  withdraw({ prefix, pathId }: Nlri): void {
    key.set(prefix, pathId);
    this.remove();
  }

  /** Makes all its routes stale. They stay in use until they are announced again or `expire`d. */
  age(): void {
    this.epoch++;
    this.fresh[4] = this.fresh[6] = 0;
  }

  /** Marks the stale routes of a family for removal by the next scan of the table. */
  expire(family: Family): void {
    this.floor[family] = this.epoch;
  }

  isStale(path: number): boolean {
    return this.rib.paths.get(path, EPOCH) !== this.epoch;
  }

  /** Removes a path if `expire` has marked it, and says whether it did. */
  sweep(path: number): boolean {
    const { paths, prefixes } = this.rib;
    if (!this.isStale(path) || paths.get(path, EPOCH) >= this.floor[prefixes.family(paths.get(path, PREFIX))])
      return false;
    this.drop(path);
    return true;
  }

  private put(id: number, seconds: number): void {
    const { paths, prefixes, attributes } = this.rib;
    const prefix = prefixes.obtain(key);
    let path = this.find(prefix);
    if (path === 0) {
      path = paths.insert(prefix, this.index, key.pathId);
      this.received++;
    } else prefixes.release(prefix);
    if (path < 0) throw new BgpError('out of resources', `over ${MAX_PATHS_OF_PREFIX} paths for ${key.toPrefix()}`);
    const page = paths.page(path);
    const at = paths.at(path);
    const before = page[at + RECEIVED] as number;
    if (page[at + EPOCH] !== this.epoch) this.fresh[key.family]++;
    else if (before === id) return;
    page[at + EPOCH] = this.epoch;
    page[at + RECEIVED] = attributes.hold(id);
    page[at + SINCE] = seconds;
    attributes.release(before);
    this.importer.submit(path);
  }

  private remove(): void {
    const path = this.find(this.rib.prefixes.find(key));
    if (path > 0) this.drop(path);
  }

  /** Zero when it is absent, or -1 when there is no room for it either. */
  private find(prefix: number): number {
    const { paths, prefixes } = this.rib;
    let others = 0;
    for (let path = prefixes.first(prefix); path !== 0; path = paths.get(path, NEXT)) {
      if (paths.get(path, SOURCE) !== this.index) continue;
      if (paths.get(path, PATH_ID) === key.pathId) return path;
      others++;
    }
    return others < MAX_PATHS_OF_PREFIX ? 0 : -1;
  }

  private drop(path: number): void {
    const { paths, prefixes, attributes } = this.rib;
    if (!this.isStale(path)) this.fresh[prefixes.family(paths.get(path, PREFIX))]--;
    this.received--;
    this.importer.forget(path);
    paths.unlink(path);
    attributes.release(paths.get(path, RECEIVED));
    paths.set(path, RECEIVED, 0);
    this.rib.settle(path, 0, 0, 0);
    paths.release(path);
  }
}
