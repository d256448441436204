import type { PrefixTable } from './prefix-table.js';
import { Records } from './records.js';

// The fields of a path.
export const NEXT = 0;
export const PREFIX = 1;
export const SOURCE = 2;
export const PATH_ID = 3;
/** The attributes as they came. Zero once the path is withdrawn. */
export const RECEIVED = 4;
/** The attributes after the import policy. Zero unless it has accepted them. */
export const ACCEPTED = 5;
export const PREFERENCE = 6;
/** Which of its source's sessions last announced it. */
export const EPOCH = 7;
/** In seconds. */
export const SINCE = 8;
/** Why it is rejected, as a number that `Reasons` gave. */
export const REASON = 9;
/** Twice the number of holds, and one more while it waits in its source's queue for the import policy. */
const HOLDS = 10;
const QUEUED = 1;
const HOLD = 2;

/** All paths, reference-counted. A withdrawn path keeps its slot and prefix until every neighbour has been told. */
export class PathTable extends Records {
  constructor(private readonly prefixes: PrefixTable) {
    super(HOLDS + 1);
  }

  /** Takes over a hold on the prefix. */
  insert(prefix: number, source: number, pathId: number): number {
    const path = this.allocate();
    const page = this.page(path);
    const at = this.at(path);
    page[at + NEXT] = this.prefixes.first(prefix);
    page[at + PREFIX] = prefix;
    page[at + SOURCE] = source;
    page[at + PATH_ID] = pathId;
    page[at + HOLDS] = HOLD;
    this.prefixes.setFirst(prefix, path);
    return path;
  }

  unlink(path: number): void {
    const prefix = this.get(path, PREFIX);
    let before = this.prefixes.first(prefix);
    if (before === path) this.prefixes.setFirst(prefix, this.get(path, NEXT));
    else {
      while (this.get(before, NEXT) !== path) before = this.get(before, NEXT);
      this.set(before, NEXT, this.get(path, NEXT));
    }
  }

  /** Marks it as queued and takes a hold, unless it is queued already. Says whether it did. */
  enqueue(path: number): boolean {
    if (this.get(path, HOLDS) & QUEUED) return false;
    this.add(path, HOLDS, QUEUED + HOLD);
    return true;
  }

  /** The caller takes over the hold. */
  dequeue(path: number): void {
    this.add(path, HOLDS, -QUEUED);
  }

  hold(path: number): void {
    this.add(path, HOLDS, HOLD);
  }

  release(path: number): void {
    if (this.add(path, HOLDS, -HOLD) > 0) return;
    this.prefixes.release(this.get(path, PREFIX));
    this.free(path);
  }

  /** The paths of a prefix, newest first. */
  of(prefix: number): number[] {
    const found: number[] = [];
    for (let path = this.prefixes.first(prefix); path !== 0; path = this.get(path, NEXT)) found.push(path);
    return found;
  }
}

const MAX_REASONS = 10_000;
const MAX_REASON_LENGTH = 300;

/** Numbers for the reasons of rejections, from 1. A policy may word each one differently, so few are kept. */
export class Reasons {
  private readonly texts = ['the import policy rejects it'];
  private readonly numbers = new Map<string, number>();

  number(reason: string): number {
    const text = reason.slice(0, MAX_REASON_LENGTH);
    if (!this.numbers.has(text) && this.texts.length < MAX_REASONS) this.numbers.set(text, this.texts.push(text));
    return this.numbers.get(text) ?? 1;
  }

  text(number: number): string | undefined {
    return this.texts[number - 1];
  }
}
