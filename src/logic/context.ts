import type { Given } from './bindings.js';
import type { Callee, Step } from './compile.js';
import type { Finding, Library } from './library.js';
import { type Definition, type Module, signatureOf } from './module.js';
import { type Oracle, OracleQueries } from './oracle.js';
import { bitOf } from './syntax.js';
import type { Value } from './value.js';

const NONE: readonly never[] = [];

/** What the local files have for one predicate. */
export interface Procedure extends Callee {
  readonly program: Program;
  readonly predicate: string;
  readonly bit: number;
  readonly definitions: readonly Definition[];
  readonly oracle: Oracle | undefined;
  /** Its answers are worth keeping as lemmas. */
  readonly shared: boolean;
}

export interface ProgramOptions {
  /** The facts of the oracles count as said by their `speaker`. */
  readonly evidence?: { readonly speaker: Value; readonly oracles: readonly Oracle[] };
  /** The predicates that many questions ask alike. */
  readonly shared?: readonly string[];
}

function definitionsIn(modules: readonly Module[], predicate: string, bit: number): readonly Definition[] {
  let found: Definition[] | undefined;
  for (let at = 0; at < modules.length; at++) {
    const module = modules[at] as Module;
    const definition = module.signature & bit ? module.definition(predicate) : undefined;
    if (definition === undefined) continue;
    if (found) found.push(definition);
    else found = [definition];
  }
  return found ?? NONE;
}

function joined(first: readonly Definition[], second: readonly Definition[]): readonly Definition[] {
  return first.length === 0 ? second : second.length === 0 ? first : [...new Set([...first, ...second])];
}

/** Local files, indexed once for all the questions that will be asked of them. */
export class Program {
  /** The bit mask of the oracles' predicates. */
  readonly consults: number;
  private readonly procedures = new Map<string, Procedure>();

  constructor(
    readonly modules: readonly Module[],
    readonly options: ProgramOptions = {},
  ) {
    for (const module of modules) for (const other of modules) if (other !== module) module.refuseAdditionsFrom(other);
    this.consults = (options.evidence?.oracles ?? []).reduce((bits, { predicate }) => bits | bitOf(predicate), 0);
  }

  procedure(predicate: string): Procedure {
    let procedure = this.procedures.get(predicate);
    if (procedure) return procedure;
    const bit = bitOf(predicate);
    const definitions = definitionsIn(this.modules, predicate, bit);
    const oracle = this.options.evidence?.oracles.find((each) => each.predicate === predicate);
    const shared = this.options.shared?.includes(predicate) ?? false;
    procedure = { program: this, predicate, bit, definitions, oracle, shared };
    // Undefined predicates are not cached: strangers choose those names, and could fill the memory.
    if (definitions.length > 0) this.procedures.set(predicate, procedure);
    return procedure;
  }

  calledBy(step: Step): Procedure {
    if (step.callee?.program !== this) step.callee = this.procedure(step.predicate);
    return step.callee as Procedure;
  }
}

/** All that one question may see: the local files, some libraries, and some certificates of its own. */
export class Context {
  consultations: readonly OracleQueries[] = NONE;
  /** The bit mask of the predicates defined outside the local files and the libraries. */
  private readonly ownSignature: number;
  private readonly signature: number;
  private last: string | undefined = undefined;
  private lastFound: readonly Definition[] = NONE;
  private found: Map<string, readonly Definition[]> | undefined = undefined;

  constructor(
    readonly program: Program,
    readonly modules: readonly Module[] = NONE,
    readonly libraries: readonly Library[] = NONE,
  ) {
    this.ownSignature = program.consults | signatureOf(modules);
    this.signature = this.ownSignature | signatureOf(libraries);
  }

  /** The number of certificates, of which those in several libraries count each time. */
  get size(): number {
    let size = this.modules.length;
    for (const { modules } of this.libraries) size += modules.length;
    return size;
  }

  definitions(procedure: Procedure): readonly Definition[] {
    if (!(this.signature & procedure.bit)) return procedure.definitions;
    const { predicate } = procedure;
    if (predicate === this.last) return this.lastFound;
    // Most questions ask their certificates for one predicate, and need no map.
    if (this.last) this.found = (this.found ?? new Map()).set(this.last, this.lastFound);
    this.last = predicate;
    this.lastFound = this.found?.get(predicate) ?? this.gather(procedure);
    return this.lastFound;
  }

  recall(procedure: Procedure, given: Given): Finding | undefined {
    for (const library of this.libraries) {
      const lemma = library.recall(procedure, given);
      if (lemma && this.leavesTo(library, lemma.consulted)) return lemma;
    }
    return undefined;
  }

  remember(procedure: Procedure, given: Given, finding: Finding): void {
    const library = this.libraries.find(({ signature }) => signature & finding.consulted);
    if (library && this.leavesTo(library, finding.consulted)) library.remember(procedure, given, finding);
  }

  has(module: Module): boolean {
    return this.modules.includes(module) || this.libraries.some(({ modules }) => modules.includes(module));
  }

  /** Whether nothing but the local files and `library` can say anything of the predicates in `signature`. */
  private leavesTo(library: Library, signature: number): boolean {
    let others = this.ownSignature;
    for (const other of this.libraries) if (other !== library) others |= other.signature;
    return (others & signature) === 0;
  }

  private gather({ predicate, bit, definitions, oracle }: Procedure): readonly Definition[] {
    let all = definitions;
    if (oracle) {
      const consultation = new OracleQueries(oracle, this.program.options.evidence?.speaker as Value);
      this.consultations = [...this.consultations, consultation];
      all = [...all, consultation];
    }
    all = joined(all, definitionsIn(this.modules, predicate, bit));
    for (const { signature, modules } of this.libraries)
      if (signature & bit) all = joined(all, definitionsIn(modules, predicate, bit));
    return all;
  }
}

const NO_FILES = new Program([]);

/** A negation sees its own module alone, so that no other statement, or lack of one, counts. */
export function contextOfNegation(module: Module): Context {
  return new Context(NO_FILES, [module]);
}
