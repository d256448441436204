// The one interface by which an optional feature plugs into a controller, the command and the console.
// docs/contributing/add-a-feature.md builds a small one.
import type { Command } from 'commander';
import type { FastifyInstance } from 'fastify';
import type { TSchema } from 'typebox';
import type { SourceError, SourceText } from '../base/errors/index.js';
import type { Region } from '../base/net/index.js';
import type { Endpoints, InputOf, Output, OutputOf } from '../client/protocol/index.js';
import type { Oracle } from '../logic/index.js';
import type { Principal } from '../trust/index.js';
import type { Config } from './config/config.js';
import type { ConfigReader } from './config/reader.js';
import type { HostServices } from './host.js';
import type { CertificateSource } from './sources/source.js';

/** What is known of a feature before it runs. Every controller loads this much, so it must import no service. */
export interface Feature<Settings = unknown, Service extends Running<Settings> = Running<Settings>, E = Endpoints> {
  /** The name of its folder. */
  readonly name: string;
  /** The features that it imports, and whose services it may use. They start before it and stop after it. */
  readonly needs?: readonly Feature[];
  readonly config: FeatureConfig<Settings>;
  readonly endpoints: E;
  /** Its stored records have keys that begin with this and a slash. They are copied to a standby. */
  readonly records?: string;
  /** Actions in the decision log that have a share of their own, so that other entries cannot push them out. */
  readonly keptActions?: readonly string[];
  /** By their heading in the help. A verb that is there already is given to `define` to extend. */
  readonly verbs?: Readonly<Record<string, Readonly<Record<string, VerbLoader>>>>;
  /** The module, relative to src/, whose `PAGES` the build adds to the console. */
  readonly pages?: string;
  /** Answers each of its calls while it is off, most often by throwing. */
  whenOff(call: string, input: object, visit: FeatureCall<undefined>): unknown;
  /** `service` gives undefined until the feature has been opened, which may be never. */
  metrics?(service: () => Service | undefined, on: boolean): Metric[];
  /** Predicates that trust rules may ask. */
  oracles?(service: () => Service | undefined): Oracle[];
  /** Imports the rest. It is called only if the feature is on. */
  load(): Promise<FeatureCode<Settings, Service, E>>;
}

export type VerbLoader = () => Promise<{ define(program: Command): void }>;

export interface FeatureConfig<Settings> {
  /** Its key in the file and in `Config`. `a.b` is a key in the section of a feature that it needs. */
  readonly key: string;
  readonly schema: TSchema;
  /** The settings that a reload cannot change, as `KEY` or `KEY.SETTING`. */
  readonly needRestart?: readonly string[];
  /** A reload may turn it on or off. `open` and `prepare` must then take undefined for off. */
  readonly switchable?: boolean;
  /** Returns undefined if the feature is off. `config` has the core's settings and those of the features before it. */
  read(reader: ConfigReader, config: Config): Settings | undefined;
  /** Facts to add to the controller's trust rules. */
  rules?(settings: Settings): SourceText[];
  /** Likely mistakes in rules of its own. `enabled` lists every feature that is on. */
  ruleWarnings?(settings: Settings, enabled: readonly Enabled[]): SourceError[];
  /** Controllers to ask, at a start, for the revocations that were missed. */
  certificateSources?(settings: Settings): CertificateSource[];
}

export interface Enabled {
  readonly feature: Feature;
  readonly settings: unknown;
}

/** The part of a feature that is loaded only when it is on. */
export interface FeatureCode<Settings = unknown, Service = Running, E = Endpoints> {
  /** Called before records are restored and switches are connected, also on a standby. */
  open(host: Host, settings: Settings): Service | Promise<Service>;
  readonly handlers: FeatureHandlers<Service, E>;
  /** In steps of logic, for reads whose work follows the size of a table and not of their answer. */
  readonly costs?: { readonly [C in keyof E]?: Bivariant<[service: Service], number> };
  /** POST calls that search tables, and so are paid for as reads. */
  readonly postedReads?: readonly PropertyKey[];
  /** Calls that can take trust back, with a cheap test of whether a request does. It then passes the rate limits. */
  readonly takesTrustBack?: { readonly [C in keyof E]?: Bivariant<[InputOf<E[C]>, FeatureCall<Service>], boolean> };
  /** Flags to add to the answer of `GET /v1/caller`. */
  roles?(visit: FeatureCall<Service>): Record<string, boolean>;
  /** Adds routes outside the signed API. `service` throws `starting` until the feature is open. */
  publicRoutes?(app: FastifyInstance, service: () => Service): void;
}

