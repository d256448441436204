// Runs the BGP state machine in `../core` on real sockets and timers, and runs users' policy modules in threads of
// their own. It keeps nothing on disk. It may import the rest of the BGP feature and the core's layers.
export type { Callers, Network, Stream } from './network.js';
export type { ModuleSource, PolicySource, RuleSource } from './policies.js';
export { socketAddress } from './socket-wire.js';
export {
  type Reconfiguration,
  Speaker,
  type SpeakerLog,
  type SpeakerOptions,
  type SpeakerSettings,
} from './speaker.js';
