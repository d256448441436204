// A value of the wrong type matches nothing, so a rule that refuses would never fire, and nobody would be told. This
// reads each value of some rule files as the type that it is compared with, or refuses it. The result is text, in
// which a value is written as the evaluator needs it. The evaluator itself converts nothing, so a certificate means
// the same to every controller.
import { SourceError, type SourceText, TrustplexError } from '../base/errors/index.js';
import type { ScalarType, Signatures, TypeWarning } from './argument-types.js';
import { Inference, TooComplex } from './inference.js';
import { parse } from './parser.js';
import { type Placed, type PlacedList, type PlacedScalar, placeClause } from './placed.js';
import { describeShape, isTyped, type Option, type Shape } from './shape.js';
import { formatTerm, type Span } from './syntax.js';
import { equal, list, type Plain, toValue, type Value } from './value.js';

/** Of errors, of warnings and of conversions. Each report takes a pass over its file. */
const MAX_REPORTS = 20;
const LOCAL_STEPS = 5_000_000;
const UNTRUSTED_STEPS = 100_000;
const STEPS_PER_CHARACTER = 3;

export interface TypeCheckOptions {
  readonly signatures?: Signatures;
  /** A parameter that has no value here may be of any type. */
  readonly parameters?: Readonly<Record<string, Plain>> | undefined;
  readonly listNesting?: number | undefined;
  /** The rules may be another party's, and get little work beyond what their size pays for. */
  readonly untrusted?: boolean;
}

export interface TypeCheck {
  /** The files, with each value written as its type. A file that needs no change is the same object. */
  readonly sources: SourceText[];
  readonly errors: readonly SourceError[];
  readonly warnings: readonly SourceError[];
  /** The values that `sources` write in another way. */
  readonly conversions: readonly SourceError[];
}

interface Reading {
  readonly value: Value;
  readonly type: ScalarType | undefined;
}

/** Nothing, or an error that says why, if the value cannot be read so. */
function readAs(value: Value, option: Option): (Reading | TrustplexError)[] {
  try {
    if (option.kind === 'scalar')
      return [option.read(value)].flatMap((read) => (read ? { value: read, type: option } : []));
  } catch (error) {
    if (!(error instanceof TrustplexError)) throw error;
    return [error];
  }
  if (option.kind !== 'list' || !option.searched) return [];
  // One value, where a list is searched, is a list of one.
  const items = option.others.some(isTyped)
    ? option.others.flatMap((item) => readAs(value, item))
    : [{ value, type: undefined }];
  return items.map((item) => (item instanceof TrustplexError ? item : { ...item, value: list([item.value]) }));
}

/** Whether something of no known type may be compared with it, and needs it as it is written. */
function isUsedAsWritten({ uses }: PlacedScalar | PlacedList): boolean {
  return [...uses.values()].some(({ kind }) => kind === 'any' || kind === 'constant');
}

/** Reads the constants of one file, once their uses are known. */
class ValueReader {
  private readonly edits: (Span & { readonly text: string })[] = [];
  private converted = 0;

  constructor(
    private readonly source: SourceText,
    private readonly found: Record<'errors' | 'warnings' | 'conversions', SourceError[]>,
  ) {}

  get rewritten(): SourceText {
    if (this.edits.length === 0) return this.source;
    let [text, from] = ['', 0];
    for (const edit of this.edits.toSorted((a, b) => a.start - b.start)) {
      text += this.source.text.slice(from, edit.start) + edit.text;
      from = edit.end;
    }
    return { name: this.source.name, text: text + this.source.text.slice(from) };
  }

  read(term: Placed): void {
    if (term.kind === 'list' && !term.parameter) {
      this.checkList(term);
      for (const part of [...term.items, ...(term.rest ? [term.rest] : [])]) this.read(part);
    } else if (term.kind === 'list' || term.kind === 'scalar') {
      const before = this.converted;
      const value = this.valueOf(term);
      if (this.converted > before) this.edits.push({ start: term.start, end: term.end, text: formatTerm(value) });
    }
  }

  private report(
    kind: keyof ValueReader['found'],
    term: Placed,
    { message, help }: TypeWarning,
    code = 'bad-logic',
  ): void {
    const words = term.parameter ? `in \`$${term.parameter}\`, ${message}` : message;
    const reports = this.found[kind];
    if (reports.length < MAX_REPORTS)
      reports.push(new SourceError(code, words, this.source, term.start, term.end, help));
  }

  private valueOf(term: Placed): Value {
    if (term.kind === 'scalar') return this.readScalar(term);
    this.checkList(term as PlacedList);
    return list((term as PlacedList).items.map((item) => this.valueOf(item)));
  }

  private checkList(term: PlacedList): void {
    const typed = [...term.uses.values()].filter(isTyped);
    if (typed.length === 0 || typed.some(({ kind }) => kind === 'list') || isUsedAsWritten(term)) return;
    const help = 'to ask for any item of a list, use a variable and `member`';
    this.report('errors', term, { message: `a list is not ${describeShape(typed)}`, help });
  }

