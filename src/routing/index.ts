export { BRIDGE_METER, BRIDGE_TABLE, bridgeFlows, inboundFlow, outboundFlow } from './bridge-pipeline.js';
export type { Change, Core, Decision, PacketOut, Writes } from './core.js';
export { delegationsOf } from './delegations.js';
export { flowsNeeded } from './flow-count.js';
export type { Link, LinkRecord } from './links.js';
export type { Ack, Advert, Batch, Note, Pair, Signal } from './messages.js';
export type { Delivery } from './peers.js';
export { FROM_CUSTOMER, macOf, TABLE } from './pipeline.js';
export type { Policy } from './policy.js';
export { lanesTouched, type Preview, preview, type Supposition } from './preview.js';
export { type CertificateRecord, type Invitation, RECORDS } from './records.js';
export {
  absorbCertificates,
  allEssential,
  batchRestricts,
  type Deferrable,
  endStitch,
  firstRevocation,
  receiveBatch,
  restrictionIn,
  submitRestriction,
} from './restrictions.js';
export { type Effects, RECORD_KINDS, Router, type Tenant } from './router.js';
export {
  DEFAULT_LIMITS,
  DEFAULT_TIMING,
  type Limits,
  overLimit,
  type RouterSettings,
  type Timing,
  type Trunk,
} from './settings.js';
export type { Restriction } from './standing-restrictions.js';
export type { Place, StitchRequest } from './stitching.js';
export type { Intent } from './submissions.js';
export { topologyOf } from './topology.js';
export {
  type CertificateView,
  certificateView,
  expiring,
  type LinkView,
  linkView,
  type PolicyView,
  policyView,
  type RouteView,
  routeViews,
} from './views.js';
export { type Explanation, type Findings, inquire } from './why.js';
