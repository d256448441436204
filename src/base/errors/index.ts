export { type ErrorKind, messageOf, TrustplexError } from './error.js';
export { printable, printableJson } from './printable.js';
export { isMisspelling, nearest, SourceError, type SourceText } from './source.js';
