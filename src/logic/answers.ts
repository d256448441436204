import { type Budget, hashOf } from './bindings.js';
import type { Proof } from './module.js';

const MIN_BITS = 4;
const SCATTER = 0x9e3779b1;
/** Hash collisions are charged as steps, since whoever writes the rules can choose values that collide. */
const PROBES_IN_A_STEP = 128;

/** Tells whether a table has an answer already. A `Map` would take several times the memory. */
export class AnswerIndex {
  private bits = MIN_BITS;
  /** In pairs: an answer's place counted from one, and its hash. */
  private slots = new Int32Array(2 << MIN_BITS);

  constructor(private readonly answers: readonly Proof[]) {
    for (const [at, { values }] of answers.entries()) this.place(hashOf(0, values), at + 1);
  }

  /** If it is new, the caller must add it to the answers. */
  admits({ values }: Proof, budget: Budget): boolean {
    const { slots } = this;
    const hash = hashOf(0, values);
    for (let at = this.home(hash), probes = 1; slots[at] !== 0; at = (at + 2) & (slots.length - 1), probes++) {
      if (probes % PROBES_IN_A_STEP === 0) budget.spend(1);
      if (slots[at + 1] !== hash) continue;
      budget.spend(2);
      if (budget.agrees(values, (this.answers[(slots[at] as number) - 1] as Proof).values)) return false;
    }
    const place = this.answers.length + 1;
    if (8 * place > 3 * slots.length) this.grow();
    this.place(hash, place);
    return true;
  }

  private home(hash: number): number {
    return 2 * (Math.imul(hash, SCATTER) >>> (32 - this.bits));
  }

  private place(hash: number, place: number): void {
    const { slots } = this;
    let at = this.home(hash);
    while (slots[at] !== 0) at = (at + 2) & (slots.length - 1);
    slots[at] = place;
    slots[at + 1] = hash;
  }

  /** In the order of the answers, so that those of one hash are always met in that order. */
  private grow(): void {
    const old = this.slots;
    const hashes = new Int32Array(this.answers.length + 1);
    for (let at = 0; at < old.length; at += 2) hashes[old[at] as number] = old[at + 1] as number;
    this.slots = new Int32Array(2 << ++this.bits);
    for (let place = 1; place < hashes.length; place++) this.place(hashes[place] as number, place);
  }
}
