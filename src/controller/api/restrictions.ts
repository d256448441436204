import type { Call, Input } from '../../client/protocol/index.js';
import { isApprover } from '../../features/experiments/api/handlers.js';
import { idOf } from '../../features/transit/core/index.js';
import { batchRestricts, firstRevocation, type Intent, restrictionIn } from '../../routing/index.js';
import type { Principal } from '../../trust/index.js';
import { isOperator, type Visit } from './handler.js';

type Test<I> = (input: I, visit: Visit) => boolean;

function revokesOwn(intent: Intent): Test<Input<'POST /v1/certificates'>> {
  return ({ certificates, support = [] }, { controller: { router }, caller }) => {
    const part = restrictionIn(router, intent, certificates, support);
    return part !== undefined && firstRevocation(router, [...part.subjects, ...part.support])?.issuer === caller;
  };
}

function ownOf<T>(all: ReadonlyMap<string, T> | undefined, caller: Principal, id: string): T | undefined {
  return all?.get(idOf(caller, id)) ?? all?.get(id);
}

/**
 * The calls that can take trust back, each with a cheap test of whether a request really would. One that passes uses
 * up something that was paid for when it was made, so it is no way round the limits.
 */
const RESTRICTS: { readonly [C in Call]?: Test<Input<C>> } = {
  'POST /v1/certificates': revokesOwn('certificates'),
  'POST /v1/withdrawals': revokesOwn('withdraw'),
  'POST /v1/retractions': revokesOwn('retract'),
  'POST /v1/batches': (batch, { controller, caller }) => batchRestricts(controller.router, caller, batch),
  'DELETE /v1/stitches/:principal': ({ principal }, visit) =>
    visit.controller.router.links.of(principal) !== undefined && (principal === visit.caller || isOperator(visit)),
  'DELETE /v1/experiments/:principal': ({ principal }, visit) =>
    visit.controller.presence?.mux.experiments.running.has(principal) === true && isApprover(visit),
  'DELETE /v1/transit/contracts/:id': ({ id }, { controller, caller }) => {
    const contract = ownOf(controller.transit?.machine.portal.contracts, caller, id);
    return contract?.record.buyer === caller && !contract.ended;
  },
  'DELETE /v1/transit/steerings/:id': ({ id }, { controller, caller }) =>
    ownOf(controller.transit?.machine.steerings.all, caller, id)?.record.owner === caller,
};

export function mayRestrict(name: Call): boolean {
  return name in RESTRICTS;
}

export function restricts(name: Call, input: object, visit: Visit): boolean {
  return (RESTRICTS[name] as Test<object> | undefined)?.(input, visit) === true;
}
