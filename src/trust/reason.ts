import { formatTime } from '../base/time/index.js';
import {
  describeGap,
  type Evaluation,
  formatGoal,
  type Goal,
  goalOf,
  type Proof,
  premisesOf,
  stepsOf,
  toPlain,
  whyNot,
} from '../logic/index.js';
import type { CatalogView } from './catalog.js';
import type { Certificate } from './certificate.js';
import type { Token } from './label.js';
import type { Question } from './questions.js';
import type { Closure, Rulebook } from './rulebook.js';

/** A small budget, so that explaining a denial costs far less than deciding it may. */
const EXPLAINING_STEPS = 50_000;

function tagsPhrase(tags: readonly string[]): string {
  const parts = tags.map((tag) => tag.split(/:(.*)/s));
  if (parts.some(([root]) => root !== parts[0]?.[0])) return tags.map((tag) => `\`${tag}\``).join(' or ');
  return `${parts.map(([, name]) => `\`${name}\``).join(' or ')} from \`${parts[0]?.[0]}\``;
}

/** A phrase for each standard conclusion that can fail, most useful first. Each gets the speaker and the arguments. */
const PHRASES: readonly [string, (...terms: string[]) => string][] = [
  ['hasTag/2', (_, who, ...tags) => `${who} has no tag ${tagsPhrase(tags)}`],
  ['holds/2', (_, who, prefix) => `${who} does not hold ${prefix}`],
  ['advertise/3', (sender, prefix, _, receiver) => `${sender} has not signed this route for ${prefix} to ${receiver}`],
  ['noneOf/2', (_, network) => `${network} is a network that the policy avoids`],
  ['mayCarry/5', (_, network, issuer, direction) => `the ${direction} policy of ${issuer} does not admit ${network}`],
  ['accepts/2', (_, customer, other) => `${customer} does not accept ${other}`],
  ['validRoute/3', (_, neighbour) => `the signed path does not lead here from ${neighbour}`],
  ['mayStitch/2', (_, who, role) => `${who} is not admitted as a ${role}`],
  ['mayHire/3', (_, who, offer) => `${who} may not hire \`${offer}\``],
  ['mayTunnel/2', (_, who, prefix) => `${who} may not have paths hired for ${prefix}`],
  ['mayAdminister/1', (_, who) => `${who} is not an operator of this controller`],
];
/** These phrases are complete reasons. The others are followed by the condition that failed beneath them. */
const SELF_EXPLANATORY = new Set(['noneOf/2', 'advertise/3', 'mayAdminister/1']);

/** A failed goal with each set of values for which it was tried. */
type Level = readonly Goal[];

function headline(levels: readonly Level[]): { words: string; predicate: string } {
  for (const [predicate, phrase] of PHRASES) {
    const goals = levels.find(
      (level) => level[0]?.predicate === predicate && !Array.from(level[0].values).includes(undefined),
    );
    if (!goals) continue;
    const rows = goals.map(({ values }) =>
      values.map((value) => (value && value.size < 100 ? String(toPlain(value)) : '…')),
    );
    const alternatives = predicate === 'hasTag/2' ? rows.slice(1).map((row) => row[2] as string) : [];
    return { words: phrase(...(rows[0] as string[]), ...alternatives), predicate };
  }
  return { words: `nothing proves \`${formatGoal(levels[0]?.[0] as Goal)}\``, predicate: '' };
}

function lapse(certificate: Certificate, view: CatalogView): string {
  const standing = view.standing(certificate);
  if (standing === 'early') return `not valid before ${formatTime(certificate.notBefore)}`;
  return `${standing} at ${formatTime(standing === 'revoked' ? certificate.notBefore : certificate.notAfter)}`;
}

/** The conclusions from the goal down to the first step that uses an expired or revoked certificate. */
function trailTo(proof: Proof, isLapsed: (step: Proof) => boolean): Proof[] {
  const tainted = new Set<Proof>();
  for (const step of stepsOf(proof))
    if (isLapsed(step) || premisesOf(step).some((premise) => tainted.has(premise))) tainted.add(step);
  const trail: Proof[] = [];
  for (
    let step: Proof | undefined = proof;
    step;
    step = isLapsed(step) ? undefined : premisesOf(step).find((next) => tainted.has(next))
  ) {
    trail.push(step);
  }
  return trail;
}

