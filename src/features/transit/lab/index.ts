// Transit in the lab: a scenario's `transit` section lays out plain routers, transit routers and hosts, and its actions
// hire paths, lose routers and send traffic. It keeps nothing beyond a run. It may import the lab's harness and transit.
import type { LabHost, LabKind, LabPlan } from '../../../tools/lab/kind.js';
import { readProbes } from '../../../tools/lab/read-federation.js';
import type { TransitLayout } from './layout.js';
import { checkTransitProbe, readLayout, readTransitAct } from './read.js';
import { TRANSIT_ACTIONS, TRANSIT_SECTION, type TransitAct, type TransitSection } from './schema.js';
import type { TransitTestbed } from './testbed.js';

export type { TransitLayout, Wire } from './layout.js';
export type { TransitRun } from './run.js';
export type { TransitTestbed } from './testbed.js';

export interface TransitPlan extends LabPlan {
  readonly layout: TransitLayout;
}

export const TRANSIT_LAB: LabKind<{ transit: TransitSection }> = {
  key: 'transit',
  adds: { section: TRANSIT_SECTION, actions: TRANSIT_ACTIONS },
  read(reader, { transit }): TransitPlan {
    const layout = readLayout(reader, transit);
    return {
      layout,
      readAction(at, kind, value) {
        if (['stitch', 'unstitch', 'fail', 'repair'].includes(kind)) {
          const help = 'its wires are fixed; see `lose` and `regain`';
          throw reader.error(at.slice(0, -1), `a transit lab has no \`${kind}\``, help);
        }
        const act = { kind, transit: value } as TransitAct;
        return kind in TRANSIT_ACTIONS ? readTransitAct(reader, layout, at, act) : undefined;
      },
      readChecks(at, step) {
        const probes = readProbes(reader, at, step);
        for (const [index, probe] of probes.entries())
          checkTransitProbe(reader, layout, [...at, 'probes', index], probe);
        return { probes };
      },
      testbed: async (options) =>
        options.dataplane === 'ovs'
          ? new (await import('./ovs-testbed.js')).OvsTransitTestbed(layout, options)
          : new (await import('./memory-testbed.js')).MemoryTransitTestbed(layout),
      open: async (lab: LabHost<TransitTestbed>) => new (await import('./run.js')).TransitRun(layout, lab),
    };
  },
};
