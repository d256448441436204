import { type Certificate, type Guard, type Question, sha256, type Token, type Verdict } from '../../trust/index.js';
import { RECORDS } from '../records.js';

/** The certificates of a proof, each with a digest of what it said. */
export type ProofRecord = readonly (readonly [Token, string])[];

/** `unknown` means that a limit was reached, and that no earlier proof still holds. */
export type RestrictionState = 'stands' | 'lapsed' | 'unknown';

function digestOf({ logic }: Certificate): string {
  return sha256(logic).slice(0, 32);
}

/** A question whose yes restricts traffic, such as whether the issuer of an outbound policy holds its source. */
export class Restriction {
  state: RestrictionState = 'lapsed';
  /** The limit that its check has reached, in words. */
  limit: string | undefined = undefined;
  readonly verdict: Verdict;

  constructor(
    private readonly all: Restrictions,
    readonly name: string,
    question: Question,
    public proof: ProofRecord | undefined,
    private readonly onChange: () => void,
  ) {
    this.verdict = all.guard.watch({ ...question, restricts: true }, this.review);
    this.state = this.judge();
  }

  readonly review = (): void => {
    const before = this.state;
    this.state = this.judge();
    if (this.state !== before) this.onChange();
  };

  release(): void {
    this.all.guard.release(this.verdict);
    this.all.limited.delete(this);
    this.remember(undefined);
  }

  private judge(): RestrictionState {
    const { guard, limited } = this.all;
    this.limit = this.verdict.match({ allowed: () => undefined, denied: () => undefined, limit: (limit) => limit });
    if (this.limit !== undefined) {
      limited.add(this);
      return this.proofHolds() ? 'stands' : 'unknown';
    }
    limited.delete(this);
    const stands = this.verdict.isYes({ atLimit: true });
    const proof = new Map<Token, string>();
    for (let link = this.verdict.support; link; link = link.rest) {
      const certificate = guard.catalog.get(link.module.name as Token);
      if (certificate) proof.set(certificate.token, digestOf(certificate));
    }
    this.remember(stands ? [...proof] : undefined);
    return stands ? 'stands' : 'lapsed';
  }

  private proofHolds(): boolean {
    const { guard } = this.all;
    const extra = this.proof?.flatMap(([token, digest]) => {
      const certificate = guard.catalog.get(token);
      const unchanged =
        certificate && guard.catalog.standing(certificate) === 'valid' && digestOf(certificate) === digest;
      return unchanged ? certificate : [];
    });
    const { name, args, payer } = this.verdict.question;
    return extra !== undefined && guard.ask({ name, args, roots: [], extra, payer }).isYes({ atLimit: true });
  }

  private remember(proof: ProofRecord | undefined): void {
    if (String(proof) !== String(this.proof)) this.all.note(RECORDS.proof(this.name), proof && JSON.stringify(proof));
    this.proof = proof;
  }
}

/**
 * Keeps restrictions in force when their checks reach a limit. "Limit reached" cannot simply count as yes, or anyone
 * could restrict another's traffic by making its own credentials too large. So the last proof is stored, and at a
 * limit the restriction stands for as long as the certificates of that proof do.
 */
export class Restrictions {
  readonly limited = new Set<Restriction>();
  private readonly stored = new Map<string, ProofRecord>();

  constructor(
    readonly guard: Guard,
    readonly note: (key: string, value: string | undefined) => void,
  ) {
    // A verdict that hit a limit may not depend on these certificates, so it would miss their expiry or revocation.
    guard.catalog.subscribe((token) => {
      for (const restriction of this.limited)
        if (restriction.proof?.some(([each]) => each === token)) guard.invalidate(restriction.verdict);
    });
  }

  restore(name: string, proof: ProofRecord): void {
    this.stored.set(name, proof);
  }

  /** `name` is the same after a restart. */
  watch(name: string, question: Question, onChange: () => void): Restriction {
    const proof = this.stored.get(name);
    this.stored.delete(name);
    return new Restriction(this, name, question, proof, onChange);
  }

  /** Removes the stored proofs that nothing has asked for since the start. */
  sweep(): void {
    for (const name of this.stored.keys()) this.note(RECORDS.proof(name), undefined);
    this.stored.clear();
  }
}
