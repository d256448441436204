import type { Call, Input, Output } from '../../client/protocol/index.js';
import { questions } from '../../trust/index.js';
import type { CallContext, Feature, FeatureCall } from '../feature.js';
import type { Controller } from '../index.js';

/** A call to one of the core's own handlers. */
export interface ControllerCall extends CallContext {
  readonly controller: Controller;
}

export type Handlers<C extends Call> = {
  readonly [Name in C]: (input: Input<Name>, visit: ControllerCall) => Output<Name> | Promise<Output<Name>>;
};

export function isOperator({ controller, caller }: ControllerCall): boolean {
  return controller.router.core.guard.ask(questions.mayAdminister(caller)).isYes({ atLimit: false });
}

export function requireOperator(visit: ControllerCall): void {
  visit.metered(() =>
    visit.controller.router.submissions.require(questions.mayAdminister(visit.caller), 'not-operator'),
  );
}

/** The same call as a feature sees it, with its host in the controller's place. */
export function featureCall<Service>(visit: ControllerCall, feature: Feature, service: Service): FeatureCall<Service> {
  const { controller, ...context } = visit;
  return {
    ...context,
    host: controller.features.hostOf(feature),
    service,
    isOperator: () => isOperator(visit),
    requireOperator: () => requireOperator(visit),
  };
}

/** Says whether the caller may see everything, as an operator may, or only what concerns it, as a customer may. */
export function seesAll(visit: ControllerCall): boolean {
  if (visit.controller.router.links.of(visit.caller, 'customer')) return isOperator(visit);
  requireOperator(visit);
  return true;
}

export function pageOf<T>(items: readonly T[], { offset = 0, limit = 1000 }: { offset?: number; limit?: number }): T[] {
  return items.slice(offset, offset + limit);
}
