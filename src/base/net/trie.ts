import type { Prefix } from './prefix.js';

/** A node of a path-compressed binary trie. A node without a value always has two children. */
export interface TrieNode<T> {
  readonly prefix: Prefix;
  value: T | undefined;
  zero: TrieNode<T> | undefined;
  one: TrieNode<T> | undefined;
}

type Subtrie<T> = TrieNode<T> | undefined;

function adopt<T>(parent: TrieNode<T>, child: TrieNode<T>): TrieNode<T> {
  if (child.prefix.bit(parent.prefix.length)) parent.one = child;
  else parent.zero = child;
  return parent;
}

/** Sets a value, or removes it when `value` is undefined, and returns the new root. */
export function trieSet<T>(node: Subtrie<T>, prefix: Prefix, value: T | undefined): Subtrie<T> {
  if (!node?.prefix.contains(prefix)) {
    if (value === undefined) return node;
    const leaf: TrieNode<T> = { prefix, value, zero: undefined, one: undefined };
    if (!node) return leaf;
    const shared = prefix.sharedLength(node.prefix);
    if (shared === prefix.length) return adopt(leaf, node);
    const fork: TrieNode<T> = { prefix: prefix.withLength(shared), value: undefined, zero: undefined, one: undefined };
    return adopt(adopt(fork, node), leaf);
  }
  if (node.prefix.length === prefix.length) node.value = value;
  else if (prefix.bit(node.prefix.length)) node.one = trieSet(node.one, prefix, value);
  else node.zero = trieSet(node.zero, prefix, value);
  return node.value !== undefined || (node.zero && node.one) ? node : (node.zero ?? node.one);
}

export function trieGet<T>(root: Subtrie<T>, prefix: Prefix): T | undefined {
  let node = root;
  while (node && node.prefix.length < prefix.length) node = prefix.bit(node.prefix.length) ? node.one : node.zero;
  return node?.prefix.equals(prefix) ? node.value : undefined;
}

export function trieAll<T>(node: Subtrie<T>, found: T[]): T[] {
  if (!node) return found;
  if (node.value !== undefined) found.push(node.value);
  return trieAll(node.one, trieAll(node.zero, found));
}

/** Collects the values at and above `prefix`, widest first, and with `inside` those below it too. */
export function trieSearch<T>(root: Subtrie<T>, prefix: Prefix, inside: boolean, found: T[]): T[] {
  let node = root;
  while (node && node.prefix.length < prefix.length && node.prefix.contains(prefix)) {
    if (node.value !== undefined) found.push(node.value);
    node = prefix.bit(node.prefix.length) ? node.one : node.zero;
  }
  if (!node || !prefix.contains(node.prefix)) return found;
  if (inside) return trieAll(node, found);
  if (node.value !== undefined && node.prefix.length === prefix.length) found.push(node.value);
  return found;
}

/** A map from prefixes of both families, which also finds them by containment. */
export class PrefixTrie<T> {
  private readonly roots: { 4: Subtrie<T>; 6: Subtrie<T> } = { 4: undefined, 6: undefined };

  get(prefix: Prefix): T | undefined {
    return trieGet(this.roots[prefix.family], prefix);
  }

  set(prefix: Prefix, value: T): void {
    this.roots[prefix.family] = trieSet(this.roots[prefix.family], prefix, value);
  }

  delete(prefix: Prefix): void {
    this.roots[prefix.family] = trieSet(this.roots[prefix.family], prefix, undefined);
  }

  /** The value of the longest prefix that contains `prefix`. */
  longest(prefix: Prefix): T | undefined {
    return trieSearch(this.roots[prefix.family], prefix, false, []).at(-1);
  }

  overlapping(prefix: Prefix): T[] {
    return trieSearch(this.roots[prefix.family], prefix, true, []);
  }

  /** In address order, IPv4 first. */
  values(): T[] {
    return trieAll(this.roots[6], trieAll(this.roots[4], []));
  }
}
