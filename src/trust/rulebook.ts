import {
  type Context,
  type Evaluation,
  evaluate,
  type Goal,
  type Module,
  type Program,
  predicateOf,
  text,
  toValue,
  type Value,
} from '../logic/index.js';
import type { CatalogView } from './catalog.js';
import type { Certificate } from './certificate.js';
import { DependencyGraph } from './dependency-graph.js';
import type { Principal } from './key.js';
import type { Token } from './label.js';
import { MAX_TURNS } from './partial-search.js';
import type { Question } from './questions.js';

export interface GuardLimits {
  readonly guardSteps: number;
  readonly contextCertificates: number;
  readonly listNesting: number;
}

/** The certificates reachable from one token through links. */
export interface Closure {
  /** Every token that was looked up, found or not. A change to any of them may change the closure. */
  readonly tokens: readonly Token[];
  /** The valid ones, nearest first. */
  readonly certificates: readonly Certificate[];
}

/** What came with a question, and is in no catalog. */
export function modulesOf({ extra, rules }: Question): Module[] | undefined {
  const modules = extra?.map(({ module }) => module);
  return rules ? [...(modules ?? []), rules] : modules;
}

/** One controller's local rules, and how a question is put to them. */
export class Rulebook {
  private readonly speaker: Value;

  /** `subscriptions` are the governance certificates, which are in every context. */
  constructor(
    self: Principal,
    readonly program: Program,
    readonly subscriptions: readonly Token[],
    readonly limits: GuardLimits,
  ) {
    this.speaker = text(self);
  }

  defines(predicate: string): boolean {
    return this.program.procedure(predicate).definitions.length > 0;
  }

  goal({ name, args }: Question): Goal {
    const values: (Value | undefined)[] = new Array(1 + args.length);
    values[0] = this.speaker;
    for (let at = 0; at < args.length; at++) {
      const arg = args[at];
      if (arg !== undefined) values[1 + at] = toValue(arg);
    }
    return { predicate: predicateOf(name, args.length), values };
  }

  roots(question: Question): readonly Token[] {
    return this.subscriptions.length > 0 ? [...question.roots, ...this.subscriptions] : question.roots;
  }

  dependencies(view: CatalogView): DependencyGraph {
    return new DependencyGraph(view, this.limits.contextCertificates);
  }

  closures(question: Question, view: CatalogView): Closure[] {
    const dependencies = this.dependencies(view);
    return dependencies.of(this.roots(question)).map((root) => {
      const { found, whole } = dependencies.follow(root);
      const certificates = new Set(found.flatMap((each) => each.certificate ?? []));
      // A proof may then rest on certificates that only the fair walk reaches.
      for (const walk of whole ? [] : (dependencies.split([root])?.walks ?? [])) {
        walk.advance(MAX_TURNS, this.limits.contextCertificates);
        for (const certificate of walk.found) certificates.add(certificate);
      }
      const tokens = new Set([...found, ...certificates].map(({ token }) => token));
      return { tokens: [...tokens], certificates: [...certificates] };
    });
  }

  /** Undefined when there are too many certificates. */
  contextOf(question: Question, dependencies: DependencyGraph): Context | undefined {
    return dependencies.context(this.program, dependencies.of(this.roots(question)), modulesOf(question));
  }

  judge(question: Question, context: Context | undefined, steps: number = this.limits.guardSteps): Evaluation {
    const { listNesting, contextCertificates } = this.limits;
    if (!context)
      return {
        outcome: 'limit',
        proofs: [],
        steps: 0,
        limit: `${contextCertificates} certificates in one context, limits.contextCertificates`,
        fault: undefined,
      };
    const evaluation = evaluate(this.goal(question), context, { steps, listNesting });
    if (!evaluation.limit) return evaluation;
    const setting = evaluation.steps > steps ? 'guardSteps' : evaluation.limit.endsWith('lists') && 'listNesting';
    return setting ? { ...evaluation, limit: `${evaluation.limit}, limits.${setting}` } : evaluation;
  }
}
