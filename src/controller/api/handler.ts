import type { Call, Input, Output } from '../../client/protocol/index.js';
import { type Principal, questions } from '../../trust/index.js';
import type { Controller } from '../index.js';

/** One authenticated call in progress. */
export interface Visit {
  readonly controller: Controller;
  readonly caller: Principal;
  /** Throws if the caller is over its rate limit, and was let in only to take trust back. */
  requireWithinLimits(): void;
  /** Has the outcome of this call go to the decision log. A later call replaces the subject. */
  logAs(action: string, subject: string): void;
  /** Makes a change that brings certificates. If they are many and a stranger's, they are first read in several turns. */
  bringing<T>(encodings: readonly string[], change: () => Promise<T>): Promise<T>;
  /** Runs logic at the caller's expense. */
  metered<T>(work: () => T): T;
  /** Counts the work of a read against the caller, as so many steps. An operator's reads are free. */
  charge(steps: number): void;
}

export type Handlers<C extends Call> = {
  readonly [Name in C]: (input: Input<Name>, visit: Visit) => Output<Name> | Promise<Output<Name>>;
};

export function isOperator({ controller, caller }: Visit): boolean {
  return controller.router.core.guard.ask(questions.mayAdminister(caller)).isYes({ atLimit: false });
}

export function requireOperator(visit: Visit): void {
  visit.metered(() =>
    visit.controller.router.submissions.require(questions.mayAdminister(visit.caller), 'not-operator'),
  );
}

/** Says whether the caller may see everything, as an operator may, or only what concerns it, as a customer may. */
export function seesAll(visit: Visit): boolean {
  if (visit.controller.router.links.of(visit.caller, 'customer')) return isOperator(visit);
  requireOperator(visit);
  return true;
}

export function pageOf<T>(items: readonly T[], { offset = 0, limit = 1000 }: { offset?: number; limit?: number }): T[] {
  return items.slice(offset, offset + limit);
}
