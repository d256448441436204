// The errors that Trustplex expects, sorted by what the caller should do about them, and the means to show one safely
// and at its place in the user's text. It keeps no state, does no I/O, and imports no other folder.

export { type ErrorKind, messageOf, TrustplexError } from './error.js';
export { printable, printableJson } from './printable.js';
export { isMisspelling, nearest, SourceError, type SourceText } from './source.js';