/** A feature's service. Every member is optional. */
export interface Running<Settings = unknown> {
  /** Takes one stored record, before `start`. If it throws, the controller does not start. */
  restore?(key: string, value: string): void;
  /** Called once this controller leads and its switches hold the stored state. */
  start?(): void | Promise<void>;
  /** Does all that can fail in a reload, and changes nothing. Without it, new settings need a restart. */
  prepare?(next: Settings, reload: Reload): Prepared | Promise<Prepared>;
  /** `abruptly` must look like a crash to others. */
  stop?(abruptly: boolean): void | Promise<void>;
  /** For `trustplex status`. */
  readonly warnings?: readonly string[];
  /** Grows whenever something happens. */
  readonly activity?: number;
  /** Resolves to whether it has no work left, waiting up to some milliseconds for that. */
  settle?(timeout: number): Promise<boolean>;
  /** Resolves once a dataplane of its own holds all that follows from the changes so far. */
  confirmed?(): Promise<void>;
  /** Whether a caller has a member's rate limits, though it has no link. */
  admits?(caller: Principal): boolean;
  /** The answer to `trustplex why`, if the feature and not the router decides where this packet goes. */
  explain?(packet: Region): Omit<Output<'GET /v1/why'>, 'src' | 'dst'> | undefined;
}

export interface Reload {
  readonly config: Config;
  readonly changed: readonly string[];
}

export interface Prepared {
  /** Must not throw. */
  apply(): void;
  /** Called when the reload is over, so it must do nothing after `apply`. */
  discard?(): Promise<unknown>;
}

/** All that a feature may use of its controller. */
export interface Host extends HostServices {
  /** Reads one of the feature's own records. */
  readRecord(key: string): Promise<string | undefined>;
  /** The service of a feature under `needs`, if that has been opened. */
  service<Settings, Service extends Running<Settings>, E>(feature: Feature<Settings, Service, E>): Service | undefined;
}

/** A name that ends in `_total` is a counter, and any other a gauge. Anyone may read them, so they only count. */
export interface Metric {
  /** Without `trustplex_`. */
  readonly name: string;
  readonly help: string;
  /** With a label, `read` gives a number for each of the label's values. */
  readonly label?: string;
  read(): number | [string, number][];
}

/** One authenticated call in progress. */
export interface CallContext {
  readonly caller: Principal;
  /** Throws if the caller is over its rate limit, and was let in only to take trust back. */
  requireWithinLimits(): void;
  /** Has the outcome of this call go to the decision log. A later call replaces the subject. */
  logAs(action: string, subject: string): void;
  /** Makes a change that brings certificates. If they are many and a stranger's, they are first read in several turns. */
  bringing<T>(encodings: readonly string[], change: () => Promise<T>): Promise<T>;
  /** Runs logic at the caller's expense. */
  metered<T>(work: () => T): T;
  /** Counts the work of a read against the caller, as so many steps. An operator's reads are free. */
  charge(steps: number): void;
}

export interface FeatureCall<Service> extends CallContext {
  readonly host: Host;
  readonly service: Service;
  isOperator(): boolean;
  requireOperator(): void;
}

export type FeatureHandlers<Service, E> = {
  readonly [C in keyof E]: Bivariant<[InputOf<E[C]>, FeatureCall<Service>], OutputOf<E[C]> | Promise<OutputOf<E[C]>>>;
};

/** A function typed as a method is, so that features with different services fit in one list. */
type Bivariant<Args extends unknown[], Result> = { call(...args: Args): Result }['call'];

/** A feature's settings in a configuration, or undefined if it is off. */
export function settingsOf<Settings>(
  feature: { config: FeatureConfig<Settings> },
  config: Config,
): Settings | undefined {
  let value: unknown = config;
  for (const key of feature.config.key.split('.')) value = (value as Record<string, unknown> | undefined)?.[key];
  return value as Settings | undefined;
}

export function enabledIn(features: readonly Feature[], config: Config): Enabled[] {
  return features.flatMap((feature) => {
    const settings = settingsOf(feature, config);
    return settings === undefined ? [] : { feature, settings };
  });
}
