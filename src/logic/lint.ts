import { isMisspelling, nearest, SourceError, type SourceText } from '../base/errors/index.js';
import { parse } from './parser.js';
import { type Atom, type Clause, formatTerm, nameOf, type Term } from './syntax.js';

/** What is known of the rules around some files. Predicates are written as `holds/2`. */
export interface LintContext {
  /** What the files' own speaker may be told elsewhere. */
  readonly own?: Iterable<string>;
  /** What other files of the same user define. */
  readonly beside?: Iterable<string>;
  /** What `$Verifier` concludes, and what other speakers commonly say. */
  readonly others?: Iterable<string>;
}

function conditionsOf({ body }: Clause): Atom[] {
  return body.filter((literal) => literal.kind === 'atom');
}

/** Every predicate that some rules name. */
export function vocabularyOf(clauses: readonly Clause[]): string[] {
  return clauses.flatMap((clause) => [clause.head, ...conditionsOf(clause)]).map(({ predicate }) => predicate);
}

/** Warnings for conditions that nothing defines, and for conclusions that look like a slip for a known one. */
export function lintRules(sources: readonly SourceText[], surroundings: LintContext = {}): SourceError[] {
  const clauses = sources.flatMap((source) => parse(source));
  const others = new Set(surroundings.others);
  const own = new Set([
    ...clauses.map(({ head }) => head.predicate),
    ...(surroundings.own ?? []),
    ...(surroundings.beside ?? []),
  ]);
  const outside = new Set([...others, ...(surroundings.own ?? [])]);
  const known = new Set([...own, ...others]);
  const used = new Set(clauses.flatMap(conditionsOf).map(({ predicate }) => predicate));
  const warnings = new Map<string, SourceError>();
  const slipFor = (predicate: string, candidates: ReadonlySet<string>): string | undefined => {
    const near = nearest(predicate, candidates);
    return near && isMisspelling(nameOf(predicate), nameOf(near)) ? `did you mean \`${near}\`?` : undefined;
  };
  const warn = (
    { source }: Clause,
    { predicate, start, end }: Atom,
    problem: string,
    help: string | undefined,
  ): void => {
    warnings.set(
      predicate,
      new SourceError('unknown-predicate', `\`${predicate}\` ${problem}`, source, start, end, help),
    );
  };
  const looked = new Set<string>();
  for (const clause of clauses) {
    const { head } = clause;
    if (!looked.has(head.predicate) && !used.has(head.predicate) && !outside.has(head.predicate)) {
      const help = slipFor(head.predicate, outside);
      if (help) warn(clause, head, 'is never used', help);
    }
    looked.add(head.predicate);
    for (const atom of conditionsOf(clause)) {
      if (own.has(atom.predicate) || warnings.has(atom.predicate)) continue;
      const speaker = formatTerm(atom.terms[0] as Term);
      const ours = speaker === formatTerm(head.terms[0] as Term);
      if (others.has(atom.predicate)) {
        if (ours)
          warn(
            clause,
            atom,
            'is never defined here',
            `to ask the controller's rules, write \`$Verifier: ${nameOf(atom.predicate)}\``,
          );
        continue;
      }
      // Another speaker may say what it likes, so there only a near miss is worth a word.
      const help = slipFor(atom.predicate, known);
      if (ours || speaker === '$Verifier' || help) warn(clause, atom, 'is never defined', help);
    }
  }
  return [...warnings.values()];
}
