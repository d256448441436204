import type { Acceptance, BgpPolicy, PendingQuery, PolicyResult, Stage } from '../../bgp/core/index.js';
import { isAggregator } from './aggregate.js';
import type { Aggregates } from './aggregates.js';
import type { AdvertisementFactory } from './factory.js';

const ACCEPT: PolicyResult = { accept: true };
const ALL: BgpPolicy = { import: () => ACCEPT, export: () => ACCEPT };

/** Asks a policy, and has `finish` go over each acceptance, whether it comes at once or later. */
function after(
  pendingQuery: PendingQuery,
  ask: (inner: PendingQuery) => PolicyResult | undefined,
  finish: (verdict: Acceptance) => PolicyResult,
): PolicyResult | undefined {
  const finished = (verdict: PolicyResult): PolicyResult =>
    verdict.accept ? { ...finish(verdict), provisional: verdict.provisional } : verdict;
  const inner: PendingQuery = { answer: (verdict) => pendingQuery.answer(finished(verdict)) };
  pendingQuery.onStale = () => inner.onStale?.();
  const verdict = ask(inner);
  return verdict && finished(verdict);
}

/** Puts the decision modules behind each of the speaker's policies. */
export function descriptorStage(factory: AdvertisementFactory, aggregates?: Aggregates): Stage {
  // The speaker judges a neighbour's routes again when its policy is another object.
  const made = new WeakMap<BgpPolicy, BgpPolicy>();
  return (filter) => {
    const policy = filter === 'all' ? ALL : filter;
    const staged: BgpPolicy = made.get(policy) ?? {
      considers: policy.considers?.bind(policy),
      forOurselves: policy.forOurselves,
      refused: policy.refused?.bind(policy),
      import: (route, pendingQuery) =>
        after(
          pendingQuery,
          (inner) => policy.import(route, inner),
          (verdict) => factory.admit(route, verdict),
        ),
      export(route, to, pendingQuery) {
        const plain = isAggregator(route.from) ? 'this neighbor takes no descriptors' : undefined;
        const reason = factory.exchangesWith(to) ? aggregates?.withholds(route, to) : plain;
        if (reason) return { accept: false, reason };
        return after(
          pendingQuery,
          (inner) => policy.export(route, to, inner),
          (verdict) => factory.dispatch(route, to, verdict),
        );
      },
    };
    made.set(policy, staged);
    return staged;
  };
}
