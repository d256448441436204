import type { Proof } from './module.js';
import { premisesOf, stepsOf } from './proof.js';
import type { Goal } from './solver.js';
import { formatClause, formatLiteral, formatTerm, type Literal, type Term } from './syntax.js';
import type { Gap } from './why-not.js';

const MAX_SHOWN = 100;
const MAX_INDENT = 40;

function shown(values: Goal['values']): Term[] {
  return Array.from(values, (value): Term => {
    if (value && value.size <= MAX_SHOWN) return value;
    return { kind: 'variable', name: value ? 'TooLongToShow' : '_', slot: 0, start: 0, end: 0 };
  });
}

export function formatGoal({ predicate, values }: Goal): string {
  return formatLiteral({ kind: 'atom', predicate, terms: shown(values), negated: false, start: 0, end: 0 });
}

export function goalOf(proof: Proof): Goal {
  return { predicate: proof.clause.head.predicate, values: proof.values };
}

export function describeGap({ literal, tries }: Gap): string {
  const terms = shown(tries[0] ?? []);
  const spelt = formatLiteral({ ...literal, terms } as Literal);
  return literal.kind === 'atom' && !literal.negated ? `nothing says \`${spelt}\`` : `\`${spelt}\` is false`;
}

/** A step of a proof, as data. `premises` are the indexes of earlier steps; the last step is the conclusion. */
export interface ProofStep {
  conclusion: string;
  /** The file's name or the certificate's token. */
  source: string;
  /** The rule that was applied. A step without one is a stated fact. */
  rule?: string;
  premises: number[];
}

export function describeProof(proof: Proof): ProofStep[] {
  const steps = stepsOf(proof);
  const places = new Map(steps.map((step, at) => [step, at]));
  return steps.map((step) => {
    const { clause } = step;
    const isRule = clause.body.length > 0 || clause.slots > 0;
    return {
      conclusion: formatGoal(goalOf(step)),
      source: step.module.name,
      ...(isRule && { rule: formatClause(clause, formatTerm(clause.head.terms[0] as Term)) }),
      premises: premisesOf(step).map((premise) => places.get(premise) as number),
    };
  });
}

/** A proof as an indented tree, in which a step that is used twice is opened once. */
export function formatProof(steps: readonly ProofStep[]): string {
  const lines: string[] = [];
  const opened = new Set<number>();
  const pending: [number, number][] = [[steps.length - 1, 0]];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const [at, depth] = next;
    const { conclusion, source, rule, premises } = steps[at] as ProofStep;
    const again = opened.has(at) && premises.length > 0;
    const note = again ? 'as above' : `${rule ? 'by a rule' : 'stated'} in ${source}`;
    lines.push(`${'  '.repeat(Math.min(depth, MAX_INDENT))}${conclusion}  (${note})`);
    opened.add(at);
    if (!again) pending.push(...premises.map((premise): [number, number] => [premise, depth + 1]).reverse());
  }
  return lines.join('\n');
}
