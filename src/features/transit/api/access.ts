import type { FeatureCall, FeatureHandlers } from '../../../controller/feature.js';
import type { Principal } from '../../../trust/index.js';
import { idOf } from '../core/index.js';
import type { TransitService } from '../service.js';
import type { TRANSIT_ENDPOINTS } from './endpoints.js';

export type ServiceCall = FeatureCall<TransitService>;
export type Handlers = FeatureHandlers<TransitService, typeof TRANSIT_ENDPOINTS>;

/** One of the caller's own, by its name or its id; or for an operator, anyone's by its id. */
export function lookUp<T>(
  visit: ServiceCall,
  all: ReadonlyMap<string, T>,
  text: string,
  ownerOf: (item: T) => Principal,
): T | undefined {
  const item = all.get(idOf(visit.caller, text)) ?? all.get(text);
  return item && (ownerOf(item) === visit.caller || visit.isOperator()) ? item : undefined;
}

export function visible<T>(visit: ServiceCall, all: Iterable<T>, ownerOf: (item: T) => Principal): T[] {
  const everything = visit.isOperator();
  return [...all].filter((item) => everything || ownerOf(item) === visit.caller);
}

/** Takes in the certificates that a call rests on, as putting them would. */
export async function takeSupport(
  { host, caller, metered, bringing }: ServiceCall,
  support: readonly string[] = [],
): Promise<void> {
  const { journal, router } = host;
  if (support.length > 0)
    await bringing(support, () =>
      journal.change(caller, () => metered(() => router.submissions.submit(caller, 'certificates', [], support))),
    );
  router.settle();
}
