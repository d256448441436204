import type { Region } from '../../../base/net/index.js';
import type { PathPolicy, RouterAccess } from '../../../routing/index.js';
import { type Principal, type Question, questions } from '../../../trust/index.js';
import { transitQuestions } from './questions.js';

/** What the path policies of one region say of a hired path, as of one moment. */
export class Compliance {
  private readonly policies: PathPolicy[];
  private readonly answers = new Map<string, string | undefined>();

  /** All of a region takes one path, so every policy that governs any part of it counts. */
  constructor(
    private readonly router: RouterAccess,
    private readonly region: Region,
  ) {
    const all = router.rib.policiesOverlapping(region);
    const hidden = (policy: PathPolicy): boolean =>
      all.some(
        (other) =>
          other !== policy &&
          other.direction === policy.direction &&
          other.region.contains(policy.region.clip(region)) &&
          other.outranks(policy),
      );
    this.policies = all.filter((policy) => !hidden(policy));
  }

  /** Why the region may not cross a network, or a stretch of legacy Internet. A customer's own gateway is no carrier. */
  objection(network: Principal | 'legacy'): string | undefined {
    if (!this.answers.has(network)) this.answers.set(network, this.ask(network));
    return this.answers.get(network);
  }

  private ask(network: Principal | 'legacy'): string | undefined {
    const { router } = this;
    for (const policy of this.policies) {
      const { closed, direction, issuer, token } = policy;
      if (closed) return closed;
      const question: Question =
        network === 'legacy' ? transitQuestions.mayCrossLegacy(issuer, token) : policy.question(network);
      if (router.guard.ask(question).isYes({ atLimit: false })) continue;
      if (network === 'legacy') return `the ${direction} policy of ${issuer} does not allow the legacy Internet`;
      if (!router.guard.ask(questions.holds(network, this.region.src)).isYes({ atLimit: false }))
        return router.reason(question);
    }
    return undefined;
  }
}
