// Tunnels for hire, as a state machine. A seller offers segments across its network and keeps a contract for each one
// sold. A buyer keeps an atlas of offers and measurements, chooses a path, steers traffic into it, and probes it to
// fail over. This folder does no I/O and reads no clock. It may import the layers from base/ to routing/.

export type { RankedReplica } from './caches.js';
export { pathWithBackup } from './choice.js';
export type { Contract } from './contract.js';
export { type Listing, MAX_MTU, MAX_ROUTERS, MIN_MTU } from './listing.js';
export { MAIL_BYTES, readMessage, writeMessage } from './messages.js';
export type { Hop } from './next-hop-monitor.js';
export { crossingsOf, type Path, type PathQuery, segmentsOf } from './paths.js';
export type { Answer, PingResult } from './pinger.js';
export { TUNNEL_ID } from './pipeline.js';
export { loopError } from './portal.js';
export { transitQuestions } from './questions.js';
export { idOf, storing, unknown } from './records.js';
export {
  ALL_LOST,
  CLOCK_GRACE_MS,
  DEFAULT_TRANSIT_LIMITS,
  DEFAULT_TRANSIT_TIMING,
  type EdgeSettings,
  formatBandwidth,
  MAX_KILOBITS,
  type OfferSettings,
  overTransitLimit,
  type PopSettings,
  parseBandwidth,
  parseLatency,
  parseLoss,
  type SideSettings,
  type TransitSettings,
  type TransitTiming,
} from './settings.js';
export type { Steering, SteeringTerms, Way } from './steering.js';
export { Transit } from './transit.js';
export type { Counterpart, HiredPath, TunnelRecord } from './tunnel.js';
