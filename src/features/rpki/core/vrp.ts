import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';

/** A validated ROA payload: `asn` may originate `prefix`, and its parts down to `maxLength`. */
export interface Vrp {
  readonly prefix: Prefix;
  readonly maxLength: number;
  readonly asn: number;
  /** In milliseconds. From then on the record does not count. */
  readonly expires?: number;
}

export function badRecord(message: string, help?: string): TrustplexError {
  return new TrustplexError('invalid', 'bad-rpki', message, help);
}

/** Without a maximum, a record is for its own prefix alone. */
export function checkMaxLength(prefix: Prefix, given: unknown): number {
  if (given === undefined || given === null || given === '') return prefix.length;
  const length = typeof given === 'string' && /^\s*\d+(\.0+)?\s*$/.test(given) ? Number(given) : given;
  if (typeof length === 'number' && Number.isInteger(length) && length >= prefix.length && length <= prefix.width)
    return length;
  throw badRecord(
    `the maximum length of \`${prefix}\` must be from ${prefix.length} to ${prefix.width}, not ${JSON.stringify(given)}`,
  );
}

export function formatVrp({ prefix, maxLength, asn }: Vrp): string {
  return `${prefix}-${maxLength} AS${asn}`;
}
