// Signed routing for one network. The `Router` is a state machine: it takes requests, peers' messages and the time, and
// returns records to store, messages to send and flows to install.
//
// It keeps the stored certificates (certificates/), the links to customers and peers (links/), the sessions with peers
// (peering/), routes and path policies (table/), and the pairs of customers that accept each other's traffic
// (consent/). It does no I/O and reads no clock. It may import base/, logic/, trust/, and forwarding's plan/ and
// packet/.

export type { Core, RouterAccess, Tenant } from './access.js';
export type { Restriction } from './certificates/standing-restrictions.js';
export type { Intent } from './certificates/submissions.js';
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
} from './certificates/taking-back.js';
export type { Change, Decision, PacketOut, Writes } from './core.js';
export { flowsNeeded } from './flow-count.js';
export type { Link, LinkRecord } from './links/links.js';
export type { Place, StitchRequest } from './links/stitching.js';
export { CertificateQueue } from './peering/index.js';
export type { Ack, Advert, Batch, Note, Pair, Signal } from './peering/messages.js';
export type { Delivery } from './peering/peers.js';
export { FROM_CUSTOMER, macOf, TABLE } from './pipeline.js';
export { type CertificateRecord, type Invitation, RECORDS } from './records.js';
export { type Effects, RECORD_KINDS, Router } from './router.js';
export {
  DEFAULT_LIMITS,
  DEFAULT_TIMING,
  type Limits,
  overLimit,
  type RouterSettings,
  type Timing,
  type Trunk,
} from './settings.js';
export type { PathPolicy } from './table/policy.js';
export { delegationsOf } from './views/delegations.js';
export { lanesTouched, type Preview, type ProposedCertificate, preview } from './views/preview.js';
export { topologyOf } from './views/topology.js';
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
} from './views/views.js';
export { type Explanation, type Findings, inquire } from './views/why.js';
