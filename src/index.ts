// The package's exports. docs/reference/api.md shows them in use.
import { type Config, serve as start } from './app.js';
import type { Service } from './controller/api/index.js';

/** Runs a controller in this process. Talk to it through a `Client`. */
export const serve: (config: Config) => Promise<Service> = start;
export { type Config, loadConfig } from './app.js';
export { type ErrorKind, SourceError, type SourceText, TrustplexError } from './base/errors/index.js';
export { type Prefix, parseAddress, parsePrefix, parseRegion, type Region } from './base/net/index.js';
export { type Contact, Home } from './client/home/home.js';
export { readKey } from './client/home/key-file.js';
export {
  type ActOptions,
  bearerToken,
  Client,
  type ClientOptions,
  identify,
  Participant,
  type ParticipantOptions,
  type Receipt,
} from './client/index.js';
export type { Call, Input, Output } from './client/protocol/index.js';
export type { Service } from './controller/api/index.js';
export type {
  Attributes,
  Peer,
  PolicyContext,
  PolicyHooks,
  PolicyModule,
  Preference,
  PreferenceContext,
  Route,
  Validity,
} from './features/bgp/core/index.js';
export type {
  Contribution,
  DecisionContext,
  DecisionModule,
  DecisionModuleExport,
  DescribedRoute,
  Fields,
} from './features/descriptors/core/index.js';
export { type QueryOptions, type QueryResult, query } from './logic/index.js';
export { type LabReport, loadScenario, runScenario, type Scenario } from './tools/lab/index.js';
export {
  type Acceptance,
  type Carriers,
  type Certificate,
  Key,
  type OwnRules,
  type Principal,
  type Token,
} from './trust/index.js';
