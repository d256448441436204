import { nearest, SourceError, type SourceText, TrustplexError } from '../../../../base/errors/index.js';
import {
  type Atom,
  bindParameters,
  type Clause,
  Context,
  Definition,
  evaluate,
  Module,
  type Plain,
  Program,
  type Proof,
  parse,
  speakerOf,
  text,
  toPlain,
  toValue,
  typedSources,
} from '../../../../logic/index.js';
import { prependPath } from '../wire/as-path.js';
import { type Attributes, isUint32 } from '../wire/attributes.js';
import { parseCommunity } from '../wire/community.js';
import { PolicyCache, type Question } from './answers.js';
import { type BgpPolicy, type Peer, type PolicyResult, type Route, VALIDITY_UNKNOWN } from './policy.js';
import { PATH_FACTS, PREFIX_FACTS, RouteFact, Subject } from './route-facts.js';
import { MAX_PREPENDS, policySignatures } from './signatures.js';

export interface RuleOptions {
  /** Our own AS, which `prepend` repeats. Rules know it as `$Asn`. */
  readonly asn: number;
  readonly parameters?: Readonly<Record<string, Plain>> | undefined;
  /** The budget of each question about one route. */
  readonly steps?: number | undefined;
}

const SELF = text('self');
const DEFAULT_STEPS = 50_000;
const VALIDITIES = ['not-found', 'invalid', 'valid'] as const;
const UNVALIDATED: PolicyResult = { accept: false, reason: VALIDITY_UNKNOWN };
const NONE: readonly string[] = [];
const FACTS = { ...PREFIX_FACTS, ...PATH_FACTS };
const QUESTIONS = {
  accept: 'accept/0',
  reject: 'reject/0',
  reason: 'reject/1',
  preference: 'setPreference/1',
  added: 'addCommunity/1',
  removed: 'removeCommunity/1',
  med: 'setMed/1',
  prepends: 'prepend/1',
};
const CONCLUSIONS = Object.values(QUESTIONS);
export const POLICY_FACTS: readonly string[] = Object.keys(FACTS).map((name) => `${name}/1`);
/** All that a policy's rules may be told, or asked. */
export const POLICY_PREDICATES: readonly string[] = [...POLICY_FACTS, ...CONCLUSIONS];
/** Placeholder facts. A rule may negate only what its own module defines, and these make a route's facts count. */
const STAND_INS = parse(
  {
    name: 'route',
    text: Object.keys(FACTS)
      .map((name) => `${name}(0).`)
      .join('\n'),
  },
  { speaker: SELF },
);

/** Facts that are worked out when a rule asks for them. */
class Computed extends Definition {
  constructor(private readonly compute: () => readonly Proof[]) {
    super([], []);
  }

  override candidates(): readonly Proof[] {
    return this.compute();
  }
}

/** A misspelt name would make a `reject` that never fires, so each must be known, and each head must have a use. */
function checkNames(clauses: readonly Clause[]): void {
  const facts = STAND_INS.map(({ head }) => head.predicate);
  const atoms = ({ body }: Clause): Atom[] => body.filter((literal) => literal.kind === 'atom');
  const defined = new Set([...facts, ...clauses.map(({ head }) => head.predicate)]);
  const statementOf = (atom: Atom): string => `${speakerOf(atom)}: ${atom.predicate}`;
  const spoken = new Set([...STAND_INS, ...clauses].map(({ head }) => statementOf(head)));
  const used = new Set([...CONCLUSIONS, ...clauses.flatMap(atoms).map(({ predicate }) => predicate)]);
  for (const clause of clauses) {
    const { head, source } = clause;
    const refuse = ({ predicate, start, end }: Atom, fault: string, names?: Iterable<string>): SourceError => {
      const help = names && `did you mean \`${nearest(predicate, names)}\`?`;
      return new SourceError('bad-logic', `\`${predicate}\` ${fault}`, source, start, end, help);
    };
    // Nobody else speaks here, so a condition that names a speaker with no such statement could never hold.
    for (const atom of atoms(clause))
      if (atom.terms[0]?.kind !== 'variable' && defined.has(atom.predicate) && !spoken.has(statementOf(atom)))
        throw refuse(atom, `is never said by ${speakerOf(atom)}`);
    if (facts.includes(head.predicate)) throw refuse(head, 'is a fact of the route, which no rule can state');
    for (const atom of atoms(clause)) if (!defined.has(atom.predicate)) throw refuse(atom, 'is not defined', defined);
    if (!used.has(head.predicate)) throw refuse(head, 'is neither a conclusion nor used by a rule', used);
  }
}

/** A policy written as logic. A route passes when the rules prove `accept` and do not prove `reject`. */
export class RulePolicy implements BgpPolicy {
  private readonly context: Context;
  private readonly answers = new PolicyCache((predicate) => this.solve(predicate));
  private readonly questions = Object.fromEntries(
    Object.entries(QUESTIONS).map(([name, predicate]): [string, Question] => [name, { predicate, latest: [] }]),
  ) as Record<keyof typeof QUESTIONS, Question>;
  private readonly subject = new Subject();
  private verdict: PolicyResult | undefined = undefined;

