import { type SourceText, TrustplexError } from '../base/errors/index.js';
import { Context, Program } from './context.js';
import { describeGap, describeProof, type ProofStep } from './describe.js';
import { tabulate } from './evaluate.js';
import { Module, type Proof } from './module.js';
import { bindParameters } from './parameters.js';
import { parseGoal } from './parser.js';
import { premisesOf } from './proof.js';
import type { Goal } from './solver.js';
import { type Atom, type Clause, isValue } from './syntax.js';
import { type Plain, toPlain, toValue, type Value } from './value.js';
import { whyNot } from './why-not.js';

/** Little enough that a runaway query stays well within ten seconds and 1 GiB. */
const MIN_STEPS = 30_000_000;
/** Large files get more: one long chain of delegations takes 2.4 steps for each of its characters. */
const STEPS_PER_CHARACTER = 3;
const EXPLAINING_STEPS = 2_000_000;

export interface QueryOptions {
  /** Values for `$Name`. `$Self` is `"self"` unless given. */
  readonly parameters?: Readonly<Record<string, Plain>>;
  readonly steps?: number;
  readonly proofs?: boolean;
}

export interface QueryResult {
  /** Each answer once, as the values of the goal's named variables. */
  readonly answers: Record<string, Plain>[];
  /** One for each answer, when asked for. */
  readonly proofs?: ProofStep[][];
  /** Why there is no answer. */
  readonly reason?: string;
}

/** An atom of values and distinct named variables is asked as it is, which spares a second copy of each answer. */
function plainGoal({ head, body: [atom] }: Clause): Goal | undefined {
  if (atom?.kind !== 'atom' || atom.negated) return undefined;
  const gaps = atom.terms.filter((term) => !isValue(term));
  if (gaps.length !== head.terms.length - 1 || gaps.some((term) => term.kind !== 'variable' || term.name === '_'))
    return undefined;
  return { predicate: atom.predicate, values: atom.terms.map((term) => (isValue(term) ? term : undefined)) };
}

/** Evaluates a goal over local rule files. Throws a TrustplexError of the kind `limit` when the budget runs out. */
export function query(sources: readonly SourceText[], goalText: string, options: QueryOptions = {}): QueryResult {
  const given = Object.entries({ Self: 'self', ...options.parameters });
  const parameters = new Map(given.map(([name, plain]) => [name, toValue(plain)]));
  parameters.set('Verifier', parameters.get('Verifier') ?? (parameters.get('Self') as Value));
  const asked = bindParameters(parseGoal({ name: 'goal', text: goalText }), parameters);
  const program = new Program(sources.map((source) => Module.read(source, parameters)));
  const context = new Context(program, [new Module('goal', [asked])]);
  const goal = {
    predicate: asked.head.predicate,
    values: asked.head.terms.map((term, at) => (at === 0 ? (term as Value) : undefined)),
  };
  const size = sources.reduce((sum, { text }) => sum + text.length, 0);
  const steps = options.steps ?? Math.max(MIN_STEPS, STEPS_PER_CHARACTER * size);
  const direct = plainGoal(asked);
  const { proofs, limit, fault } = tabulate(direct ?? goal, context, { steps }, !options.proofs);
  if (fault) throw fault;
  if (limit) {
    throw new TrustplexError(
      'limit',
      'step-limit',
      `limit reached: the query needs more than ${limit}`,
      'ask a narrower question, or allow more steps',
    );
  }
  if (proofs.length === 0) {
    const gap = whyNot(goal, context, EXPLAINING_STEPS).at(-1);
    return { answers: [], reason: gap ? describeGap(gap) : `nothing proves \`${goalText}\`` };
  }
  const { terms } = direct ? (asked.body[0] as Atom) : asked.head;
  const places = terms.flatMap((term, at) => (term.kind === 'variable' ? [{ name: term.name, at }] : []));
  // A copy has every name as a property of its own, `__proto__` too.
  const blank: Record<string, Plain> = Object.fromEntries(places.map(({ name }) => [name, '']));
  const answers = proofs.map(({ values }) => {
    const answer = { ...blank };
    for (const { name, at } of places) answer[name] = toPlain(values[at] as Value);
    return answer;
  });
  if (!options.proofs) return { answers };
  return {
    answers,
    proofs: proofs.map((proof: Proof) => describeProof(direct ? proof : (premisesOf(proof)[0] ?? proof))),
  };
}
