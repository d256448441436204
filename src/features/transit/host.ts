import type { Engine } from '../../controller/engine.js';
import type { Journal, Judged } from '../../controller/journal/journal.js';
import type { Switchboard } from '../../controller/switchboard.js';
import type { Courier } from '../../controller/transport/index.js';
import type { Router } from '../../routing/index.js';
import type { Speaker } from '../bgp/speaker/index.js';

/** What transit needs of its controller. */
export interface TransitHost {
  readonly url: string;
  readonly router: Router;
  readonly engine: Engine;
  readonly journal: Journal;
  readonly courier: Courier;
  readonly switchboard: Switchboard;
  readonly speaker: Speaker | undefined;
  change<T>(caller: string, judge: () => Judged<T>): Promise<T>;
  warn(message: string): void;
}