  private readScalar(term: PlacedScalar): Value {
    const { value } = term;
    const typed = [...term.uses.values()].filter(isTyped);
    if (typed.length === 0) return value;
    const results = typed.flatMap((option) => readAs(value, option));
    const readings = results.filter((result): result is Reading => !(result instanceof TrustplexError));
    const exact = readings.filter((reading) => equal(reading.value, value));
    const chosen = exact.length > 0 ? exact : readings;
    const meant = chosen[0]?.value;
    const shown = `\`${formatTerm(value)}\``;
    if (!meant) {
      if (!isUsedAsWritten(term)) this.refuse(term, typed, results[0] as TrustplexError | undefined);
      return value;
    }
    if (exact.length === 0) {
      const help = `write \`${formatTerm(meant)}\``;
      if (isUsedAsWritten(term) || chosen.some((reading) => !equal(reading.value, meant))) {
        const message = `${shown} is used as ${describeShape(typed)}, and also in another way`;
        this.report('errors', term, { message, help: `${help} here, and wherever it is compared` });
        return value;
      }
      this.converted++;
      this.report('conversions', term, { message: `${shown} is not written as ${describeShape(typed)}`, help });
    }
    const doubts = chosen.map(({ type, value }) =>
      type?.doubt?.(value.kind === 'list' ? (value.head as Value) : value),
    );
    if (doubts.every(Boolean)) this.report('warnings', term, doubts[0] as TypeWarning);
    return meant;
  }

  private refuse(term: PlacedScalar, typed: Shape, cause: TrustplexError | undefined): void {
    const [first] = typed;
    const help = first?.kind === 'scalar' ? first.help : 'a list is written like `[a, b]`';
    const message = `\`${formatTerm(term.value)}\` is not ${describeShape(typed)}`;
    this.report('errors', term, cause ?? { message, help }, cause?.code);
  }
}

function check(sources: readonly SourceText[], options: TypeCheckOptions, followCalls: boolean): TypeCheck {
  const { signatures = () => undefined, listNesting, untrusted } = options;
  const given = Object.entries(options.parameters ?? {}).filter(([name]) => name !== 'Self' && name !== 'Verifier');
  const parameters = new Map(given.map(([name, plain]) => [name, toValue(plain)]));
  const files = sources.map((source) =>
    parse(source, { listNesting }).map((clause) => placeClause(clause, parameters)),
  );
  const size = sources.reduce((sum, { text }) => sum + text.length, JSON.stringify(given).length);
  const steps = (untrusted ? UNTRUSTED_STEPS : LOCAL_STEPS) + STEPS_PER_CHARACTER * size;
  const conflicts = [...new Inference(files.flat(), signatures, steps, followCalls).run()];
  const errors = conflicts.slice(0, MAX_REPORTS).map(([{ clause }, { term, is, wanted }]) => {
    const subject = term.kind === 'variable' ? `\`${term.name === '_' ? '_' : `?${term.name}`}\`` : 'this';
    const message = `${subject} is ${describeShape(is)}, but here it must be ${describeShape(wanted)}`;
    return new SourceError('bad-logic', message, clause.source, term.start, term.end);
  });
  const found = { errors, warnings: [] as SourceError[], conversions: [] as SourceError[] };
  const rewritten = sources.map((source, at) => {
    const reader = new ValueReader(source, found);
    const literals = (files[at] ?? []).flatMap(({ head, body }) => [head, ...body]);
    for (const { args } of literals) for (const term of args) reader.read(term);
    return reader.rewritten;
  });
  return { ...found, sources: rewritten };
}

function unlessTooComplex(work: () => TypeCheck): TypeCheck | undefined {
  try {
    return work();
  } catch (error) {
    if (error instanceof TooComplex) return undefined;
    throw error;
  }
}

/** Throws only for a fault of syntax. */
export function checkTypes(sources: readonly SourceText[], options: TypeCheckOptions = {}): TypeCheck {
  const whole = unlessTooComplex(() => check(sources, options, true));
  if (whole) return whole;
  const fault = (message: string): SourceError =>
    new SourceError('bad-logic', message, sources.at(-1) as SourceText, 0, 1);
  const partial = unlessTooComplex(() => check(sources, options, false));
  const warning = fault('these rules call each other in too many ways, so values are checked only within each rule');
  if (partial) return { ...partial, warnings: [warning, ...partial.warnings] };
  const errors = [fault('these rules are too intricate for their values to be checked')];
  return { sources: [...sources], errors, warnings: [], conversions: [] };
}

/** The files with each value written as its type. Throws for the first that cannot be. */
export function typedSources(sources: readonly SourceText[], options: TypeCheckOptions): SourceText[] {
  const checked = checkTypes(sources, options);
  if (checked.errors[0]) throw checked.errors[0];
  return checked.sources;
}
