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

/** Beyond this many steps, a proof may be one that uses its parts over and over. */
const SMALL_PROOF = 256;
const NONE: readonly never[] = [];

/**
 * The modules that a proof rests on, apart from local files and those in `except`. Undefined if there are none.
 * A lemma's are not copied where they can end the list.
 */
export function supportOf(proof: Proof, except: readonly Module[] = NONE): Support | undefined {
  const steps = [proof];
  let support: Support | undefined;
  for (let at = 0; at < steps.length; at++) {
    if (steps.length > SMALL_PROOF) return supportAmong(stepsOf(proof), except, undefined);
    const step = steps[at] as Proof;
    if (step.support && !support) support = step.support;
    else for (let link = step.premises; link; link = link.earlier) steps.push(link.proof);
  }
  return supportAmong(steps, except, support);
}

function supportAmong(
  steps: readonly Proof[],
  except: readonly Module[],
  rest: Support | undefined,
): Support | undefined {
  const seen = steps.length > SMALL_PROOF ? new Set<Module>() : undefined;
  let support = rest;
  for (const { module } of steps) {
    if (module.local || module === support?.module || except.includes(module) || seen?.has(module)) continue;
    seen?.add(module);
    support = { module, rest: support };
  }
  return support;
}

/** The same proof with its support worked out, for all the verdicts that will rest on it. */
export function asLemma(proof: Proof): Proof {
  const { module, clause, values, premises } = proof;
  return { module, clause, values, premises, support: supportOf(proof) };
}
