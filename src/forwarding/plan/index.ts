// Plans: the flows, meters and kernel routes that a device should hold, and the differences between two plans.
// `tables.ts` declares every flow table. A `FlowPlan` keeps each switch's plan in memory, and nothing is stored.
// This folder does no I/O and reads no clock. It may import base/, trust/ and ../packet, and never a feature.
export { DISCOVERY, GATEWAY_MASK, gatewayIn, gatewayTag, TO_CONTROLLER } from './common-flows.js';
export {
  changeSize,
  difference,
  differenceInSteps,
  type Plan,
  type PlanChange,
  type Stage,
  safeStages,
} from './difference.js';
export { EntryRefused, FlowFitter } from './fitter.js';
export {
  type Action,
  type Envelope,
  expiredFlows,
  type Flow,
  flowKey,
  formatEffect,
  formatMatch,
  type Match,
  type Metadata,
  type Meter,
  type MeterCount,
  type OutputPort,
  ownedBy,
  rateOf,
  TOO_LONG,
} from './flow.js';
export { FlowPlan, type Placement } from './flow-plan.js';
export { regionOf } from './overlap.js';
export type { LinkEnd, PacketIn, Port } from './port.js';
export { type NextHop, type RouteChange, RoutePlan } from './route-plan.js';
export { NETWORK_PIPELINE, Pipeline, POP_PIPELINE } from './tables.js';
