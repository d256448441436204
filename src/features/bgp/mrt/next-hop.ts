import { malformed } from './fields.js';

/** The flags of MP_REACH_NLRI. */
export const OPTIONAL = 0x80;

/**
 * The next hop in a table dump's MP_REACH_NLRI. RFC 6396 keeps only its length and its bytes, but
 * some writers keep the whole attribute. That begins with an AFI, whose first byte is zero.
 */
export function dumpedNextHop(value: Buffer): Buffer {
  const at = value[0] === 0 && value.length > 1 ? 3 : 0;
  const size = value[at];
  if (size === undefined || at + 1 + size > value.length) throw malformed('MP_REACH is too short');
  return value.subarray(at + 1, at + 1 + size);
}
