// What work other than logic costs a caller who is no operator, in steps of logic.

import type { Call, Input } from '../../client/protocol/index.js';
import type { Controller } from '../index.js';

/** Looking at one entry of a table. */
export const STEPS_PER_ENTRY = 5;
export const ANSWER_BYTES_PER_STEP = 16;
/** Asking the switches for their counters. */
const STEPS_PER_COUNT = 10_000;

type Cost = (controller: Controller) => number;

const walking =
  (size: (controller: Controller) => number | undefined): Cost =>
  (controller) =>
    STEPS_PER_ENTRY * (size(controller) ?? 0);
const counting: Cost = ({ transit }) =>
  STEPS_PER_COUNT + STEPS_PER_ENTRY * (transit?.machine.portal.contracts.size ?? 0);

/**
 * For the calls whose work follows the size of a table, and not of their answer. Those that alone know how much they
 * look at charge for it themselves.
 */
export const COSTS: { readonly [C in Call]?: Cost } = {
  // Each announcement has a certificate.
  'GET /v1/topology': walking(({ router }) => router.core.catalog.size),
  'GET /v1/replacements': ({ router }) => router.core.catalog.size / 20,
  'GET /v1/bridge': walking(({ bridging }) => bridging?.bridge.port.routes.size),
  'GET /v1/proposals': walking(({ presence }) => presence?.proposals.all.size),
  'GET /v1/experiments': walking(({ presence }) => presence?.mux.experiments.running.size),
  'GET /v1/pop/history': walking(({ decisions }) => decisions.size),
  'GET /v1/transit/contracts': counting,
  'GET /v1/transit/contracts/:id': counting,
  'GET /v1/transit/steerings': walking(({ transit }) => transit?.machine.steerings.all.size),
  'GET /v1/transit/tunnels': walking(({ transit }) => transit?.machine.tunnels.size),
  'GET /v1/transit/shields': walking(({ transit }) => transit?.machine.shields.all.size),
};

const POSTED_READS: readonly Call[] = [
  'POST /v1/certificates/lookup',
  'POST /v1/previews',
  'POST /v1/transit/paths',
  'POST /v1/transit/tunnels',
];

/** Whether a call looks through tables, and so waits until the caller's earlier reads are paid for. */
export function isRead(name: Call): boolean {
  return name.startsWith('GET ') || POSTED_READS.includes(name);
}

const FREE_LOOKUP_BYTES = 64 * 1024;

/** The command looks up its own certificates before each change, and a debt from reading must not keep it from that. */
export function precedesChange(name: Call, input: object, { router }: Controller): boolean {
  if (name !== 'POST /v1/certificates/lookup') return false;
  const { tokens, linked } = input as Input<typeof name>;
  const bytes = tokens.reduce(
    (sum, token) => sum + token.length + (router.core.catalog.get(token)?.encoded.length ?? 0),
    0,
  );
  return !linked && bytes <= FREE_LOOKUP_BYTES;
}
