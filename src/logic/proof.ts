import type { Module, Proof, Support } from './module.js';

/** The proofs of a step's atoms, in their written order. */
export function premisesOf(proof: Proof): Proof[] {
  const premises: Proof[] = [];
  for (let link = proof.premises; link; link = link.earlier) premises.push(link.proof);
  return premises.reverse();
}

/** Each step of a proof once, premises before what follows from them. Proofs may be deeper than the call stack. */
export function stepsOf(proof: Proof): Proof[] {
  const steps = new Set<Proof>();
  const pending = [proof];
  for (let top = pending.at(-1); top; top = pending.at(-1)) {
    const open = steps.has(top) ? [] : premisesOf(top).filter((premise) => !steps.has(premise));
    if (open.length > 0) pending.push(...open.reverse());
    else steps.add(pending.pop() as Proof);
  }
  return [...steps];
}

/** Beyond this many steps, a proof may be deep, or use its parts over and over. */
const SMALL_PROOF = 256;
const NONE: readonly never[] = [];

/** Gathers the support of a small proof, without the sets that a large one needs. */
class SupportCollector {
  support: Support | undefined = undefined;
  private steps = 0;

  constructor(private readonly except: readonly Module[]) {}

  add(module: Module): void {
    if (!module.local && module !== this.support?.module && !this.except.includes(module))
      this.support = { module, rest: this.support };
  }

  /** Returns false if the proof is too large. A cached proof's support is shared as the list's tail, not copied. */
  visit(proof: Proof): boolean {
    if (proof.support && !this.support) {
      this.support = proof.support;
      return true;
    }
    if (++this.steps > SMALL_PROOF) return false;
    for (let link = proof.premises; link; link = link.earlier) if (!this.visit(link.proof)) return false;
    this.add(proof.module);
    return true;
  }
}

/** The modules that a proof uses, apart from local files and those in `except`. Undefined if there are none. */
export function supportOf(proof: Proof, except: readonly Module[] = NONE): Support | undefined {
  const gathering = new SupportCollector(except);
  if (gathering.visit(proof)) return gathering.support;
  gathering.support = undefined;
  for (const module of new Set(stepsOf(proof).map((step) => step.module))) gathering.add(module);
  return gathering.support;
}

/** The same proof with its support computed once, for all the verdicts that will reuse it. */
export function asLemma(proof: Proof): Proof {
  const { module, clause, values, premises } = proof;
  return { module, clause, values, premises, support: supportOf(proof) };
}
