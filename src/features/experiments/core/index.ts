// One point of presence (PoP) of a platform on which researchers run BGP experiments. `Mux` is its state machine: it
// checks each requested announcement against the experiment's grant and update budget, and says what each neighbour is
// to hear and how packets are forwarded. It keeps the running experiments and the state of each prefix.
//
// This folder does no I/O and reads no clock. It may import the layers from base/ to routing/, and the BGP core.

export {
  type AllowedAnnouncement,
  bestFor,
  type CheckResult,
  isPermit,
  type RequestedAnnouncement,
} from './announcement-checker.js';
export { type Charge, DAY, overBudget, recent, timesToKeep } from './budget.js';
export { changesAt } from './changes.js';
export { type Experiment, mayApprove } from './experiments.js';
export {
  allot,
  CAPABILITIES,
  type Capabilities,
  type Capability,
  checkCapability,
  EXPERIMENT_NAME,
  FINGERPRINT,
  grantDrafts,
  grantLabels,
  type Terms,
} from './grants.js';
export { announcedPeriodsIn } from './history.js';
export { Mux } from './mux.js';
export { hostPortOf } from './pipeline.js';
export { type Hop, type LinkExperiment, linkOf, NO_EXIT, type PlanLink, type PopPlan, planOf, shut } from './plan.js';
export {
  DEFAULT_PLATFORM_LIMITS,
  type Exit,
  exitsFrom,
  type LinkAddress,
  MAX_EXITS,
  MAX_EXPERIMENTS,
  MAX_POPS,
  macOfExit,
  NEXT_HOP_LENGTHS,
  Numbering,
  type Pair,
  type Platform,
  type Pop,
  peersOf,
  platformFacts,
  popNamed,
  STAND_IN_AS,
} from './platform.js';
export type { CheckedRequest } from './posted-announcements.js';
export type { PrefixState } from './prefix-state.js';
export { burstBytes } from './rate.js';
export { MUX_RECORDS, readRecord, writeRecord } from './records.js';
export { fromPeering, type PeeringRequest, type Posted, pathOf, type Request } from './requests.js';
export { ownerIn, steer } from './steering.js';
export { PopSwitch } from './switching.js';
