// How a feature plugs into the lab: its `LabKind` reads a scenario into a `LabPlan`, which opens as a running `LabPart`.
import type { TProperties, TSchema } from 'typebox';
import type { TrustplexError } from '../../base/errors/index.js';
import type { Path } from '../../base/files/index.js';
import type { Prefix } from '../../base/net/index.js';
import type { Home } from '../../client/home/home.js';
import type { Output } from '../../client/protocol/index.js';
import type { Stage } from './console/stage.js';
import type { Parties } from './parties.js';
import type { ScenarioFormat, ScenarioReader } from './read-members.js';
import type { StepReport } from './report.js';
import type { Act, Scenario, Step } from './scenario.js';
import type { Sightings } from './sightings.js';
import type { Site } from './site.js';
import type { LabOptions, Testbed, TestbedOptions } from './testbed.js';

export interface LabKind<File = object> {
  /** The top-level key by which a scenario turns it on. */
  readonly key: string;
  /** What it adds to a federation's scenario: the schemas of that key's value, and of its actions. */
  readonly adds?: { readonly section: TSchema; readonly actions: TProperties };
  /** Or else the format of its own files, which have no federation. */
  readonly format?: ScenarioFormat;
  read(reader: ScenarioReader, file: File, earlier: ReadonlyMap<string, LabPlan>): LabPlan;
}

/** Where several kinds of a scenario offer the same method, here or in `LabPart`, the last one's is used. */
export interface LabPlan {
  /** Undefined leaves the action to an earlier kind. The act has its value under the kind's key, as in `ActOf`. */
  readAction(at: Path, kind: string, value: unknown): Act | undefined;
  readChecks?(at: Path, step: object): Pick<Step, 'probes' | 'checks'>;
  /** Whether its test bed can forward with the Linux kernel alone. */
  readonly linux?: boolean;
  testbed?(options: TestbedOptions): Promise<Testbed>;
  /** Makes nothing that needs closing. It may add to the sites' configurations. */
  open(lab: LabHost): Promise<LabPart>;
}

export interface LabPart {
  /** Every part is prepared, then every part is started, in order. The first part starts the controllers. */
  prepare?(): Promise<void>;
  start?(): Promise<void>;
  perform(act: Act): Promise<unknown>;
  /** Whether an action that ended so was refused. Any other error ends the run. */
  isRefusal?(error: TrustplexError): boolean;
  /** Why the lab has not settled, and values that change while anything still happens. */
  survey?(statuses: readonly Output<'GET /v1/status'>[]): Promise<{ troubles: string[]; marks?: unknown[] }>;
  /** Sends a step's probes and makes its checks, once its actions have settled. */
  inspect?(step: Step): Promise<Pick<StepReport, 'routes' | 'checks' | 'probes'>>;
  stage?(): Stage;
  /** For `lab up` to print: a verb to try, and the addresses of a place that is a host. */
  readonly hints?: { readonly verb: string; addressesOf(place: string): readonly Prefix[] | undefined };
  close?(): Promise<void>;
}

/** The running lab, as a part sees it. */
export interface LabHost<Bed extends Testbed = Testbed> {
  readonly scenario: Scenario;
  readonly options: LabOptions;
  readonly folder: string;
  readonly home: Home;
  readonly testbed: Bed;
  readonly sightings: Sightings;
  readonly sites: ReadonlyMap<string, Site>;
  readonly parties: Parties;
  /** By their kinds' keys. */
  readonly parts: ReadonlyMap<string, LabPart>;
  runStep(step: Step): Promise<StepReport>;
  settle(): Promise<void>;
}

export interface LoadedScenario extends Scenario {
  /** By their kinds' keys. A scenario that a program has built has none, and is a plain federation. */
  readonly plans?: ReadonlyMap<string, Omit<LabPlan, 'readAction'>>;
  /** These two are set if the file has such a section. They are here for programs written against release 0.1.0. */
  readonly transit?: unknown;
  readonly gulf?: unknown;
}
