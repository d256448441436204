// What work other than logic costs a caller who is no operator, in steps of logic.

import type { Call, Input } from '../../client/protocol/index.js';
import type { Controller } from '../index.js';

/** Looking at one entry of a table. */
export const STEPS_PER_ENTRY = 5;
export const ANSWER_BYTES_PER_STEP = 16;

/**
 * For the calls whose work follows the size of a table, and not of their answer. Those that alone know how much they
 * look at charge for it themselves.
 */
export const COSTS: { readonly [C in Call]?: (controller: Controller) => number } = {
  // Each announcement has a certificate.
  'GET /v1/topology': ({ router }) => STEPS_PER_ENTRY * router.core.catalog.size,
  'GET /v1/replacements': ({ router }) => router.core.catalog.size / 20,
};

export const POSTED_READS: readonly Call[] = ['POST /v1/certificates/lookup', 'POST /v1/previews'];

const FREE_LOOKUP_BYTES = 64 * 1024;

/** The command looks up its own certificates before each change, and a debt from reading must not keep it from that. */
export function precedesChange(name: string, input: object, { router }: Controller): boolean {
  if (name !== 'POST /v1/certificates/lookup') return false;
  const { tokens, linked } = input as Input<'POST /v1/certificates/lookup'>;
  const bytes = tokens.reduce(
    (sum, token) => sum + token.length + (router.core.catalog.get(token)?.encoded.length ?? 0),
    0,
  );
  return !linked && bytes <= FREE_LOOKUP_BYTES;
}
