import { messageOf, SourceError, type SourceText, TrustplexError } from '../../base/errors/index.js';
import { checkRules, formatRules, lintRules, type ProofStep, parse, query, vocabularyOf } from '../../logic/index.js';

export interface Draft {
  readonly rules: string;
  readonly goal: string;
  readonly standard: boolean;
}

export interface Remark {
  readonly level: 'error' | 'warning';
  readonly message: string;
  readonly help?: string | undefined;
  readonly place?: {
    readonly in: 'rules' | 'goal';
    readonly line: number;
    readonly start: number;
    readonly end: number;
  };
}

export interface Outcome {
  readonly remarks: Remark[];
  readonly formatted?: string;
  readonly result?: {
    readonly total: number;
    readonly answers: { readonly words: string; readonly proof?: ProofStep[] | undefined }[];
    readonly reason?: string | undefined;
  };
}

const NAME = 'your rules';
/** What a controller gives one question by default. */
const STEPS = 1_000_000;
const MAX_ANSWERS = 50;

function remarkOn(error: unknown, level: Remark['level']): Remark {
  const remark = { level, message: messageOf(error) };
  if (error instanceof TrustplexError && error.kind === 'limit') return { ...remark, help: 'ask a narrower question' };
  if (!(error instanceof SourceError)) return remark;
  const { source, line, start, end, help } = error;
  if (source.name !== NAME && source.name !== 'goal')
    return { level, message: `${error.place}: ${error.message}`, help };
  return { ...remark, help, place: { in: source.name === NAME ? 'rules' : 'goal', line, start, end } };
}

function answer(sources: readonly SourceText[], goal: string): NonNullable<Outcome['result']> {
  const { answers, reason } = query(sources, goal, { steps: STEPS });
  // Writing out the proofs of very many answers could take far more than finding them did.
  const few = answers.length > 0 && answers.length <= MAX_ANSWERS;
  const proofs = few ? query(sources, goal, { steps: STEPS, proofs: true }).proofs : undefined;
  const shown = answers.slice(0, MAX_ANSWERS).map((values, at) => ({
    words: Object.entries(values)
      .map(([name, value]) => `?${name} = ${JSON.stringify(value)}`)
      .join(', '),
    proof: proofs?.[at],
  }));
  return { total: answers.length, answers: shown, reason };
}

/** Checks a draft, and answers its goal. */
export function tryRules({ rules, goal, standard }: Draft, standardRules: readonly SourceText[]): Outcome {
  const source = { name: NAME, text: rules };
  const beside = standard ? standardRules : [];
  const remarks: Remark[] = [];
  try {
    checkRules(source);
    const own = vocabularyOf(beside.flatMap((file) => parse(file)));
    remarks.push(...lintRules([source], { own }).map((warning) => remarkOn(warning, 'warning')));
    const formatted = formatRules(source);
    return { remarks, formatted, ...(goal.trim() !== '' && { result: answer([...beside, source], goal) }) };
  } catch (error) {
    return { remarks: [remarkOn(error, 'error'), ...remarks] };
  }
}
