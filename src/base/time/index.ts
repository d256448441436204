// Durations, timestamps, timer queues and token buckets. The caller passes the time in and owns all state, so tests can
// run these on a simulated clock. It may import only the rest of base/.

export { formatTime, parseDuration } from './duration.js';
export { NestedTokenBuckets } from './nested-token-buckets.js';
export { TimerQueue } from './timer-queue.js';
export { parseTimestamp } from './timestamp.js';
export { TokenBucket, TokenBuckets } from './token-bucket.js';
