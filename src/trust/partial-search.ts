import type { Evaluation, Module } from '../logic/index.js';
import type { Certificate } from './certificate.js';
import type { FairWalk } from './fair-walk.js';
import type { Principal } from './key.js';

const FIRST_TURNS = 32;
export const MAX_TURNS = 32_768;
/** Credentials of plain facts that are found within this many turns cannot be what makes a question costly. */
const HARMLESS_TURNS = 128;
/** One try with one issuer's rules may use the budget divided by this. */
const RULES_SHARE = 16;

/** A question's certificates, divided by who controls them. */
export interface Split {
  /** The certificates that the question names and those that they link, short of any credentials. */
  readonly own: readonly Module[];
  /** One walk for each credentials certificate. The grantors, not its issuer, control what it leads to. */
  readonly walks: readonly FairWalk<unknown>[];
}

export interface PartialResult {
  /** The finished evaluation with the most answers, if any finished. */
  readonly best: Evaluation | undefined;
  readonly steps: number;
  /** The credentials that are large or lead to rules, and so may be what makes the question costly. */
  readonly suspects: readonly Certificate[];
}

export interface PartialOptions {
  readonly steps: number;
  readonly certificates: number;
  /** The question has an unbound argument, so the search goes on after the first answer. */
  readonly allAnswers: boolean;
  evaluate(modules: readonly Module[], steps: number): Evaluation;
}

function hasRules({ module }: Certificate): boolean {
  return module.clauses.some(({ body }) => body.length > 0);
}

function isSmallAndPlain({ finished, turns, found }: FairWalk<unknown>): boolean {
  return finished && turns <= HARMLESS_TURNS && !found.some(hasRules);
}

/** Whether there is nothing to gain by leaving out part of the credentials. It uses up the walks. */
export function isHarmless({ own, walks }: Split, certificates: number): boolean {
  for (const walk of walks) walk.advance(HARMLESS_TURNS, Math.floor((certificates - own.length) / walks.length));
  return walks.every(isSmallAndPlain);
}

/**
 * Answers a question from part of the credentials, when all of them are too much. A grantor can make its grant
 * lead to any number of certificates, or to rules that run away, and that must not take away what others gave.
 *
 * The part doubles until there is a proof or the budget ends. Each part is tried with its plain facts, and then with
 * the rules of each issuer alone. No certificate can undo another's conclusion, so a proof from a part holds for the whole.
 */
export function searchParts({ own, walks }: Split, options: PartialOptions): PartialResult {
  const most = Math.floor((options.certificates - own.length) / walks.length);
  const runaways = new Set<Principal>();
  let best: Evaluation | undefined;
  let evaluated = 0;
  const used = (): number => walks.reduce((sum, { turns }) => sum + turns, evaluated);
  const proved = (): boolean => !options.allAnswers && best?.outcome === 'allowed';
  const attempt = (certificates: readonly Certificate[], steps: number): boolean => {
    const left = Math.min(steps, options.steps - used());
    if (left <= 0) return false;
    const evaluation = options.evaluate([...own, ...certificates.map(({ module }) => module)], left);
    evaluated += evaluation.steps;
    if (evaluation.outcome === 'limit') return false;
    if (evaluation.proofs.length >= (best?.proofs.length ?? 0)) best = evaluation;
    return true;
  };

  // Rules come last, with half of the budget kept for them, so that neither kind of trouble can starve the other search.
  const parts: Certificate[][] = [];
  for (let turns = FIRST_TURNS; turns <= MAX_TURNS && !proved() && used() < options.steps / 2; turns *= 2) {
    for (const walk of walks) walk.advance(Math.ceil(turns / walks.length), most);
    const found = [...new Set(walks.flatMap((walk) => walk.found))];
    if (found.length === parts.at(-1)?.length) continue;
    const facts = found.filter((certificate) => !hasRules(certificate));
    if (!attempt(facts, options.steps / 2 - used())) break;
    parts.push(found);
  }
  for (const found of parts) {
    const facts = found.filter((certificate) => !hasRules(certificate));
    const rules = new Map<Principal, Certificate[]>();
    for (const certificate of found.filter(hasRules))
      rules.set(certificate.issuer, [...(rules.get(certificate.issuer) ?? []), certificate]);
    for (const [issuer, certificates] of rules) {
      if (proved() || runaways.has(issuer)) continue;
      if (!attempt([...facts, ...certificates], options.steps / RULES_SHARE)) runaways.add(issuer);
    }
  }
  const suspects = walks.flatMap((walk) => (isSmallAndPlain(walk) ? [] : (walk.found[0] ?? [])));
  return { best, steps: used(), suspects };
}
