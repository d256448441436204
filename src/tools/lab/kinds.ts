import { GULF_LAB } from '../../features/descriptors/lab/index.js';
import { PLATFORM_LAB } from '../../features/experiments/lab/index.js';
import { TRANSIT_LAB } from '../../features/transit/lab/index.js';
import type { LabKind } from './kind.js';

/**
 * What the features add to the lab, each after those that it builds on. `loadScenario` is synchronous, so their schemas
 * and readers load with this list. Their test beds and runners load only when a scenario that uses them starts.
 */
export const KINDS: readonly LabKind[] = [TRANSIT_LAB, GULF_LAB, PLATFORM_LAB];
