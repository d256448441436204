export { Auditor, type Report } from './auditor.js';
export { type Bundle, datumOf } from './bundle.js';
export { auditConfined } from './confined.js';