/** A view in which what has expired or was revoked counts as it once did. */
function asItWas(view: CatalogView): CatalogView {
  return {
    entry(token) {
      const entry = view.entry(token);
      return entry?.previous ? { certificate: entry.previous } : entry;
    },
    standing: () => 'valid',
  };
}

/** If the answer would be yes but for a certificate that has expired or was revoked, names that certificate. */
function blameLapse(question: Question, rulebook: Rulebook, view: CatalogView): string | undefined {
  const lenient = asItWas(view);
  const closures = rulebook.closures(question, lenient);
  const lapsed = new Map<string, Certificate>();
  for (const { token } of closures.flatMap((closure) => closure.certificates)) {
    const standing = view.entry(token)?.certificate as Certificate;
    if (view.standing(standing) !== 'valid') lapsed.set(token, standing);
  }
  const proof =
    lapsed.size > 0
      ? rulebook.judge(question, rulebook.contextOf(question, rulebook.dependencies(lenient)), EXPLAINING_STEPS)
          .proofs[0]
      : undefined;
  if (!proof) return undefined;
  const trail = trailTo(proof, (step) => lapsed.has(step.module.name));
  const last = trail.at(-1) as Proof;
  const culprit = lapsed.get(last.module.name) ?? ([...lapsed.values()][0] as Certificate);
  const { words, predicate } = headline(trail.map((step) => [goalOf(step)]));
  const direct = predicate === 'hasTag/2' && trail.at(-2)?.clause.head.predicate === predicate;
  const verb = { revoked: 'was ', early: 'is ', expired: '', valid: '' }[view.standing(culprit)];
  const subject = direct ? '' : `the certificate \`${culprit.label}\` of ${culprit.issuer} ${verb}`;
  return `${words}: ${subject}${lapse(culprit, view)}`;
}

function absent(closures: readonly Closure[], roots: readonly Token[], view: CatalogView): Token | undefined {
  // A root that is absent is ordinary: an authority at the top has no credentials.
  const linked = closures.flatMap(({ certificates }) =>
    certificates.filter(({ purpose }) => purpose.kind === 'credentials'),
  );
  return linked.flatMap(({ links }) => links).find((token) => !view.entry(token) && !roots.includes(token));
}

/** Why a question is not answered yes: the nearest missing, expired or revoked statement, in words. */
export function explain(
  question: Question,
  { limit, fault }: Evaluation,
  rulebook: Rulebook,
  view: CatalogView,
): string {
  const goal = rulebook.goal(question);
  const context = rulebook.contextOf(question, rulebook.dependencies(view));
  if (limit || !context) return `${headline([[goal]]).words}: limit reached (${limit})`;
  const lapsed = blameLapse(question, rulebook, view);
  if (lapsed) return lapsed;
  const gaps = whyNot(goal, context, EXPLAINING_STEPS);
  const levels = gaps.flatMap(({ literal, tries }): Level[] =>
    literal.kind === 'atom' && !literal.negated
      ? [tries.map((values) => ({ predicate: literal.predicate, values }))]
      : [],
  );
  const { words, predicate } = headline([[goal], ...levels]);
  const top = headline([[goal]]);
  const lead =
    ['accepts/2', 'mayStitch/2'].includes(top.predicate) && top.predicate !== predicate
      ? `${top.words}: ${words}`
      : words;
  const missing = absent(rulebook.closures(question, view), question.roots, view);
  const last = gaps.at(-1);
  if (fault) return `${lead}: a rule at ${fault.place} cannot run: ${fault.message}`;
  if (missing) return `${lead}: the linked certificate ${missing} is missing`;
  // That a principal was simply given nothing is already said by the headline.
  const plain =
    last?.literal.kind === 'atom'
      ? /^(grantTag|allocate|governor|successor|admit\w*|accept\w+)\//.test(last.literal.predicate)
      : last?.literal.operator === (predicate === 'holds/2' ? '<:' : 'member');
  return last && !plain && !SELF_EXPLANATORY.has(predicate) ? `${lead}: ${describeGap(last)}` : lead;
}
