// Carries new protocols' data (descriptors) in one BGP path attribute, so that it passes through routers that do not
// understand it. Here are that attribute's codec, the decision modules that read and write it, and aggregation. It
// keeps the aggregates and caches in memory, and does no I/O. It may import base/, trust/ and the BGP core.

export {
  type Advertisement,
  allDescriptors,
  type Fields,
  type Hop,
  type PathEntry,
  protocolsOf,
} from './advertisement.js';
export { Aggregates } from './aggregates.js';
export { AGGREGATE_FEED, DEFAULT_MAX_BYTES, DEFAULT_TYPE, MAX_PATHS, MAX_STRETCHES } from './constants.js';
export { pathsTo, portalsOn } from './directory.js';
export { AdvertisementFactory, type DescriptorSettings } from './factory.js';
export {
  type Contribution,
  type DecisionContext,
  type DecisionModule,
  type DecisionModuleExport,
  type DescribedRoute,
  describedRoute,
  FIRST_FREE_PROTOCOL,
  type HopFields,
} from './module.js';
export { type AttestationHost, type AttestationSettings, attestationModule } from './modules/attestation.js';
export { BOTTLENECK, bandwidthModule, type CostSettings, costModule, type MetricSettings } from './modules/metrics.js';
export {
  type Portal,
  pathsModule,
  portalModule,
  type Stretch,
} from './modules/services.js';
export { formatPath } from './path-vector.js';
export { descriptorStage } from './stage.js';
