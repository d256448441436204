import type { Acceptance, Inquiry, Policy, Stage, Verdict } from '../../bgp/core/index.js';
import { isAggregator } from './aggregate.js';
import type { Aggregates } from './aggregates.js';
import type { AdvertisementFactory } from './factory.js';

const ACCEPT: Verdict = { accept: true };
const ALL: Policy = { import: () => ACCEPT, export: () => ACCEPT };

/** Asks a policy, and has `finish` go over each acceptance, whether it comes at once or later. */
function after(
  inquiry: Inquiry,
  ask: (inner: Inquiry) => Verdict | undefined,
  finish: (verdict: Acceptance) => Verdict,
): Verdict | undefined {
  const finished = (verdict: Verdict): Verdict =>
    verdict.accept ? { ...finish(verdict), provisional: verdict.provisional } : verdict;
  const inner: Inquiry = { answer: (verdict) => inquiry.answer(finished(verdict)) };
  inquiry.onStale = () => inner.onStale?.();
  const verdict = ask(inner);
  return verdict && finished(verdict);
}

/** Puts the decision modules behind each of the speaker's policies. */
export function descriptorStage(factory: AdvertisementFactory, aggregates?: Aggregates): Stage {
  // The speaker judges a neighbour's routes again when its policy is another object.
  const made = new WeakMap<Policy, Policy>();
  return (filter) => {
    const policy = filter === 'all' ? ALL : filter;
    const staged: Policy = made.get(policy) ?? {
      considers: policy.considers?.bind(policy),
      forOurselves: policy.forOurselves,
      refused: policy.refused?.bind(policy),
      import: (route, inquiry) =>
        after(
          inquiry,
          (inner) => policy.import(route, inner),
          (verdict) => factory.admit(route, verdict),
        ),
      export(route, to, inquiry) {
        const plain = isAggregator(route.from) ? 'this neighbor takes no descriptors' : undefined;
        const reason = factory.exchangesWith(to) ? aggregates?.withholds(route, to) : plain;
        if (reason) return { accept: false, reason };
        return after(
          inquiry,
          (inner) => policy.export(route, to, inner),
          (verdict) => factory.dispatch(route, to, verdict),
        );
      },
    };
    made.set(policy, staged);
    return staged;
  };
}
