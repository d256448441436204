export {
  type Advertisement,
  allDescriptors,
  type Fields,
  type Hop,
  type PathEntry,
  protocolsOf,
} from './advertisement.js';
export { AGGREGATE_FEED } from './aggregate.js';
export { Aggregates } from './aggregates.js';
export { pathsTo, portalsOn } from './directory.js';
export { AdvertisementFactory, DEFAULT_MAX_BYTES, DEFAULT_TYPE, type DescriptorSettings } from './factory.js';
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
export { type AttestationSettings, attestationModule, type Notary } from './modules/attestation.js';
export { BOTTLENECK, bandwidthModule, type CostSettings, costModule, type MetricSettings } from './modules/metrics.js';
export {
  MOST_PATHS,
  MOST_STRETCHES,
  type Portal,
  pathsModule,
  portalModule,
  type Stretch,
} from './modules/services.js';
export { formatPath } from './path-vector.js';
export { descriptorStage } from './stage.js';
