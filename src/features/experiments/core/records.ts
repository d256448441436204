import { TrustplexError } from '../../../base/errors/index.js';
import type { Prefix } from '../../../base/net/index.js';
import type { Principal } from '../../../trust/index.js';

/** The keys under which a PoP's state is stored. */
export const MUX_RECORDS = {
  budget: (prefix: Prefix): string => `mux/budget/${prefix}`,
  posted: (holder: Principal, prefix: Prefix | string): string => `mux/posted/${holder}/${prefix}`,
  proposal: (holder: Principal): string => `mux/proposal/${holder}`,
  seniority: 'mux/seniority',
  editions: 'mux/editions',
} as const;

/** The entries of the decision log that say what a PoP's neighbors were told. */
export const AIRING_ACTIONS = ['on-air', 'off-air'];

const VERSION = 1;

export function writeRecord(record: object): string {
  return JSON.stringify({ ...record, version: VERSION });
}

/** A budget that cannot be read must not count as unspent. */
export function readRecord<T>(key: string, value: string): T {
  let fault = 'it is not JSON';
  try {
    const { version, ...record } = JSON.parse(value);
    if (version === VERSION) return record;
    fault = `it has version ${version}`;
  } catch {
    // Reported below.
  }
  throw new TrustplexError('invalid', 'bad-record', `the stored record \`${key}\` cannot be read: ${fault}`);
}
