// Experiments in the lab: a scenario with `pops` runs points of presence, their neighbours and the experiments' routers.
// It has a format of its own, and keeps nothing beyond a run. It may import the lab's harness, experiments and BGP.
import type { LabHost, LabKind } from '../../../tools/lab/kind.js';
import { PlatformLayout } from './layout.js';
import { ADMINISTRATOR, PLATFORM_SCENARIO_SCHEMA, type PlatformFile, PlatformScenario } from './scenario.js';
import type { PlatformTestbed } from './testbed.js';

export const PLATFORM_LAB: LabKind<PlatformFile> = {
  key: 'pops',
  format: {
    schema: PLATFORM_SCENARIO_SCHEMA,
    root: ADMINISTRATOR,
    notOneAction: ['give exactly one action here'],
    placeOf: ({ source, line }) => `${source.name}:${line}`,
  },
  read(reader, file) {
    const scenario = new PlatformScenario(reader, file);
    const layout = new PlatformLayout(file);
    return {
      readAction: (at, kind, value) => scenario.readAction(at, kind, value),
      readChecks: (at, step) => ({ probes: [], checks: scenario.readChecks(at, step) }),
      linux: true,
      testbed: async (options) =>
        options.dataplane === 'memory'
          ? new (await import('./memory-testbed.js')).MemoryPlatformTestbed(layout, options.sightings)
          : new (await import('./namespace-testbed.js')).NamespacePlatformTestbed(layout, options),
      open: async (lab: LabHost<PlatformTestbed>) => new (await import('./run.js')).PlatformRun(layout, lab),
    };
  },
};
