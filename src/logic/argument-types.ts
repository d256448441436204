// What the arguments of predicates and built-ins take, and how to read a value that is written in another way.
import { nearest, TrustplexError } from '../base/errors/index.js';
import { parsePrefix } from '../base/net/index.js';
import { type Atom, formatTerm, type Term } from './syntax.js';
import { block, integer, text, type Value } from './value.js';

/** Why a value that has the right type may still never match. */
export interface TypeWarning {
  readonly message: string;
  readonly help?: string | undefined;
}

export interface ScalarType {
  readonly kind: 'scalar';
  /** For messages, as in "an AS number". No two types have the same. */
  readonly name: string;
  readonly base: 'text' | 'integer' | 'prefix';
  /** Types of two families have no value in common. One with no family takes every value of its base. */
  readonly family?: string;
  /** The value as the facts spell it, or undefined if it is none of this type. It may throw to say why. */
  read(value: Value): Value | undefined;
  doubt?(value: Value): TypeWarning | undefined;
  readonly help?: string;
}

/** `any` takes every value as it is written. */
export type ArgumentType = ScalarType | { readonly kind: 'list'; readonly item: ArgumentType } | 'any';

/** The types of an atom's arguments, if it has any. */
export type Signatures = (atom: Atom) => readonly ArgumentType[] | undefined;

export function listOf(item: ArgumentType): ArgumentType {
  return { kind: 'list', item };
}

/** By predicate, as `holds/2`, from lists of argument types by name. */
export function signatureTable(
  byName: Readonly<Record<string, readonly ArgumentType[]>>,
): Map<string, readonly ArgumentType[]> {
  return new Map(Object.entries(byName).map(([name, types]) => [`${name}/${types.length}`, types]));
}

export function speakerOf({ terms }: Atom): string {
  return formatTerm(terms[0] as Term);
}

function readInteger(value: Value, spelling: RegExp): number | undefined {
  if (value.kind === 'integer') return value.value;
  const digits = value.kind === 'text' ? spelling.exec(value.value.trim())?.[1] : undefined;
  return digits === undefined ? undefined : Number(digits);
}

/** The first group of `spelling` has the digits. */
export function integerType(name: string, most: number, spelling = /^(\d{1,15})$/): ScalarType {
  const read = (value: Value): Value | undefined => {
    const number = readInteger(value, spelling);
    return number !== undefined && number >= 0 && number <= most ? integer(number) : undefined;
  };
  return { kind: 'scalar', name, base: 'integer', family: 'integer', read, help: `write a number from 0 to ${most}` };
}

/** One of a few words, whatever its case, and with `_`, a space or nothing for a hyphen. */
export function wordType(predicate: string, words: readonly string[]): ScalarType {
  const bare = (word: string): string => word.toLowerCase().replace(/[\s_-]/g, '');
  const read = (value: Value): Value | undefined => {
    if (value.kind !== 'text') return undefined;
    const word = words.find((known) => bare(known) === bare(value.value));
    if (word) return text(word);
    const help = `did you mean \`${nearest(value.value, words)}\`?`;
    throw new TrustplexError('invalid', 'bad-logic', `\`${predicate}\` is never \`${value.value}\``, help);
  };
  return { kind: 'scalar', name: `one of ${words.join(', ')}`, base: 'text', family: 'name', read };
}

export const TEXT: ScalarType = {
  kind: 'scalar',
  name: 'text',
  base: 'text',
  // A name of digits alone arrives as a number from a configuration or from `--set`.
  read: (value) => (value.kind === 'integer' ? text(String(value.value)) : value.kind === 'text' ? value : undefined),
};

/** It may be spelt as an AS number, since those are compared with `<` too. */
export const INTEGER: ScalarType = {
  kind: 'scalar',
  name: 'an integer',
  base: 'integer',
  read(value) {
    const number = readInteger(value, /^(?:as ?(?=\d))?(-?\d{1,15})$/i);
    return number === undefined ? undefined : integer(number);
  },
};

export const AS_NUMBER: ScalarType = {
  ...integerType('an AS number', 0xffff_ffff, /^(?:as ?)?(\d{1,10})$/i),
  help: 'write one like `64496` or `"AS64496"`, up to 4294967295',
};

export const FAMILY: ScalarType = {
  kind: 'scalar',
  name: 'an address family',
  base: 'integer',
  family: 'integer',
  read(value) {
    const number = readInteger(value, /^(?:ipv|v)?(\d)$/i);
    return number === 4 || number === 6 ? integer(number) : undefined;
  },
  help: 'write `4` or `6`',
};

export const PREFIX_LENGTH: ScalarType = integerType('a prefix length', 128, /^\/?(\d{1,3})$/);

export const PREFIX: ScalarType = {
  kind: 'scalar',
  name: 'a prefix',
  base: 'prefix',
  read: (value) =>
    value.kind === 'text' ? block(parsePrefix(value.value)) : value.kind === 'prefix' ? value : undefined,
  help: 'write one like `ipv4"10.0.0.0/8"`',
};

export const ADDRESS: ScalarType = {
  kind: 'scalar',
  name: 'an address',
  base: 'prefix',
  family: 'address',
  read(value) {
    const read = PREFIX.read(value);
    return read?.kind === 'prefix' && read.value.length === read.value.width ? read : undefined;
  },
  help: 'write one like `ipv4"192.0.2.1"`; for any address of a block, use a variable and `<:`',
};

export const VALIDITY: ScalarType = wordType('validity', ['valid', 'invalid', 'not-found']);
