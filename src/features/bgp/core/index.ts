// A BGP speaker without sockets or timers: the message codec (wire/), the session state machine (session/), the routing
// tables (table/), and import and export policies (policy/). It keeps every neighbour's routes in memory, in typed
// arrays. It does no I/O and reads no clock. It may import base/ and logic/.

export { SESSION_STATES, STEPS } from './constants.js';
export { BgpCore, type BgpEnvironment } from './core.js';
export type { Feed, FeedSettings } from './feed.js';
export type { PolicyContext, PolicyHooks, PolicyModule, Preference, PreferenceContext } from './policy/hooks.js';
export type {
  Acceptance,
  BgpPolicy,
  OriginValidator,
  Peer,
  PendingQuery,
  PolicyResult,
  Rejection,
  Route,
  Stage,
  Validity,
} from './policy/policy.js';
export { guardValidity } from './policy/policy.js';
export { POLICY_FACTS, POLICY_PREDICATES, RulePolicy } from './policy/rules.js';
export { type PeerNames, policySignatures } from './policy/signatures.js';
export type { BgpConnection, Wire } from './session/connection.js';
export type { Neighbor, Observer, SessionFacts } from './session/neighbor.js';
export type { CloseReason } from './session/session.js';
export type { NeighborOptions, NeighborSettings, PolicyChoice } from './session/settings.js';
export type { RouteChange } from './table/change-stream.js';
export type { Identity } from './table/rib.js';
export type { BgpTables, Entry, ExplainedRoute, RouteSelection, Selection, SentRoute, StoredRoute } from './tables.js';
export {
  AS_TRANS,
  type AsPath,
  type AsWidth,
  decodeAsPath,
  encodeAsPath,
  formatAsPath,
  mergeAs4Path,
  originOf,
  parseAsn,
  pathLength,
  prependPath,
  type Segment,
} from './wire/as-path.js';
export { type Attributes, isUint32, packAttributes, unpackAttributes } from './wire/attributes.js';
export { type CommunityKind, communityKind, parseCommunity } from './wire/community.js';
export {
  decodeNotification,
  decodeRouteRefresh,
  EXTENDED_SIZE,
  encodeEndOfRib,
  encodeMessage,
  encodeNotification,
  encodeRouteRefresh,
  HEADER_SIZE,
  MESSAGE,
  messageLength,
  splitMessage,
  type UpdateEncoding,
} from './wire/message.js';
export { afiOf, decodeNlri, encodeNlri, FAMILIES, familyOf, type Nlri } from './wire/nlri.js';
export { BgpError, describeNotification, type Notification } from './wire/notification.js';
export { decodeOpen, encodeOpen, encodingOf, type Open, ROLES, type Role } from './wire/open.js';
export {
  ATTRIBUTE,
  AttributeCursor,
  encodeRawAttributes,
  type RawAttribute,
  rawAttributes,
} from './wire/raw-attributes.js';
export { type Announcement, decodeAttributes, decodeUpdate, encodeUpdates, type Update } from './wire/update.js';
