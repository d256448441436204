import type { Prefix } from '../../../base/net/index.js';

/** An AS, or an island: neighbouring ASes that run the same protocols, and appear as one. */
export interface Hop {
  readonly kind: 'as' | 'island';
  readonly id: number;
}

/** One hop, or in an aggregate, hops of which a packet may cross any. */
export type PathEntry = Hop | { readonly kind: 'alternatives'; readonly hops: readonly Hop[] };

/** One field's value, stored once for all the protocols that have it. */
export interface Descriptor {
  readonly protocols: readonly number[];
  readonly field: number;
  readonly value: Buffer;
}

/** What one hop offers. */
export interface HopDescriptor {
  readonly hop: Hop;
  readonly descriptors: readonly Descriptor[];
}

/** A prefix inside an aggregate, with the hop descriptors that it had. */
export interface Member {
  readonly prefix: Prefix;
  readonly hops: readonly HopDescriptor[];
}

/** An integrated advertisement. Its lists are in the order in which a packet meets the hops. */
export interface Advertisement {
  /** The nearest AS that `path` accounts for, or zero. Those before it in AS_PATH have only passed it on. */
  readonly writer: number;
  readonly path: readonly PathEntry[];
  /** Of the whole path, or in an aggregate, of the group of paths. */
  readonly descriptors: readonly Descriptor[];
  readonly hops: readonly HopDescriptor[];
  readonly members: readonly Member[];
  readonly aggregated: boolean;
  /** Whether some speaker left a protocol out for lack of room. */
  readonly trimmed: boolean;
}

/** One protocol's values, by the numbers of their fields. */
export type Fields = Readonly<Record<number, Buffer>>;

export const BLANK: Advertisement = {
  writer: 0,
  path: [],
  descriptors: [],
  hops: [],
  members: [],
  aggregated: false,
  trimmed: false,
};

/** Whether it says nothing that AS_PATH does not. */
export function isBlank({ path, descriptors, hops, aggregated, trimmed }: Advertisement): boolean {
  return descriptors.length + hops.length === 0 && !aggregated && !trimmed && path.every(({ kind }) => kind === 'as');
}

export function fieldsOf(descriptors: readonly Descriptor[], protocol: number): Fields {
  return Object.fromEntries(
    descriptors.filter(({ protocols }) => protocols.includes(protocol)).map(({ field, value }) => [field, value]),
  );
}

/** Replaces all of one protocol's fields. Other protocols keep their values, also those that they shared with it. */
export function withFields(descriptors: readonly Descriptor[], protocol: number, fields: Fields): Descriptor[] {
  const left = new Map(Object.entries(fields).map(([field, value]) => [Number(field), value]));
  for (const [field, value] of left) {
    if (field >>> 0 !== field) throw new Error("a field's name must be a whole number from 0 to 4294967295");
    if (!Buffer.isBuffer(value)) throw new Error(`field ${field} is not a Buffer`);
  }
  const kept = descriptors.flatMap((descriptor) => {
    const { field, value, protocols } = descriptor;
    const shares = left.get(field)?.equals(value) === true && left.delete(field);
    if (shares === protocols.includes(protocol)) return descriptor;
    const next = shares ? [...protocols, protocol] : protocols.filter((other) => other !== protocol);
    return next.length > 0 ? { protocols: next, field, value } : [];
  });
  return [...kept, ...Array.from(left, ([field, value]) => ({ protocols: [protocol], field, value }))];
}

export function protocolsOf(descriptors: readonly Descriptor[]): number[] {
  return [...new Set(descriptors.flatMap(({ protocols }) => protocols))];
}

/** Those of the path, of its hops, and of its members' hops. */
export function allDescriptors({ descriptors, hops, members }: Advertisement): Descriptor[] {
  const distinct = new Set([...hops, ...members.flatMap((member) => member.hops)]);
  return [...descriptors, ...[...distinct].flatMap((hop) => hop.descriptors)];
}
