import { type Advertisement, allDescriptors, type HopDescriptor, withFields } from './advertisement.js';
import { encodeAdvertisement } from './codec.js';

export interface Fitted {
  /** Absent when even the path vector has no room. */
  readonly bytes: Buffer | undefined;
  /** The protocols that were left out. */
  readonly shed: readonly number[];
}

/** After this many, all the rest go at once, so that a thousand tiny protocols do not cost a thousand encodings. */
const MAX_ROUNDS = 8;

function without(advertisement: Advertisement, protocol: number): Advertisement {
  const strip = (hops: readonly HopDescriptor[]): HopDescriptor[] =>
    hops
      .map(({ hop, descriptors }) => ({ hop, descriptors: withFields(descriptors, protocol, {}) }))
      .filter(({ descriptors }) => descriptors.length > 0);
  return {
    ...advertisement,
    descriptors: withFields(advertisement.descriptors, protocol, {}),
    hops: strip(advertisement.hops),
    members: advertisement.members
      .map(({ prefix, hops }) => ({ prefix, hops: strip(hops) }))
      .filter(({ hops }) => hops.length > 0),
    trimmed: true,
  };
}

function largestFirst(advertisement: Advertisement): number[] {
  const sizes = new Map<number, number>();
  for (const { protocols, value } of allDescriptors(advertisement))
    for (const protocol of protocols) sizes.set(protocol, (sizes.get(protocol) ?? 0) + value.length + 4);
  return [...sizes].sort(([a, ofA], [b, ofB]) => ofB - ofA || b - a).map(([protocol]) => protocol);
}

/** Encodes within `room` bytes. Protocols go whole, the largest first, since half of one could mislead. */
export function fit(advertisement: Advertisement, room: number): Fitted {
  let bytes = encodeAdvertisement(advertisement);
  if (bytes.length <= room) return { bytes, shed: [] };
  const order = largestFirst(advertisement);
  let rest = advertisement;
  for (const [at, protocol] of order.slice(0, MAX_ROUNDS).entries()) {
    rest = without(rest, protocol);
    bytes = encodeAdvertisement(rest);
    if (bytes.length <= room) return { bytes, shed: order.slice(0, at + 1) };
  }
  bytes = encodeAdvertisement({ ...rest, descriptors: [], hops: [], members: [], trimmed: true });
  return { bytes: bytes.length <= room ? bytes : undefined, shed: order };
}
