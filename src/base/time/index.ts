export { Agenda } from './agenda.js';
export { Allowance, Allowances } from './allowance.js';
export { formatTime, parseDuration } from './duration.js';
export { FamilyAllowances } from './family-allowances.js';
export { parseTimestamp } from './timestamp.js';
