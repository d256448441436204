import { createRequire } from 'node:module';
import { TrustplexError } from '../../base/errors/index.js';

/** A term of tau-prolog: a variable or a compound has an `id`, a compound has `args`, a number has a `value`. */
export interface PrologTerm {
  readonly id?: string;
  readonly args?: readonly PrologTerm[];
  readonly value?: number;
  readonly ground: boolean;
}

interface Thread {
  readonly total_steps: number;
  add_goal(goal: PrologTerm, replacing: true): void;
  answer(on: {
    success(answer: { links: Record<string, PrologTerm> }): void;
    fail(): void;
    error(error: unknown): void;
    limit(): void;
  }): void;
}

interface Session {
  limit: number;
  consult(program: string, on: { file: false; url: false; success(): void; error(error: unknown): void }): void;
}

/** The part of the library that we use. It ships no types. */
interface Library {
  create(limit: number): Session;
  readonly type: {
    readonly Term: new (id: string, args: readonly PrologTerm[]) => PrologTerm;
    readonly Thread: new (session: Session) => Thread;
    readonly Var: new (id: string) => PrologTerm;
    readonly Num: new (value: number, float: false) => PrologTerm;
  };
}

const library: Library = createRequire(import.meta.url)('tau-prolog');

/**
 * The only text that Prolog ever reads. Rules and values come to it as terms, which it takes apart and never
 * calls. A rule is rule(Head, Atoms, Tests, Negations). Nothing here recurs but down a finite list.
 */
const PROGRAM = `
follows(Rules, Head, Premises, Negations) :- in(rule(Head, Premises, Tests, Negations), Rules), settle(Tests, []).

derives(Rules, Head, Known, Outcome) :-
  in(rule(Head, Atoms, Tests, Negations), Rules), walk(Atoms, Tests, Known, answer(Head, Negations), Outcome).

walk(Atoms, Tests, Known, Answer, Outcome) :- settle(Tests, Left), onward(Atoms, Left, Known, Answer, Outcome).

onward([], [], _, Answer, Answer).
onward([], [_|_], _, _, stuck).
onward([Atom|_], _, _, _, needs(Atom)).
onward([Atom|Atoms], Tests, Known, Answer, Outcome) :- in(Atom, Known), walk(Atoms, Tests, Known, Answer, Outcome).

settle(Tests, Left) :- pick(Test, Tests, Others), ready(Test), !, holds(Test), settle(Others, Left).
settle(Left, Left).

ready(test('=', A, B)) :- !, (ground(A) ; ground(B)).
ready(test(member, _, List)) :- !, ground(List).
ready(test(length, List, _)) :- !, ground(List).
ready(test(rootPrincipal, Tag, _)) :- !, ground(Tag).
ready(Test) :- ground(Test).

holds(test('=', A, A)).
holds(test('!=', A, B)) :- A \\= B.
holds(test('<', int(A), int(B))) :- A < B.
holds(test('<=', int(A), int(B))) :- A =< B.
holds(test('>', int(A), int(B))) :- A > B.
holds(test('>=', int(A), int(B))) :- A >= B.
holds(test('<:', prefix(Narrow), prefix(Wide))) :- atom_concat(Wide, _, Narrow).
holds(test(member, Item, List)) :- in(Item, List).
holds(test(length, List, int(Length))) :- count(List, 0, Length).
holds(test(rootPrincipal, text(_, root(Root)), Root)).
holds(list([])).
holds(list([_|_])).

in(Item, [Item|_]).
in(Item, [_|Items]) :- in(Item, Items).

pick(Item, [Item|Items], Items).
pick(Item, [First|Items], [First|Others]) :- pick(Item, Items, Others).

count([], Length, Length).
count([_|Items], Before, Length) :- After is Before + 1, count(Items, After, Length).
`;

export function compound(name: string, ...args: readonly PrologTerm[]): PrologTerm {
  return new library.type.Term(name, args);
}

export function variable(name: string): PrologTerm {
  return new library.type.Var(name);
}

export function numeral(value: number): PrologTerm {
  return new library.type.Num(value, false);
}

export function listOf(items: readonly PrologTerm[], rest: PrologTerm = compound('[]')): PrologTerm {
  return items.reduceRight((tail, item) => compound('.', item, tail), rest);
}

export function partOf(term: PrologTerm, place: number): PrologTerm {
  return term.args?.[place] as PrologTerm;
}

export function itemsIn(list: PrologTerm): PrologTerm[] {
  const items: PrologTerm[] = [];
  for (let rest = list; rest.args?.length === 2; rest = partOf(rest, 1)) items.push(partOf(rest, 0));
  return items;
}

/** Names a term's variables in the order of their appearance. Terms that differ only in those names get one `key`. */
export function standardised(term: PrologTerm): { term: PrologTerm; key: string } {
  const names: unknown[] = [];
  const parts: unknown[] = [];
  const visit = (part: PrologTerm): PrologTerm => {
    if (part.args) {
      parts.push([part.id, part.args.length]);
      return compound(part.id as string, ...part.args.map(visit));
    }
    if (part.id !== undefined && !names.includes(part.id)) names.push(part.id);
    const name = `Gap${names.indexOf(part.id)}`;
    parts.push(part.value ?? name);
    return part.id === undefined ? part : variable(name);
  };
  return { term: visit(term), key: JSON.stringify(parts) };
}

let consulted: Promise<Session> | undefined;

function consult(): Promise<Session> {
  const session = library.create(1);
  return new Promise((resolve, reject) =>
    session.consult(PROGRAM, { file: false, url: false, success: () => resolve(session), error: reject }),
  );
}

/** The program, with one budget of inferences for all that is asked of it. */
export class Prolog {
  private readonly thread: Thread;

  private constructor(
    private readonly session: Session,
    private readonly budget: number,
  ) {
    this.thread = new library.type.Thread(session);
  }

  static async start(budget: number): Promise<Prolog> {
    consulted ??= consult();
    return new Prolog(await consulted, budget);
  }

  /** Every value of the last argument for which a predicate of the program holds. */
  ask(predicate: 'follows' | 'derives', ...args: readonly PrologTerm[]): Promise<PrologTerm[]> {
    const { session, thread, budget } = this;
    const [each, all] = [variable('Each'), variable('All')];
    return new Promise((resolve, reject) => {
      const message = `limit reached: the audit needs more than ${budget} inferences`;
      const limit = (): void => reject(new TrustplexError('limit', 'step-limit', message, 'allow more with `--steps`'));
      const error = (cause?: unknown): void => reject(new Error(`Prolog gave no answer: ${cause}`));
      session.limit = budget - thread.total_steps;
      thread.add_goal(compound('findall', each, compound(predicate, ...args, each), all), true);
      thread.answer({
        success: ({ links }) => resolve(itemsIn(links.All as PrologTerm)),
        fail: error,
        error,
        limit,
      });
    });
  }
}
