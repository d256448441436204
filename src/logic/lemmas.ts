import type { Given } from './bindings.js';
import type { Context, Procedure } from './context.js';
import type { Proof } from './module.js';
import { equal } from './value.js';

/** What a search found, what it cost, and the signature of the predicates that it looked up. */
export interface Finding {
  readonly proofs: readonly Proof[];
  readonly steps: number;
  readonly consulted: number;
}

/**
 * A finding that one library keeps for other questions. It is reused only where searching again would go exactly
 * the same way, and is charged as that search would be. So no verdict depends on what was asked before.
 */
export interface Lemma extends Finding {
  readonly procedure: Procedure;
  readonly given: Given;
  readonly earlier: Lemma | undefined;
  /** The steps of this one and the earlier ones, which bound their memory. */
  readonly weight: number;
}

const MOST_WEIGHT = 3000;

function alike(a: Given, b: Given): boolean {
  for (let at = 0; at < a.length; at++) {
    const [x, y] = [a[at], b[at]];
    if (x !== y && !(x && y && equal(x, y))) return false;
  }
  return true;
}

export function recall(context: Context, procedure: Procedure, given: Given): Finding | undefined {
  for (const library of context.libraries) {
    for (let lemma = library.lemmas; lemma; lemma = lemma.earlier) {
      if (lemma.procedure === procedure && alike(given, lemma.given) && context.leavesTo(library, lemma.consulted))
        return lemma;
    }
  }
  return undefined;
}

export function remember(context: Context, procedure: Procedure, given: Given, finding: Finding): void {
  const { proofs, steps, consulted } = finding;
  const library = context.libraries.find(({ signature }) => signature & consulted);
  if (!library || !context.leavesTo(library, consulted)) return;
  const earlier = library.lemmas && library.lemmas.weight + steps <= MOST_WEIGHT ? library.lemmas : undefined;
  library.lemmas = { procedure, given, proofs, steps, consulted, earlier, weight: steps + (earlier?.weight ?? 0) };
}
