import { LimitReached } from './bindings.js';
import { Definition, Module, type Proof } from './module.js';
import { type Plain, toPlain, toValue, type Value } from './value.js';

/** A predicate whose facts are too many to list, and are looked up as they are asked for. */
export interface Oracle {
  /** As `name/arity`. */
  readonly predicate: string;
  /** Who says so, as proofs name it. */
  readonly source: string;
  /** Which arguments must have values, in words. */
  readonly needs: string;
  /** At least the facts that agree with the given arguments. Undefined if too few are given, `unknown` if it cannot tell yet. */
  lookUp(given: readonly (Plain | undefined)[]): readonly (readonly Plain[])[] | 'unknown' | undefined;
}

/**
 * Records what one question has asked of an oracle, so that its verdict can be rechecked when the answers change. The
 * facts belong to no module of any context, so a cached proof that uses one is never reused unchecked.
 */
export class OracleQueries extends Definition {
  private readonly module: Module;
  private readonly asked: { given: (Plain | undefined)[]; answer: string }[] = [];

  constructor(
    private readonly oracle: Oracle,
    private readonly speaker: Value,
  ) {
    super([], []);
    this.module = new Module(oracle.source, []);
  }

  /** Whether the oracle would now answer otherwise. */
  get outdated(): boolean {
    return this.asked.some(({ given, answer }) => String(this.oracle.lookUp(given)) !== answer);
  }

  override candidates(values: readonly (Value | undefined)[]): readonly Proof[] {
    const { oracle, module } = this;
    const { predicate } = oracle;
    if (values[0] && values[0].hash !== this.speaker.hash) return [];
    const given = Array.from(values.slice(1), (value) => value && toPlain(value));
    const facts = oracle.lookUp(given);
    // Stop with a limit: a rule that refuses would take an empty answer to mean that nothing is wrong.
    if (!facts) throw new LimitReached(`a search of all \`${predicate}\`, which needs ${oracle.needs} to have values`);
    this.asked.push({ given, answer: String(facts) });
    if (facts === 'unknown')
      throw new LimitReached(`what is known so far: no records of ${oracle.source} have arrived`);
    const source = { name: oracle.source, text: '' };
    return facts.map((fact) => {
      const terms = [this.speaker, ...fact.map(toValue)];
      const head = { kind: 'atom', predicate, terms, negated: false, start: 0, end: 0 } as const;
      return { module, clause: { head, body: [], slots: 0, source }, values: terms, premises: undefined };
    });
  }
}
