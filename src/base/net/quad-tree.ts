import type { Prefix } from './prefix.js';
import type { Region } from './region.js';
import { type TrieNode, trieAll, trieGet, trieSearch, trieSet } from './trie.js';

/**
 * A square of the source-destination plane. It stores the regions that span it in one dimension, in
 * a trie over the other dimension. Chains of empty squares with one child are left out.
 */
class Square<T> {
  /** The length of both prefixes. It and the quarters are fields, so that a descent reads one object at each level. */
  readonly depth: number;
  private q0: Subtree<T> = undefined;
  private q1: Subtree<T> = undefined;
  private q2: Subtree<T> = undefined;
  private q3: Subtree<T> = undefined;
  /** Regions whose source is this square's, by destination. */
  byDst: TrieNode<T> | undefined = undefined;
  /** Regions whose destination is this square's and whose source is longer, by source. */
  bySrc: TrieNode<T> | undefined = undefined;

  constructor(
    readonly src: Prefix,
    readonly dst: Prefix,
  ) {
    this.depth = src.length;
  }

  get children(): Subtree<T>[] {
    return [this.q0, this.q1, this.q2, this.q3];
  }

  /** What should stand in its place: itself, unless it is empty and has one child or none. */
  get pruned(): Subtree<T> {
    const { q0, q1, q2, q3 } = this;
    const children = (q0 ? 1 : 0) + (q1 ? 1 : 0) + (q2 ? 1 : 0) + (q3 ? 1 : 0);
    return children > 1 || this.byDst || this.bySrc ? this : (q0 ?? q1 ?? q2 ?? q3);
  }

  toward(src: Prefix, dst: Prefix): Subtree<T> {
    if (src.bit(this.depth)) return dst.bit(this.depth) ? this.q3 : this.q2;
    return dst.bit(this.depth) ? this.q1 : this.q0;
  }

  setToward(src: Prefix, dst: Prefix, child: Subtree<T>): void {
    const quarter = 2 * src.bit(this.depth) + dst.bit(this.depth);
    if (quarter === 0) this.q0 = child;
    else if (quarter === 1) this.q1 = child;
    else if (quarter === 2) this.q2 = child;
    else this.q3 = child;
  }
}

type Subtree<T> = Square<T> | undefined;

/** Follows a region's bits as far as they lead. The bits that the tree skips are not compared. */
function nearest<T>(root: Square<T>, { src, dst }: Region): Square<T> {
  const depth = Math.min(src.length, dst.length);
  let square = root;
  while (square.depth < depth) {
    const child = square.toward(src, dst);
    if (!child) break;
    square = child;
  }
  return square;
}

/**
 * The depth at which a region leaves the tree. Every square above the nearest one contains it, so one comparison is
 * enough.
 */
function sharedDepth<T>(square: Square<T>, { src, dst }: Region): number {
  return Math.min(src.sharedLength(square.src), dst.sharedLength(square.dst));
}

function update<T>(start: Subtree<T>, region: Region, shared: number, value: T | undefined): Subtree<T> {
  const { src, dst } = region;
  const depth = Math.min(src.length, dst.length);
  let square = start;
  if (!square || shared < square.depth) {
    if (value === undefined) return start;
    const length = start ? shared : depth;
    square = new Square(src.withLength(length), dst.withLength(length));
    if (start) square.setToward(start.src, start.dst, start);
  }
  if (square.depth < depth) {
    const old = square.toward(src, dst);
    const child = update(old, region, shared, value);
    if (child === old) return square;
    square.setToward(src, dst, child);
  } else if (src.length === depth) square.byDst = trieSet(square.byDst, dst, value);
  else square.bySrc = trieSet(square.bySrc, src, value);
  return square.pruned;
}

function search<T>(square: Subtree<T>, region: Region, inside: boolean, found: T[]): T[] {
  if (!square) return found;
  const { src, dst } = region;
  const reaches = inside
    ? square.src.overlaps(src) && square.dst.overlaps(dst)
    : square.src.contains(src) && square.dst.contains(dst);
  if (!reaches) return found;
  trieSearch(square.byDst, dst, inside, found);
  trieSearch(square.bySrc, src, inside, found);
  if (square.depth < Math.min(src.length, dst.length)) return search(square.toward(src, dst), region, inside, found);
  if (inside) for (const child of square.children) search(child, region, inside, found);
  return found;
}

function collect<T>(square: Subtree<T>, found: T[]): T[] {
  if (!square) return found;
  trieAll(square.bySrc, trieAll(square.byDst, found));
  for (const child of square.children) collect(child, found);
  return found;
}

/** A map from regions of both families: the area quad-tree of Buddhikot, Suri and Waldvogel. */
export class AreaQuadTree<T> {
  private readonly roots: { 4: Subtree<T>; 6: Subtree<T> } = { 4: undefined, 6: undefined };

  get(region: Region): T | undefined {
    const { src, dst } = region;
    const depth = Math.min(src.length, dst.length);
    const root = this.roots[src.family];
    const square = root && nearest(root, region);
    if (square?.depth !== depth || sharedDepth(square, region) < depth) return undefined;
    return src.length === depth ? trieGet(square.byDst, dst) : trieGet(square.bySrc, src);
  }

  set(region: Region, value: T): void {
    this.change(region, value);
  }

  delete(region: Region): void {
    this.change(region, undefined);
  }

  containing(region: Region): T[] {
    return search(this.roots[region.src.family], region, false, []);
  }

  overlapping(region: Region): T[] {
    return search(this.roots[region.src.family], region, true, []);
  }

  values(): T[] {
    return collect(this.roots[6], collect(this.roots[4], []));
  }

  private change(region: Region, value: T | undefined): void {
    const root = this.roots[region.src.family];
    const shared = root ? sharedDepth(nearest(root, region), region) : 0;
    this.roots[region.src.family] = update(root, region, shared, value);
  }
}
