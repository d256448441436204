import { parsePrefix } from '../../base/net/index.js';
import type { Oracle, Plain } from '../../logic/index.js';
import { type Bundle, type Datum, datumOf, type Step } from './bundle.js';

function plainOf(datum: Datum): Plain {
  if (typeof datum !== 'object') return datum;
  return 'prefix' in datum ? parsePrefix(datum.prefix) : datum.map(plainOf);
}

function attests(oracle: Oracle, { predicate, values, premises }: Step, controller: string): boolean {
  const [speaker, ...args] = values as Datum[];
  if (predicate !== oracle.predicate || speaker !== controller || premises.length > 0) return false;
  const facts = oracle.lookUp(args.map(plainOf)) ?? [];
  return facts !== 'unknown' && facts.some((fact) => JSON.stringify(fact.map(datumOf)) === JSON.stringify(args));
}

/** The steps that the auditor's own evidence bears out. */
export function attestedSteps({ proofs, controller }: Bundle, oracles: readonly Oracle[] = []): Set<Step> {
  return new Set(proofs.flat().filter((step) => oracles.some((oracle) => attests(oracle, step, controller))));
}
