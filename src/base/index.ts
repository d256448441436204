// The bottom layer: what every other folder may use. It knows nothing of certificates, routes or features, and
// imports nothing from the rest of `src/`.
//
// Each subfolder has an index of its own. `errors`, `net`, `retry` and `time` do no I/O and read no clock, so the state
// machines may import them. `files` reads and writes files. This index has the tools for background work, which use
// real timers and are therefore not for the state machines.
export { PeriodicTimer, sleep } from './periodic-timer.js';
export { KeyedQueue, SerialQueue } from './serial-queue.js';
export { WorkLoop } from './work-loop.js';
