import { type Family, Prefix } from '../../../base/net/index.js';
import type { Vrp } from './vrp.js';

// The world has near a million records, so each is a row of numbers and not an object. Rows sort by
// all but their last column, which puts a prefix straight before those that it covers.
const [FAMILY, ADDRESS, LENGTH, MAX_LENGTH, ASN, EXPIRES] = [0, 1, 5, 6, 7, 8];
const WIDTH = 9;
const NEVER = 0xffff_ffff;
/** More than the largest file or transfer holds. */
const MAX_ROWS = 2 ** 26;

/** A growing list of records. */
export class Rows {
  size = 0;
  private cells: Uint32Array;

  constructor(room = 16) {
    this.cells = new Uint32Array(Math.max(1, room) * WIDTH);
  }

  static unpack(cells: Uint32Array): Rows {
    const rows = new Rows(cells.length / WIDTH);
    rows.cells.set(cells);
    rows.size = cells.length / WIDTH;
    return rows;
  }

  /** For another thread. */
  pack(): Uint32Array {
    return this.cells.slice(0, this.size * WIDTH);
  }

  add({ prefix, maxLength, asn, expires }: Vrp): this {
    const at = this.extend();
    const { cells } = this;
    cells[at + FAMILY] = prefix.family;
    for (let word = 0; word < 4; word++) cells[at + ADDRESS + word] = prefix.word(word);
    cells[at + LENGTH] = prefix.length;
    cells[at + MAX_LENGTH] = maxLength;
    cells[at + ASN] = asn;
    cells[at + EXPIRES] = expires === undefined ? NEVER : Math.max(0, Math.min(NEVER, Math.floor(expires / 1000)));
    return this;
  }

  /** Appends a row of `from`. If it repeats our last row, the two become one with the later expiry. */
  take(from: Rows, row: number): void {
    if (this.size > 0 && this.compare(this.size - 1, from, row) === 0) {
      const last = this.size - 1;
      this.cells[last * WIDTH + EXPIRES] = Math.max(this.cell(last, EXPIRES), from.cell(row, EXPIRES));
      return;
    }
    const at = this.extend();
    for (let column = 0; column < WIDTH; column++) this.cells[at + column] = from.cell(row, column);
  }

  compare(row: number, other: Rows, otherRow: number): number {
    for (let column = 0; column < EXPIRES; column++) {
      const mine = this.cell(row, column);
      const theirs = other.cell(otherRow, column);
      if (mine !== theirs) return mine < theirs ? -1 : 1;
    }
    return 0;
  }

  /** Among sorted rows, the last that does not sort after a prefix, or -1. */
  lastUpTo(prefix: Prefix): number {
    const { cells } = this;
    const { family } = prefix;
    const lead = prefix.word(0) >>> 0;
    let low = 0;
    let high = this.size;
    while (low < high) {
      const middle = (low + high) >> 1;
      const at = middle * WIDTH;
      const order =
        (cells[at + FAMILY] as number) - family ||
        (cells[at + ADDRESS] as number) - lead ||
        this.compareRest(middle, prefix);
      if (order <= 0) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  /** The numbers of the rows, sorted. Equal rows keep their order. */
  order(): number[] {
    // A sort of plain numbers needs no calls, and leaves only short runs to be compared in full.
    const lead = (row: number): number =>
      (this.cell(row, FAMILY) === 4 ? 0 : 2 ** 26) + (this.cell(row, ADDRESS) >>> 6);
    const keys = new Float64Array(this.size).map((_, row) => lead(row) * MAX_ROWS + row).sort();
    const order: number[] = [];
    for (let at = 0; at < keys.length; ) {
      const run = [(keys[at++] as number) % MAX_ROWS];
      const end = (lead(run[0] as number) + 1) * MAX_ROWS;
      while (at < keys.length && (keys[at] as number) < end) run.push((keys[at++] as number) % MAX_ROWS);
      if (run.length > 1) run.sort((a, b) => this.compare(a, this, b));
      for (const row of run) order.push(row);
    }
    return order;
  }

  contains(row: number, prefix: Prefix): boolean {
    const length = this.cell(row, LENGTH);
    if (this.cell(row, FAMILY) !== prefix.family || length > prefix.length) return false;
    for (let word = 0, left = length; left > 0; word++, left -= 32) {
      if (Math.clz32(this.cell(row, ADDRESS + word) ^ prefix.word(word)) < Math.min(left, 32)) return false;
    }
    return true;
  }

  prefix(row: number): Prefix {
    const word = (index: number): number => this.cell(row, ADDRESS + index);
    return new Prefix(this.cell(row, FAMILY) as Family, this.cell(row, LENGTH), word(0), word(1), word(2), word(3));
  }

  maxLength(row: number): number {
    return this.cell(row, MAX_LENGTH);
  }

  asn(row: number): number {
    return this.cell(row, ASN);
  }

  /** In milliseconds, or infinity. */
  expires(row: number): number {
    const seconds = this.cell(row, EXPIRES);
    return seconds === NEVER ? Number.POSITIVE_INFINITY : seconds * 1000;
  }

  vrp(row: number): Vrp {
    const expires = this.expires(row);
    const vrp = { prefix: this.prefix(row), maxLength: this.maxLength(row), asn: this.asn(row) };
    return Number.isFinite(expires) ? { ...vrp, expires } : vrp;
  }

  /** Of a row and a prefix that agree in their family and first word. */
  private compareRest(row: number, prefix: Prefix): number {
    for (let word = 1; word < 4; word++) {
      const order = this.cell(row, ADDRESS + word) - (prefix.word(word) >>> 0);
      if (order !== 0) return order;
    }
    return this.cell(row, LENGTH) - prefix.length;
  }

  private cell(row: number, column: number): number {
    return this.cells[row * WIDTH + column] as number;
  }

  private extend(): number {
    if (this.size * WIDTH === this.cells.length) {
      const larger = new Uint32Array(2 * this.cells.length);
      larger.set(this.cells);
      this.cells = larger;
    }
    return this.size++ * WIDTH;
  }
}
