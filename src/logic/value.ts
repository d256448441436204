import type { Prefix } from '../base/net/index.js';
import { Memo } from './memo.js';

// Every value carries a hash, so that tables and indexes need no string keys, and a size, by which
// the budget is charged for comparing it. Equal values are often one object, which saves memory and
// comparisons; nothing else may depend on whether they are.

export interface Text {
  readonly kind: 'text';
  readonly hash: number;
  readonly size: number;
  readonly value: string;
}

export interface Integer {
  readonly kind: 'integer';
  readonly hash: number;
  readonly size: number;
  readonly value: number;
}

export interface Block {
  readonly kind: 'prefix';
  readonly hash: number;
  readonly size: number;
  readonly value: Prefix;
}

export interface List {
  readonly kind: 'list';
  readonly hash: number;
  readonly size: number;
  readonly length: number;
  readonly depth: number;
  /** Both are absent from the empty list alone. */
  readonly head: Value | undefined;
  readonly tail: List | undefined;
}

export type Value = Text | Integer | Block | List;

/** A value as programs give and take it. */
export type Plain = string | number | Prefix | readonly Plain[];

/** The result stays a small integer, which V8 keeps unboxed. */
export function mixHash(seed: number, next: number): number {
  const mixed = Math.imul(seed ^ next, 0x2c1b3c6d) + seed + 0x297a2d39;
  return (mixed ^ (mixed >>> 15)) & 0x3fffffff;
}

function hashText(value: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let at = 0; at < value.length; at++) hash = Math.imul(hash ^ value.charCodeAt(at), 0x01000193);
  return mixHash(1, hash);
}

function newText(value: string): Text {
  return { kind: 'text', hash: hashText(value), size: 1 + (value.length >> 8), value };
}

const TEXTS = new Memo(newText);
/** A word this short is hashed sooner than it is looked up. */
const MAX_WORD_LENGTH = 12;

export function text(value: string): Text {
  return value.length > MAX_WORD_LENGTH ? TEXTS.of(value) : shared(newText(value));
}

export function integer(value: number): Integer {
  return { kind: 'integer', hash: mixHash(mixHash(2, value | 0), (value / 2 ** 32) | 0), size: 1, value: value + 0 };
}

export function block(value: Prefix): Block {
  let hash = mixHash(mixHash(value.family, value.length), value.word(0));
  for (let at = 1; 32 * at < value.length; at++) hash = mixHash(hash, value.word(at));
  return { kind: 'prefix', hash, size: 1, value };
}

export const EMPTY: List = { kind: 'list', hash: 3, size: 1, length: 0, depth: 1, head: undefined, tail: undefined };

export function prepend(head: Value, tail: List): List {
  const depth = Math.max(tail.depth, head.kind === 'list' ? head.depth + 1 : 1);
  const hash = mixHash(tail.hash, head.hash);
  return { kind: 'list', hash, size: tail.size + head.size, length: tail.length + 1, depth, head, tail };
}

export function list(items: readonly Value[], rest: List = EMPTY): List {
  let made = rest;
  for (let at = items.length - 1; at >= 0; at--) made = prepend(items[at] as Value, made);
  return made;
}

const MAX_SHARED = 64;
const RECENT: (Value | undefined)[] = new Array(1024).fill(undefined);

/** An equal value that was seen lately, or else this one. The hops of a route thus share its prefix and its path. */
export function shared<T extends Value>(value: T): T {
  if (value.size > MAX_SHARED) return value;
  const at = value.hash % RECENT.length;
  const recent = RECENT[at];
  if (recent && equal(recent, value)) return recent as T;
  RECENT[at] = value;
  return value;
}

export function itemsOf(value: List): Value[] {
  const items: Value[] = [];
  for (let rest = value; rest.head; rest = rest.tail as List) items.push(rest.head);
  return items;
}

export function equal(a: Value, b: Value): boolean {
  if (a === b) return true;
  if (a.hash !== b.hash) return false;
  if (a.kind === 'prefix') return b.kind === 'prefix' && a.value.equals(b.value);
  if (a.kind !== 'list') return b.kind === a.kind && a.value === b.value;
  if (b.kind !== 'list' || a.length !== b.length) return false;
  for (let x = a, y = b; x.head && x !== y; x = x.tail as List, y = y.tail as List) {
    if (x.head !== y.head && !equal(x.head, y.head as Value)) return false;
  }
  return true;
}

export function toValue(plain: Plain): Value {
  if (typeof plain === 'string') return text(plain);
  if (typeof plain === 'number') return integer(plain);
  if (!Array.isArray(plain)) return block(plain as Prefix);
  let made = EMPTY;
  for (let at = plain.length - 1; at >= 0; at--) made = prepend(toValue(plain[at]), made);
  return made;
}

export function toPlain(value: Value): Plain {
  return value.kind === 'list' ? itemsOf(value).map(toPlain) : value.value;
}
