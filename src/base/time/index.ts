// Durations, timestamps, timer queues and token buckets. The caller passes the time in and owns all state, so tests can
// run these on a simulated clock. It may import only the rest of base/.

export { Agenda } from './agenda.js';
export { Allowance, Allowances } from './allowance.js';
export { formatTime, parseDuration } from './duration.js';
export { FamilyAllowances } from './family-allowances.js';
export { parseTimestamp } from './timestamp.js';
