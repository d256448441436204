import type { Given } from './bindings.js';
import type { Callee } from './compile.js';
import { type Module, type Proof, signatureOf } from './module.js';
import { equal } from './value.js';

/** What a search found, what it cost, and the signature of the predicates that it looked up. */
export interface Finding {
  readonly proofs: readonly Proof[];
  readonly steps: number;
  readonly consulted: number;
}

/**
 * A cached search result. It is reused only where a new search would go exactly the same way, and is charged the same
 * steps, so that no verdict depends on what was asked before.
 */
interface Lemma extends Finding {
  readonly callee: Callee;
  readonly given: Given;
  readonly earlier: Lemma | undefined;
  /** The steps of this one and the earlier ones, which bound their memory. */
  readonly weight: number;
}

const MAX_WEIGHT = 3000;

function alike(a: Given, b: Given): boolean {
  for (let at = 0; at < a.length; at++) {
    const x = a[at];
    const y = b[at];
    if (x !== y && !(x && y && equal(x, y))) return false;
  }
  return true;
}

/** Certificates that many questions see together, such as all that one principal's credentials lead to. */
export class Library {
  readonly signature: number;
  /** What has been concluded from these and the local files alone. It ends with the library, so it is never stale. */
  private lemmas: Lemma | undefined = undefined;

  constructor(readonly modules: readonly Module[]) {
    this.signature = signatureOf(modules);
  }

  recall(callee: Callee, given: Given): Finding | undefined {
    let lemma = this.lemmas;
    while (lemma && !(lemma.callee === callee && alike(given, lemma.given))) lemma = lemma.earlier;
    return lemma;
  }

  remember(callee: Callee, given: Given, { proofs, steps, consulted }: Finding): void {
    const earlier = this.lemmas && this.lemmas.weight + steps <= MAX_WEIGHT ? this.lemmas : undefined;
    this.lemmas = { callee, given, proofs, steps, consulted, earlier, weight: steps + (earlier?.weight ?? 0) };
  }
}
