export {
  changeSize,
  difference,
  differenceInSteps,
  type Plan,
  type PlanChange,
  type Stage,
  safeStages,
} from './difference.js';
export { EntryRefused, Fitter } from './fitter.js';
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
export { FlowBook, type Placement } from './flow-book.js';
export { regionOf } from './overlap.js';
export type { LinkEnd, PacketIn, Port } from './port.js';
export { type NextHop, RouteBook, type RouteChange } from './route-book.js';
