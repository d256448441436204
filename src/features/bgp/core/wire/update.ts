import { TrustplexError } from '../../../../base/errors/index.js';
import type { Family } from '../../../../base/net/index.js';
import { type Attributes, packAttributes, unpackAttributes } from './attributes.js';
import { MESSAGE, splitMessage, type UpdateEncoding } from './message.js';
import { decodeNlri, FAMILIES, type Nlri, PrefixKey } from './nlri.js';
import { BgpError } from './notification.js';
import { AS_PATH, NEXT_HOP, ORIGIN } from './raw-attributes.js';
import { UpdateReader } from './update-reader.js';
import { fitsMessage, UpdateWriter } from './update-writer.js';

// UPDATEs as objects, for code that is not on the path of a full table.

export interface Announcement extends Nlri {
  readonly attributes: Attributes;
}

export interface Update {
  readonly withdrawn: readonly Nlri[];
  /** Those of one next hop share one `attributes` object. */
  readonly announced: readonly Announcement[];
  readonly endOfRib?: Family;
  /** Why routes that the message announces are listed as withdrawn (RFC 7606). */
  readonly fault?: string;
  /** Which attribute was left out. */
  readonly discarded?: string;
}

const PLAIN: UpdateEncoding = { asWidth: 4, addPath: [] };
const reader = new UpdateReader();
const writer = new UpdateWriter();

/** Reads one whole message. Throws a `BgpError` for what would end a session. */
export function decodeUpdate(message: Buffer, updateEncoding: UpdateEncoding = PLAIN): Update {
  const { type } = splitMessage(message);
  if (type !== MESSAGE.UPDATE) throw new BgpError('bad message type', `${type} is not an UPDATE`, [type]);
  reader.read(message, 0, message.length, updateEncoding);
  const { attributes: block, endOfRib, fault } = reader;
  const withdrawn: Nlri[] = [];
  const announced: Announcement[] = [];
  for (const run of reader.runs.slice(0, reader.count)) {
    const attributes =
      run.announces && unpackAttributes(block.packed, block.pack(run.hopStart, run.hopEnd), block.packedEnd);
    for (const entry of decodeNlri(message.subarray(run.start, run.end), run.family, run.addPath)) {
      if (attributes) announced.push({ ...entry, attributes });
      else withdrawn.push(entry);
    }
  }
  return { withdrawn, announced, endOfRib, fault, discarded: block.discarded };
}

/**
 * Reads a bare block of attributes, as a table dump has. The next hop is that of NEXT_HOP, and MP_REACH
 * is passed over. Throws a `BgpError` for a block whose route would be treated as withdrawn.
 */
export function decodeAttributes(bytes: Buffer, updateEncoding: UpdateEncoding = PLAIN): Attributes {
  const block = reader.attributes;
  block.read(bytes, 0, bytes.length, updateEncoding);
  const fault = block.fault ?? (block.has(ORIGIN) && block.has(AS_PATH) ? undefined : 'ORIGIN or AS_PATH is missing');
  if (fault) throw new BgpError('malformed attribute list', fault);
  const hop = block.start(NEXT_HOP);
  const size = block.has(NEXT_HOP) && block.end(NEXT_HOP) === hop + 4 ? 4 : 0;
  return unpackAttributes(block.packed, block.pack(hop, hop + size), block.packedEnd);
}

/** As many messages as it takes, end to end. Neighbouring routes that share an `attributes` object share a message. */
export function encodeUpdates(
  { withdrawn = [], announced = [] }: Partial<Update>,
  updateEncoding: UpdateEncoding = PLAIN,
): Buffer {
  const key = new PrefixKey();
  try {
    for (const family of FAMILIES) {
      writer.withdraw(family, updateEncoding);
      for (const { prefix, pathId } of withdrawn) if (prefix.family === family) writer.add(key.set(prefix, pathId));
    }
    let last: Attributes | undefined;
    for (const { prefix, pathId, attributes } of announced) {
      if (attributes.nextHop?.family !== prefix.family)
        throw new TrustplexError('invalid', 'bad-attributes', `\`${prefix}\` needs an IPv${prefix.family} next hop`);
      if (attributes !== last) {
        const packed = packAttributes(attributes);
        if (!fitsMessage(packed, 0, packed.length, updateEncoding))
          throw new TrustplexError(
            'limit',
            'bad-attributes',
            `the attributes of \`${prefix}\` do not fit in a message`,
          );
        writer.announce(prefix.family, packed, 0, packed.length, updateEncoding);
        last = attributes;
      }
      writer.add(key.set(prefix, pathId));
    }
  } catch (error) {
    writer.take();
    throw error;
  }
  return writer.take();
}
