import { type Family, Prefix } from '../../../../base/net/index.js';
import type { PrefixKey } from '../wire/nlri.js';
import { CHAIN, HashedRecords, HOLDS, mix } from './hashed-records.js';
import { Records } from './records.js';

/** The length, and above it the family. */
const SHAPE = 3;
const FIRST = 4;
const BEST = 5;
/** An IPv4 address, or the slot of an IPv6 address in `wide`. */
const ADDRESS = 6;

/** Gives each prefix a slot, which lasts while something holds it. */
export class PrefixTable {
  private readonly records = new HashedRecords(ADDRESS + 1);
  private readonly wide = new Records(4);

  /** The seed keeps a neighbour from choosing prefixes that collide. */
  constructor(private readonly seed: number) {}

  get end(): number {
    return this.records.end;
  }

  get count(): number {
    return this.records.count;
  }

  /** Zero when it is absent. */
  find(key: PrefixKey): number {
    return this.search(key, this.hash(key));
  }

  /** Finds or adds the prefix, and takes a hold on it. */
  obtain(key: PrefixKey): number {
    const { records } = this;
    const hash = this.hash(key);
    let slot = this.search(key, hash);
    if (slot !== 0) {
      this.hold(slot);
      return slot;
    }
    slot = records.insert(hash);
    const page = records.page(slot);
    const base = records.at(slot);
    const address = key.family === 4 ? (key.words[0] as number) : this.wide.allocate();
    page[base + SHAPE] = key.length | (key.family << 8);
    page[base + ADDRESS] = address;
    if (key.family === 6) for (let at = 0; at < 4; at++) this.wide.set(address, at, key.words[at] as number);
    return slot;
  }

  hold(slot: number): void {
    this.records.add(slot, HOLDS, 1);
  }

  release(slot: number): void {
    if (this.records.add(slot, HOLDS, -1) > 0) return;
    if (this.family(slot) === 6) this.wide.free(this.records.get(slot, ADDRESS));
    this.records.remove(slot);
  }

  /** Zero for a slot that is free. */
  family(slot: number): Family {
    return (this.records.get(slot, SHAPE) >> 8) as Family;
  }

  /** The head of its list of paths. */
  first(slot: number): number {
    return this.records.get(slot, FIRST);
  }

  setFirst(slot: number, path: number): void {
    this.records.set(slot, FIRST, path);
  }

  best(slot: number): number {
    return this.records.get(slot, BEST);
  }

  setBest(slot: number, path: number): void {
    this.records.set(slot, BEST, path);
  }

  load(slot: number, key: PrefixKey): PrefixKey {
    const shape = this.records.get(slot, SHAPE);
    const address = this.records.get(slot, ADDRESS);
    key.family = (shape >> 8) as Family;
    key.length = shape & 255;
    if (key.family === 4) key.words[0] = address;
    else for (let at = 0; at < 4; at++) key.words[at] = this.wide.get(address, at);
    return key;
  }

  prefix(slot: number): Prefix {
    const length = this.records.get(slot, SHAPE) & 255;
    if (this.family(slot) === 4) return new Prefix(4, length, this.word(slot, 4, 0));
    const word = (at: number): number => this.word(slot, 6, at);
    return new Prefix(6, length, word(0), word(1), word(2), word(3));
  }

  private word(slot: number, family: Family, at: number): number {
    const address = this.records.get(slot, ADDRESS);
    return family === 4 ? address : this.wide.get(address, at);
  }

  /** Prefixes that differ only in their last four bits often come together, so their buckets share a cache line. */
  private hash({ family, length, words }: PrefixKey): number {
    const last = Math.max(0, length - 1) >> 5;
    const shift = -length & 31;
    let hash = mix(this.seed, length | (family << 8));
    for (let at = 0; at < last; at++) hash = mix(hash, words[at] as number);
    const tail = (words[last] as number) >> shift;
    return mix(mix(hash, tail >> 4), this.seed) ^ (tail & 15);
  }

  private search({ family, length, words }: PrefixKey, hash: number): number {
    const { records } = this;
    const shape = length | (family << 8);
    for (let slot = records.first(hash); slot !== 0; slot = records.get(slot, CHAIN)) {
      if (records.get(slot, SHAPE) !== shape) continue;
      let at = family === 4 ? 0 : 3;
      while (at >= 0 && this.word(slot, family, at) === words[at]) at--;
      if (at < 0) return slot;
    }
    return 0;
  }
}
