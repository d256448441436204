import { TrustplexError } from '../../../base/errors/index.js';
import { isOperator, type Visit } from '../../../controller/api/handler.js';
import type { Controller } from '../../../controller/index.js';
import type { Principal } from '../../../trust/index.js';
import { idOf } from '../core/index.js';
import type { TransitService } from '../service.js';

export function transitOf({ controller }: { readonly controller: Controller }): TransitService {
  if (controller.transit) return controller.transit;
  throw new TrustplexError(
    'not-found',
    'no-transit',
    'this controller has no transit',
    'add `transit` to its configuration',
  );
}

/** One of the caller's own, by its name or its id; or for an operator, anyone's by its id. */
export function lookUp<T>(
  visit: Visit,
  all: ReadonlyMap<string, T>,
  text: string,
  ownerOf: (item: T) => Principal,
): T | undefined {
  const item = all.get(idOf(visit.caller, text)) ?? all.get(text);
  return item && (ownerOf(item) === visit.caller || isOperator(visit)) ? item : undefined;
}

export function visible<T>(visit: Visit, all: Iterable<T>, ownerOf: (item: T) => Principal): T[] {
  const everything = isOperator(visit);
  return [...all].filter((item) => everything || ownerOf(item) === visit.caller);
}

/** Takes in the certificates that a call rests on, as putting them would. */
export async function takeSupport(
  { controller, caller, metered, bringing }: Visit,
  support: readonly string[] = [],
): Promise<void> {
  const { journal, router } = controller;
  if (support.length > 0)
    await bringing(support, () =>
      journal.change(caller, () => metered(() => router.submissions.submit(caller, 'certificates', [], support))),
    );
  router.settle();
}
