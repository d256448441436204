import { dirname, resolve } from 'node:path';
import Type, { type Static } from 'typebox';
import { nearest, type SourceText, TrustplexError } from '../base/errors/index.js';
import { Document, type Path, readText } from '../base/files/index.js';
import { readParameter } from '../client/home/parameter.js';
import { standardRules } from '../client/home/standard.js';
import { Strict } from '../client/protocol/index.js';
import { checkRules, type Plain, parse, parseGoal, query, typedSources, vocabularyOf } from '../logic/index.js';
import type { Principal } from '../trust/index.js';
import { signaturesByConclusion } from './rule-types.js';

const { Optional, Array: Many } = Type;
const Text = Type.String();
const Texts = Optional(Many(Text));

/** docs/reference/language.md explains each key. */
export const RULE_TESTS_SCHEMA = Strict({
  rules: Texts,
  standardRules: Optional(Type.Boolean()),
  parameters: Optional(Type.Record(Text, Type.Union([Many(Text), Text]))),
  facts: Optional(Text),
  tests: Many(Strict({ name: Text, facts: Optional(Text), allow: Texts, deny: Texts }), { minItems: 1 }),
});

export interface Outcome {
  readonly file: string;
  readonly test: string;
  readonly goal: string;
  readonly expected: 'allow' | 'deny';
  readonly ok: boolean;
  /** Why it was denied, or the answer by which it was allowed. */
  readonly detail: string;
}

/** A file of goals that some rules must allow or deny. Reading it checks it. */
export class RuleTests extends Document<Static<typeof RULE_TESTS_SCHEMA>> {
  private readonly sources: SourceText[][];

  constructor(file: string) {
    super(readText(file), RULE_TESTS_SCHEMA);
    const { rules = [], facts = '', tests } = this.value;
    const shared = [
      ...(this.value.standardRules ? standardRules() : []),
      ...rules.map((name, at) => this.read(['rules', at], () => this.typed(readText(resolve(dirname(file), name))))),
      this.embedded(['facts'], facts),
    ];
    for (const source of shared) checkRules(source);
    this.sources = tests.map((test, index) => {
      const sources = [...shared, this.embedded(['tests', index, 'facts'], test.facts ?? '')];
      const known = vocabularyOf(sources.flatMap((source) => parse(source)));
      if (!test.allow?.length && !test.deny?.length)
        throw this.error(['tests', index], 'a test needs `allow` or `deny`');
      for (const expected of ['allow', 'deny'] as const)
        for (const [at, goal] of (test[expected] ?? []).entries())
          this.checkGoal(['tests', index, expected, at], goal, known);
      return sources;
    });
  }

  private get parameters(): Record<string, Plain> {
    const given = Object.entries(this.value.parameters ?? {});
    // Here a principal is just its name.
    return Object.fromEntries(given.map(([name, value]) => [name, readParameter(value, (text) => text as Principal)]));
  }

  /** A file as a controller would read it, or as it would be signed. */
  private typed(source: SourceText): SourceText {
    const signatures = signaturesByConclusion(source);
    return signatures ? (typedSources([source], { signatures, parameters: this.parameters })[0] as SourceText) : source;
  }

  run(): Outcome[] {
    const { parameters } = this;
    return this.value.tests.flatMap((test, index) =>
      (['allow', 'deny'] as const).flatMap((expected) =>
        (test[expected] ?? []).map((goal): Outcome => {
          const about = { file: this.source.name, test: test.name, goal, expected };
          try {
            const { answers, reason } = query(this.sources[index] as SourceText[], goal, { parameters });
            return {
              ...about,
              ok: answers.length > 0 === (expected === 'allow'),
              detail: reason ?? `it holds, with ${JSON.stringify(answers[0])}`.replace(', with {}', ''),
            };
          } catch (error) {
            if (error instanceof TrustplexError && error.kind === 'limit')
              return { ...about, ok: false, detail: error.message };
            throw error;
          }
        }),
      ),
    );
  }

  /** A misspelt goal is always denied, so a test of it could never fail. */
  private checkGoal(at: Path, goal: string, known: readonly string[]): void {
    const unknown = vocabularyOf([parseGoal(this.embedded(at, goal))])
      .slice(1)
      .find((predicate) => !known.includes(predicate));
    if (unknown)
      throw this.error(at, `the rules never name \`${unknown}\``, `did you mean \`${nearest(unknown, known)}\`?`);
  }
}
