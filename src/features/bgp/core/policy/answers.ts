import { Prefix } from '../../../../base/net/index.js';
import type { Plain } from '../../../../logic/index.js';

/** One fact of a route. */
export interface Fact {
  /** For the route in hand. */
  values(): readonly Plain[];
}

interface Reading {
  readonly fact: Fact;
  readonly values: readonly Plain[];
}

interface Remembered {
  readonly read: readonly Reading[];
  readonly answers: readonly Plain[];
}

/** One of a policy's conclusions, with its latest answers. */
export interface Question {
  readonly predicate: string;
  readonly latest: Remembered[];
}

/** Enough for the three validities, and few enough to look through for every route. */
const KEPT = 4;

function same(a: Plain, b: Plain): boolean {
  if (a === b) return true;
  if (typeof a !== 'object' || typeof b !== 'object') return false;
  if (a instanceof Prefix || b instanceof Prefix) return a instanceof Prefix && b instanceof Prefix && a.equals(b);
  if (a.length !== b.length) return false;
  for (let at = a.length - 1; at >= 0; at--) if (!same(a[at] as Plain, b[at] as Plain)) return false;
  return true;
}

function holds(read: readonly Reading[]): boolean {
  for (let at = 0; at < read.length; at++) {
    const { fact, values } = read[at] as Reading;
    const now = fact.values();
    if (now !== values && !same(now, values)) return false;
  }
  return true;
}

/** Caches a policy's answers. One is reused for every route that agrees on the facts that it read. */
export class PolicyCache {
  private reading: Reading[] = [];

  /** `solve` must learn of the route only through `read`. */
  constructor(private readonly solve: (predicate: string) => readonly Plain[]) {}

  read(fact: Fact): readonly Plain[] {
    const values = fact.values();
    if (!this.reading.some((earlier) => earlier.fact === fact)) this.reading.push({ fact, values });
    return values;
  }

  to({ predicate, latest }: Question): readonly Plain[] {
    for (let at = 0; at < latest.length; at++) {
      const { read, answers } = latest[at] as Remembered;
      if (holds(read)) return answers;
    }
    this.reading = [];
    const answers = this.solve(predicate);
    if (latest.unshift({ read: this.reading, answers }) > KEPT) latest.pop();
    return answers;
  }
}
