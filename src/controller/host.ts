import type { Decision, Deferrable, RouterAccess } from '../routing/index.js';
import type { Principal } from '../trust/index.js';
import type { Config } from './config/config.js';
import type { Engine } from './engine.js';
import type { DecisionLog } from './journal/decision-log.js';
import type { Journal, Judged } from './journal/journal.js';
import type { TakeBackOptions } from './journal/taking-back.js';
import type { MemoryDevices } from './network-devices.js';
import type { Store } from './store/index.js';
import type { SwitchSync } from './switch-sync.js';
import type { PeerClient } from './transport/index.js';

/** What a controller lends to every feature. */
export interface HostServices {
  /** Where others reach this controller. */
  readonly url: string;
  /** Aborted as soon as the controller begins to stop. */
  readonly signal: AbortSignal;
  readonly router: RouterAccess;
  /** Call `tick` before giving a state machine an event, and `wake` after, so that its effects are carried out. */
  readonly engine: Pick<Engine, 'tick' | 'wake' | 'until'>;
  /** `journal.change` resolves once a change is stored. `note` stores records when convenient. */
  readonly journal: Pick<Journal, 'change' | 'note'>;
  readonly decisions: Pick<DecisionLog, 'size' | 'withActions'>;
  /** Makes calls to other controllers. */
  readonly peerClient: PeerClient;
  /** The first store under `store` in the configuration. Other controllers use it too. */
  readonly sharedStore: Store | undefined;
  /** In a lab, the stand-ins for real equipment. */
  readonly memoryDevices: MemoryDevices | undefined;
  readonly meterCounts: SwitchSync['meterCounts'];
  /** The configuration in force. */
  config(): Config;
  /** Resolves once a change is stored and the switches have confirmed what follows from it. */
  change<T>(caller: string, judge: () => Judged<T>): Promise<T>;
  /** The same for a change that only takes trust back. It goes ahead of others, and holds also on a full disk. */
  takeBack<T>(caller: Principal, judge: () => Deferrable<T>, options?: TakeBackOptions<T>): Promise<T>;
  /** Adds a line to the decision log. */
  record(decision: Decision): void;
  reload(): Promise<unknown>;
  /** What a reload would give with this `ConfigReader.draft`. Throws if that is invalid or needs a restart. */
  previewReload(draft: string): Config;
  inform(message: string): void;
  warn(message: string): void;
  /** Stops the controller after a fault that may have left the state half changed. */
  crashed(error: unknown): void;
}
