// The rule language: its parser, type checker, formatter and evaluator. An evaluation ends with a proof, with no proof,
// or at its limit of steps. It keeps only caches, and knows nothing of signatures. It does no I/O, and may import only
// base/.

export {
  ADDRESS,
  type ArgumentType,
  AS_NUMBER,
  FAMILY,
  INTEGER,
  integerType,
  listOf,
  PREFIX,
  PREFIX_LENGTH,
  type ScalarType,
  type Signatures,
  signatureTable,
  speakerOf,
  TEXT,
  VALIDITY,
  wordType,
} from './argument-types.js';
export { checkRules } from './check.js';
export { Context, Program } from './context.js';
export { describeGap, describeProof, formatGoal, formatProof, goalOf, type ProofStep } from './describe.js';
export { type Evaluation, evaluate } from './evaluate.js';
export { formatRules } from './format.js';
export { Library } from './library.js';
export { lintRules, vocabularyOf } from './lint.js';
export { Memo } from './memo.js';
export { Definition, Module, type Proof, type Support } from './module.js';
export type { Oracle, OracleQueries } from './oracle.js';
export { bindParameters, type Parameters } from './parameters.js';
export { DEFAULT_LIST_NESTING, parse, parseGoal } from './parser.js';
export { premisesOf, stepsOf, supportOf } from './proof.js';
export { type QueryOptions, type QueryResult, query } from './query.js';
export type { Goal } from './solver.js';
export {
  type Atom,
  type Clause,
  formatClause,
  formatTerm,
  isValue,
  type Literal,
  predicateOf,
  type Term,
} from './syntax.js';
export { checkTypes, type TypeCheck, typedSources } from './type-check.js';
export { itemsOf, type Plain, text, toPlain, toValue, type Value } from './value.js';
export { type Gap, whyNot } from './why-not.js';