  /** Throws a `SourceError` for a fault in the files. */
  constructor(
    sources: readonly SourceText[],
    private readonly options: RuleOptions,
  ) {
    const given = Object.entries({ Asn: options.asn, ...options.parameters, Self: SELF.value });
    const parameters = new Map(given.map(([name, plain]) => [name, toValue(plain)]));
    const clauses = typedSources(sources, { signatures: policySignatures(), parameters: Object.fromEntries(given) })
      .flatMap((source) => parse(source, { speaker: SELF }))
      .map((clause) => bindParameters(clause, parameters));
    checkNames(clauses);
    const module = new Module('policy', [...STAND_INS, ...clauses]);
    for (const [at, name] of Object.keys(FACTS).entries()) {
      const clause = STAND_INS[at] as Clause;
      const fact = new RouteFact(name, this.subject);
      let made: { from: readonly Plain[]; proofs: Proof[] } | undefined;
      const compute = (): Proof[] => {
        const from = this.answers.read(fact);
        if (made?.from !== from)
          made = {
            from,
            proofs: from.map((value) => ({ module, clause, values: [SELF, toValue(value)], premises: undefined })),
          };
        return made.proofs;
      };
      module.definitions.set(clause.head.predicate, new Computed(compute));
    }
    this.context = new Context(new Program([module]));
  }

  import(route: Route): PolicyResult {
    return route.validityUnknown ? this.judgeUnvalidated(route, undefined) : this.judge(route, undefined);
  }

  export(route: Route, to: Peer): PolicyResult {
    return route.validityUnknown ? this.judgeUnvalidated(route, to) : this.judge(route, to);
  }

  /** A route that may be invalid passes, as `not-found`, only if the rules would let it pass with any validity. */
  private judgeUnvalidated(route: Route, to: Peer | undefined): PolicyResult {
    const verdicts = VALIDITIES.map((validity) => this.judge({ ...route, validity }, to));
    const passes = verdicts.filter(({ accept }) => accept).length;
    return passes === 0 || passes === verdicts.length ? (verdicts[0] as PolicyResult) : UNVALIDATED;
  }

  /** When the rules did not look at the prefix, the next route with the same attributes gets the same verdict. */
  private judge(route: Route, to: Peer | undefined): PolicyResult {
    const { subject } = this;
    if (subject.turnTo(route, to) && this.verdict && !subject.askedOfPrefix) return this.verdict;
    subject.askedOfPrefix = false;
    // Cleared first, so that a question that throws leaves no verdict behind.
    this.verdict = undefined;
    this.verdict = this.conclude();
    return this.verdict;
  }

  private conclude(): PolicyResult {
    const { answers, questions } = this;
    const reason = answers.to(questions.reason)[0];
    if (reason !== undefined) return { accept: false, reason: String(reason) };
    if (answers.to(questions.reject).length > 0) return { accept: false, reason: 'the rules prove `reject`' };
    if (answers.to(questions.accept).length === 0) return { accept: false, reason: 'the rules do not prove `accept`' };
    const { route, to } = this.subject.current;
    const removed = this.communities(questions.removed);
    const added = this.communities(questions.added);
    const med = this.least(questions.med);
    const prepends = to ? this.least(questions.prepends, MAX_PREPENDS) : undefined;
    let attributes: Attributes | undefined;
    if (removed.length > 0 || added.length > 0 || med !== undefined || prepends) {
      const { communities, asPath } = route.attributes;
      attributes = {
        ...route.attributes,
        communities: [...communities.filter((one) => !removed.includes(one)), ...added],
        med: med ?? route.attributes.med,
        asPath: prependPath(asPath, new Array(prepends ?? 0).fill(this.options.asn)),
      };
    }
    const preference = to ? undefined : this.least(questions.preference);
    return { accept: true, preference, attributes, ownMed: med !== undefined };
  }

  private communities(question: Question): readonly string[] {
    const answers = this.answers.to(question);
    return answers.length === 0 ? NONE : answers.map((one) => parseCommunity(String(one)));
  }

  private least(question: Question, most = 0xffff_ffff): number | undefined {
    let least: number | undefined;
    for (const value of this.answers.to(question)) {
      if (!isUint32(value) || value > most)
        throw new TrustplexError(
          'invalid',
          'bad-policy',
          `\`${question.predicate}\` takes 0 to ${most}, not \`${value}\``,
        );
      least = Math.min(least ?? value, value);
    }
    return least;
  }

  /** The last value of each answer. Throws when the rules cannot settle the question. */
  private solve(predicate: string): Plain[] {
    const goal = { predicate, values: predicate.endsWith('/0') ? [SELF] : [SELF, undefined] };
    const { proofs, limit, fault } = evaluate(goal, this.context, { steps: this.options.steps ?? DEFAULT_STEPS });
    if (fault) throw fault;
    if (limit) throw new TrustplexError('limit', 'step-limit', `limit reached: the rules need more than ${limit}`);
    return proofs.map(({ values }) => toPlain(values.at(-1) ?? SELF));
  }
}
