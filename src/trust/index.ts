// Decides who may do what. A certificate is logic that a key has signed. The `Catalog` keeps a controller's
// certificates in memory. The `Guard` answers questions from them and the local rules, caches its verdicts, and
// evaluates one again when a certificate that it depends on changes.
//
// This folder does no I/O and reads no clock. It may import base/ and logic/.

export type { Answer } from './answer.js';
export { Catalog, type CatalogView, type CertificateStatus, type Entry } from './catalog.js';
export {
  type Certificate,
  type CertificateHeader,
  DEFAULT_CERTIFICATE_BYTES,
  type Draft,
  type Edition,
  isReplacement,
  peekCertificate,
  type Rank,
  type ReadOptions,
  readCertificate,
  signCertificate,
  supersedes,
  supposeCertificate,
} from './certificate.js';
export { Guard, type Verdict } from './guard.js';
export { ID_PATTERN, Key, type Principal, principalOf, sha256, verifySignature } from './key.js';
export { credentialsOf, type Direction, labels, type Purpose, purposeOf, type Token, tokenOf } from './label.js';
export { withFairShareOfLinked, withLinked } from './linked.js';
export { certificateSignatures, controllerSignatures } from './predicate-types.js';
export { originToken, type PolicyName, policyName, type Question, questions, type Role } from './questions.js';
export { type GuardLimits, Rulebook } from './rulebook.js';
export { factsOf, NO_TRUST, type TrustSettings, trustedBy } from './settings.js';
export { checkNext, type SharedChecks, SignatureChecks } from './signatures.js';
export {
  type Acceptance,
  type Carriers,
  type ListedPolicy,
  listedPolicies,
  type OwnRules,
  predecessorIn,
  revocation,
  Statements,
  type Templates,
} from './statements.js';
export { type CertificateStore, DEFAULT_LIFETIME, readOwn, Wallet } from './wallet.js';
