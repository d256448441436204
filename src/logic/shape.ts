// What is known of the values that can stand at one place in a rule.
import type { ArgumentType, ScalarType } from './argument-types.js';
import { formatTerm } from './syntax.js';
import type { Value } from './value.js';

export interface ListOption {
  readonly kind: 'list';
  readonly first: readonly Shape[];
  /** Of each item after those. */
  readonly others: Shape;
  /** It is only searched for such items, as by `member`, and may hold others too. */
  readonly searched: boolean;
}

export type Option =
  /** Nothing looks at the value. */
  | { readonly kind: 'unused' }
  /** It is compared with something of no known type, so its spelling matters. */
  | { readonly kind: 'any' }
  /** The same, where that is one constant. This picks the rows of a table that a call can match. */
  | { readonly kind: 'constant'; readonly value: Value; readonly key: string }
  | ScalarType
  | ListOption;

/** Any one of some options. With none, no value can stand there. */
export type Shape = readonly Option[];

export const UNUSED: Shape = [{ kind: 'unused' }];
export const ANY: Shape = [{ kind: 'any' }];

/** Past this, a shape is taken as `ANY`, so that recursion cannot grow one without end. */
const MAX_KEY_LENGTH = 400;
const KEYS = new WeakMap<Option, string>();

export function isTyped(option: Option): option is ScalarType | ListOption {
  return option.kind === 'scalar' || option.kind === 'list';
}

export function listShape(first: readonly Shape[], others: Shape, searched = false): Shape {
  return join([[{ kind: 'list', first, others, searched }]]);
}

export function constantShape(value: Value): Shape {
  return join([[{ kind: 'constant', value, key: formatTerm(value) }]]);
}

export function shapeOfType(type: ArgumentType): Shape {
  if (type === 'any') return UNUSED;
  return type.kind === 'list' ? listShape([], shapeOfType(type.item)) : [type];
}

function optionKey(option: Option): string {
  if (option.kind === 'scalar') return option.name;
  if (option.kind === 'constant') return option.key;
  if (option.kind !== 'list') return option.kind;
  const key =
    KEYS.get(option) ?? `[${[...option.first, option.others].map(keyOf).join(';')}]${option.searched ? '?' : ''}`;
  KEYS.set(option, key);
  return key;
}

/** Equal for equal shapes. */
export function keyOf(shape: Shape): string {
  return shape.length === 1 ? optionKey(shape[0] as Option) : shape.map(optionKey).sort().join('|');
}

export function join(shapes: readonly Shape[]): Shape {
  let options = shapes.length === 1 ? (shapes[0] as Shape) : shapes.flat();
  if (options.length > 1) options = [...new Map(options.map((option) => [optionKey(option), option])).values()];
  return keyOf(options).length > MAX_KEY_LENGTH ? ANY : options;
}

/** The same, but types outweigh the lack of one. */
export function joinTyped(shapes: readonly Shape[]): Shape {
  const typed = shapes.flat().filter(isTyped);
  return join(typed.length > 0 ? [typed] : shapes);
}

function meetLists(a: ListOption, b: ListOption): Shape {
  if (a.searched && b.searched) return listShape([], joinTyped([a.others, b.others]), true);
  if (a.searched || b.searched) {
    const [search, whole] = a.searched ? [a, b] : [b, a];
    return [[...whole.first, whole.others].flat().some(isTyped) ? whole : search];
  }
  const length = Math.max(a.first.length, b.first.length);
  const first = Array.from({ length }, (_, at) => meet(a.first[at] ?? a.others, b.first[at] ?? b.others));
  const others = meet(a.others, b.others);
  return [...first, others].some((shape) => shape.length === 0) ? [] : listShape(first, others);
}

function meetOptions(a: Option, b: Option): Shape {
  if (!isTyped(b)) return a.kind === 'any' && b.kind === 'constant' ? [b] : [a];
  if (!isTyped(a)) return [b];
  if (a.kind === 'list' || b.kind === 'list') return a.kind === 'list' && b.kind === 'list' ? meetLists(a, b) : [];
  if (a.base !== b.base || (a.family && b.family && a.family !== b.family)) return [];
  return a.family || !b.family ? [a] : [b];
}

/** What is left of `a` where the value must also be a `b`. */
export function meet(a: Shape, b: Shape): Shape {
  if (a.length === 1 && b.length === 1) return meetOptions(a[0] as Option, b[0] as Option);
  return join(a.flatMap((one) => b.map((other) => meetOptions(one, other))));
}

/** Where a shape may be a list, the options for that list. */
export function listsIn(shape: Shape): ListOption[] {
  return shape.flatMap((option): ListOption[] => {
    if (isTyped(option)) return option.kind === 'list' ? [option] : [];
    return [{ kind: 'list', first: [], others: option.kind === 'unused' ? UNUSED : ANY, searched: false }];
  });
}

export function describeShape(shape: Shape): string {
  const names = shape.filter(isTyped).map((option) => (option.kind === 'list' ? 'a list' : option.name));
  return [...new Set(names)].join(' or ');
}
