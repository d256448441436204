// For work that fails and is tried again: how long to wait, and what to tell the operator. It sets no timers and
// imports only `errors`, so the state machines can use it.
export { Backoff } from './backoff.js';
export { LastFailure } from './last-failure.js';
