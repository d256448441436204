import type { Prefix } from '../../../base/net/index.js';
import type { Validity } from '../../bgp/core/index.js';
import { Rows } from './rows.js';
import type { Vrp } from './vrp.js';

/** A set of records that never changes. Each operation makes a new one, in time linear in its size. */
export class VrpSet {
  static readonly EMPTY: VrpSet = new VrpSet(new Rows());

  private parents: Int32Array | undefined = undefined;
  private rowsByAsn: Map<number, number[]> | undefined = undefined;

  /** `rows` are sorted, and each is there once. */
  constructor(readonly rows: Rows) {}

  static of(vrps: Iterable<Vrp>): VrpSet {
    const rows = new Rows();
    for (const vrp of vrps) rows.add(vrp);
    return VrpSet.sort(rows);
  }

  static unpack(cells: Uint32Array): VrpSet {
    return new VrpSet(Rows.unpack(cells));
  }

  static sort(unsorted: Rows): VrpSet {
    const rows = new Rows(unsorted.size);
    for (const row of unsorted.order()) rows.take(unsorted, row);
    return new VrpSet(rows);
  }

  get size(): number {
    return this.rows.size;
  }

  /** When the first record expires, or infinity. */
  get nextExpiry(): number {
    let first = Number.POSITIVE_INFINITY;
    for (let row = 0; row < this.size; row++) first = Math.min(first, this.rows.expires(row));
    return first;
  }

  *[Symbol.iterator](): Generator<Vrp> {
    for (let row = 0; row < this.size; row++) yield this.rows.vrp(row);
  }

  /** A route with no origin, as when its path ends in a set, matches no record. Nor does any match one for AS 0. */
  validate(prefix: Prefix, origin: number | undefined): Validity {
    const { rows } = this;
    let validity: Validity = 'not-found';
    for (let row = this.narrowest(prefix); row >= 0; row = this.parent(row)) {
      if (origin && rows.asn(row) === origin && rows.maxLength(row) >= prefix.length) return 'valid';
      validity = 'invalid';
    }
    return validity;
  }

  /** The records at and above a prefix, narrowest first. */
  covering(prefix: Prefix): Vrp[] {
    const found: Vrp[] = [];
    for (let row = this.narrowest(prefix); row >= 0; row = this.parent(row)) found.push(this.rows.vrp(row));
    return found;
  }

  /** The records of one AS. */
  naming(asn: number): Vrp[] {
    if (!this.rowsByAsn) {
      this.rowsByAsn = new Map();
      for (let row = 0; row < this.size; row++) {
        const known = this.rowsByAsn.get(this.rows.asn(row));
        if (known) known.push(row);
        else this.rowsByAsn.set(this.rows.asn(row), [row]);
      }
    }
    return (this.rowsByAsn.get(asn) ?? []).map((row) => this.rows.vrp(row));
  }

  countAt(time: number): number {
    let count = 0;
    for (let row = 0; row < this.size; row++) if (this.rows.expires(row) > time) count++;
    return count;
  }

  /** Those that have not expired at a time. */
  at(time: number): VrpSet {
    return this.filter((rows, row) => rows.expires(row) > time);
  }

  filter(keeps: (rows: Rows, row: number) => boolean): VrpSet {
    let first = 0;
    while (first < this.size && keeps(this.rows, first)) first++;
    if (first === this.size) return this;
    const rows = new Rows(this.size);
    for (let row = 0; row < this.size; row++) if (row < first || keeps(this.rows, row)) rows.take(this.rows, row);
    return new VrpSet(rows);
  }

  union(other: VrpSet): VrpSet {
    if (this.size === 0 || other.size === 0) return this.size === 0 ? other : this;
    const rows = new Rows(this.size + other.size);
    this.align(other, (from, row) => rows.take(from, row), true);
    return new VrpSet(rows);
  }

  /** The widest prefixes under which the two sets may judge a route differently, in order. */
  changesFrom(other: VrpSet): Prefix[] {
    const changed: Prefix[] = [];
    const note = (from: Rows, row: number): void => {
      const prefix = from.prefix(row);
      if (!changed.at(-1)?.contains(prefix)) changed.push(prefix);
    };
    if (other !== this) this.align(other, note, false);
    return changed;
  }

  /** Visits the rows of both sets in order. Those that both have are visited twice, or not at all. */
  private align({ rows: theirs }: VrpSet, visit: (from: Rows, row: number) => void, common: boolean): void {
    const { rows: mine } = this;
    for (let left = 0, right = 0; left < mine.size || right < theirs.size; ) {
      const order = left === mine.size ? 1 : right === theirs.size ? -1 : mine.compare(left, theirs, right);
      if (order <= 0 && (common || order !== 0)) visit(mine, left);
      if (order >= 0 && (common || order !== 0)) visit(theirs, right);
      if (order <= 0) left++;
      if (order >= 0) right++;
    }
  }

  /** Whatever covers a prefix also covers the last row that does not sort after it. */
  private narrowest(prefix: Prefix): number {
    const { rows } = this;
    let row = rows.lastUpTo(prefix);
    while (row >= 0 && !rows.contains(row, prefix)) row = this.parent(row);
    return row;
  }

  /** The nearest earlier row that covers this one, or -1. */
  private parent(child: number): number {
    if (!this.parents) {
      const { rows } = this;
      this.parents = new Int32Array(rows.size);
      for (let row = 0; row < rows.size; row++) {
        const prefix = rows.prefix(row);
        let above = row - 1;
        while (above >= 0 && !rows.contains(above, prefix)) above = this.parents[above] as number;
        this.parents[row] = above;
      }
    }
    return this.parents[child] as number;
  }
}
