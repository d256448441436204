import type { Config } from '../../controller/config/config.js';
import type { Engine } from '../../controller/engine.js';
import type { MemoryPlant } from '../../controller/equipment.js';
import type { Journal } from '../../controller/journal/journal.js';
import type { Store } from '../../controller/store/index.js';
import type { Courier } from '../../controller/transport/index.js';
import type { Decision, Router } from '../../routing/index.js';
import type { Speaker } from '../bgp/speaker/index.js';
import { Presence } from './pop/index.js';

interface Parts {
  readonly config: Config;
  readonly router: Router;
  readonly speaker: Speaker | undefined;
  readonly store: Store;
  readonly journal: Journal;
  readonly engine: Engine;
  readonly courier: Courier;
  record(decision: Decision): void;
  warn(message: string): void;
  stop(how: { reason: unknown }): Promise<void>;
}

/** The point of presence of a controller whose configuration has `mux`. */
export function presenceOf(
  parts: Parts,
  shared: Store | undefined,
  plant: MemoryPlant | undefined,
): Presence | undefined {
  const { config, router, speaker, store, journal, engine, courier, warn } = parts;
  if (!config.mux || !speaker) return undefined;
  const { key, guard } = router.core;
  return new Presence(config.mux, {
    ...{ key, guard, store, shared, courier, warn },
    speaker: speaker.core,
    dataDir: config.dataDir,
    memorySwitch: plant?.pop?.switch,
    tick: engine.tick,
    change: (caller, judge) => journal.change(caller, judge),
    decided: (decisions, notes) => {
      for (const decision of decisions) parts.record(decision);
      journal.note(notes);
    },
    crashed: (reason) => void parts.stop({ reason }),
  });
}
