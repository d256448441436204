import { AuditFailure } from './failure.js';
import { itemsIn, listOf, type Prolog, type PrologTerm, partOf, standardised } from './prolog.js';
import type { Theory } from './theory.js';

const MAX_STRATA = 64;

function predicateOf(atom: PrologTerm): string {
  return partOf(atom, 0).id as string;
}

/** Whether one statement of a theory leads from exactly these premises, in their order, to the conclusion. */
export async function follows(
  prolog: Prolog,
  theory: Theory,
  conclusion: PrologTerm,
  premises: readonly PrologTerm[],
): Promise<boolean> {
  const rules = theory.rulesFor(predicateOf(conclusion));
  if (rules.length === 0) return false;
  for (const negations of await prolog.ask('follows', listOf(rules), conclusion, listOf(premises)))
    if (await refutesAll(prolog, theory, negations, 0)) return true;
  return false;
}

async function refutesAll(prolog: Prolog, theory: Theory, atoms: PrologTerm, depth: number): Promise<boolean> {
  for (const atom of itemsIn(atoms)) if (await derivable(prolog, theory, atom, depth + 1)) return false;
  return true;
}

/**
 * A negation has no steps to check, so the auditor works it out from the theory that holds it. Prolog's own
 * search would not end on left recursion. So it applies each rule once to the answers known so far, and that is
 * repeated until there is no new question and no new answer.
 */
async function derivable(prolog: Prolog, theory: Theory, goal: PrologTerm, depth: number): Promise<boolean> {
  if (depth > MAX_STRATA) throw new AuditFailure('a statement depends on its own negation');
  const first = standardised(goal);
  const questions = new Map([[first.key, first.term]]);
  const answers = new Map<string, PrologTerm>();
  /** How many answers each question could draw on when it was last put. */
  const drawn = new Map<string, number>();
  for (let known = -1; known < answers.size; ) {
    known = answers.size;
    for (const [asked, question] of questions) {
      const predicate = predicateOf(question);
      const rules = theory.rulesFor(predicate);
      if (!rules.some((rule) => sameSpeaker(partOf(rule, 0), question)))
        throw new AuditFailure(`a negation rests on \`${predicate}\`, whose statements are not all made beside it`);
      const needed = new Set(rules.flatMap((rule) => itemsIn(partOf(rule, 1)).map(predicateOf)));
      const useful = [...answers.values()].filter((answer) => needed.has(predicateOf(answer)));
      if (drawn.get(asked) === useful.length) continue;
      drawn.set(asked, useful.length);
      for (const outcome of await prolog.ask('derives', listOf(rules), question, listOf(useful))) {
        if (outcome.id === 'stuck' || (outcome.id === 'answer' && !partOf(outcome, 0).ground))
          throw new AuditFailure(`a negation rests on a rule for \`${predicate}\` that cannot run`);
        const { key, term } = standardised(partOf(outcome, 0));
        if (outcome.id === 'needs') questions.set(key, term);
        else if (!answers.has(key) || asked === first.key) {
          if (!(await refutesAll(prolog, theory, partOf(outcome, 1), depth))) continue;
          if (asked === first.key) return true;
          answers.set(key, term);
        }
      }
    }
  }
  return false;
}

function sameSpeaker(head: PrologTerm, question: PrologTerm): boolean {
  const origin = partOf(question, 1);
  if (origin.ground && origin.id !== partOf(head, 1).id) return false;
  return standardised(partOf(head, 2)).key === standardised(partOf(question, 2)).key;
}
