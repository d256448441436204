import { parsePrefix } from '../../../src/base/net/index.js';
import { formatVrp, VrpSet } from '../../../src/features/rpki/core/index.js';

/** Reads `10.0.0.0/8-24 AS1`. */
export function vrpOf(text) {
  const [prefix, maxLength, asn] = text.split(/-| AS/);
  return { prefix: parsePrefix(prefix), maxLength: Number(maxLength), asn: Number(asn) };
}

export const setOf = (...texts) => VrpSet.of(texts.map(vrpOf));
export const listed = (set) => set && [...set].map(formatVrp);
export const exportOf = (...texts) => JSON.stringify({ roas: texts.map(vrpOf) });
