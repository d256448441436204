export type { Callers, Network, Stream } from './network.js';
export type { ModuleSource, PolicySource, RuleSource } from './policies.js';
export { socketAddress } from './socket-wire.js';
export {
  LOCAL_FEED,
  type Reconfiguration,
  Speaker,
  type SpeakerLog,
  type SpeakerOptions,
  type SpeakerSettings,
} from './speaker.js';
