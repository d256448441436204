import type { Call, Input } from '../../client/protocol/index.js';
import { batchRestricts, firstRevocation, type Intent, restrictionIn } from '../../routing/index.js';
import { type ControllerCall, isOperator } from './handler.js';

type Test<I> = (input: I, visit: ControllerCall) => boolean;

function revokesOwn(intent: Intent): Test<Input<'POST /v1/certificates'>> {
  return ({ certificates, support = [] }, { controller: { router }, caller }) => {
    const part = restrictionIn(router, intent, certificates, support);
    return part !== undefined && firstRevocation(router, [...part.subjects, ...part.support])?.issuer === caller;
  };
}

/**
 * The calls that can take trust back, each with a cheap test of whether a request really would. One that passes uses
 * up something that was paid for when it was made, so it is no way round the limits.
 */
export const RESTRICTS: { readonly [C in Call]?: Test<Input<C>> } = {
  'POST /v1/certificates': revokesOwn('certificates'),
  'POST /v1/withdrawals': revokesOwn('withdraw'),
  'POST /v1/retractions': revokesOwn('retract'),
  'POST /v1/batches': (batch, { controller, caller }) => batchRestricts(controller.router, caller, batch),
  'DELETE /v1/stitches/:principal': ({ principal }, visit) =>
    visit.controller.router.links.of(principal) !== undefined && (principal === visit.caller || isOperator(visit)),
};
