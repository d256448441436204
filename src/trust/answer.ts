import { type SourceError, TrustplexError } from '../base/errors/index.js';
import type { Evaluation, Proof } from '../logic/index.js';

/** One branch for each of the three outcomes. A `fault` is a rule that could not run, and so proved nothing. */
export interface Outcomes<T> {
  allowed(proofs: readonly Proof[], fault: SourceError | undefined): T;
  denied(fault: SourceError | undefined): T;
  /** Receives a description of the limit that was reached. */
  limit(limit: string): T;
}

/**
 * What the rules say to a question: yes, no, or "limit reached". The outcome cannot be read directly, so every caller
 * has to say what a limit means for it. For a permission that is no. For a restriction it must not be.
 */
export class Answer {
  constructor(protected evaluation: Evaluation) {}

  isYes({ atLimit }: { readonly atLimit: boolean }): boolean {
    const { outcome } = this.evaluation;
    return outcome === 'limit' ? atLimit : outcome === 'allowed';
  }

  /** One proof for each answer to the question's unbound arguments. */
  proofs<T>({ atLimit }: { readonly atLimit: T }): readonly Proof[] | T {
    return this.evaluation.outcome === 'limit' ? atLimit : this.evaluation.proofs;
  }

  match<T>(outcomes: Outcomes<T>): T {
    const { outcome, proofs, limit, fault } = this.evaluation;
    if (outcome === 'limit') return outcomes.limit(limit as string);
    return outcome === 'allowed' ? outcomes.allowed(proofs, fault) : outcomes.denied(fault);
  }

  /** The proofs of a caller's own rules. Throws if those are over a limit or cannot run; `rules` says which they are. */
  proofsOfOwn(rules: string, isOwn: (fault: SourceError) => boolean = () => true): readonly Proof[] {
    const finished = (proofs: readonly Proof[], fault: SourceError | undefined): readonly Proof[] => {
      if (fault && isOwn(fault))
        throw new TrustplexError('invalid', 'bad-logic', `${rules} cannot run: ${fault.message}`);
      return proofs;
    };
    return this.match({
      allowed: finished,
      denied: (fault) => finished([], fault),
      limit: (limit) => {
        throw new TrustplexError('limit', 'limit-reached', `limit reached: ${rules} need more than ${limit}`);
      },
    });
  }
}
