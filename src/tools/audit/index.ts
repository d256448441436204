// Checks offline that a bundle's certificates prove the decision that it claims. It keeps nothing between runs. To be a
// second opinion, it has its own Prolog engine and its own signature library: from the rest of src/ it may import only
// types, errors, and the functions that parse and format text.

export { Auditor, type Report } from './auditor.js';
export { type Bundle, datumOf } from './bundle.js';
export { auditConfined } from './confined.js';
