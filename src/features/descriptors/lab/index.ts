// Descriptors in the lab: a scenario's `gulf` section has the plain routers of a transit lab speak BGP, and its actions
// check what crosses them. It keeps nothing beyond a run. It may import the lab's harness, BGP and transit's lab.
import type { LabHost, LabKind } from '../../../tools/lab/kind.js';
import type { TransitPlan, TransitTestbed } from '../../transit/lab/index.js';
import { readGulf, readGulfAct } from './read.js';
import { GULF_ACTIONS, GULF_SECTION, type GulfAct, type GulfSection } from './schema.js';

export const GULF_LAB: LabKind<{ gulf: GulfSection }> = {
  key: 'gulf',
  adds: { section: GULF_SECTION, actions: GULF_ACTIONS },
  read(reader, { gulf }, earlier) {
    const borders = readGulf(reader, gulf, (earlier.get('transit') as TransitPlan | undefined)?.layout);
    return {
      readAction: (at, kind, value) =>
        kind in GULF_ACTIONS ? readGulfAct(reader, borders, at, { kind, gulf: value } as GulfAct) : undefined,
      open: async (lab: LabHost<TransitTestbed>) => new (await import('./gulf.js')).Gulf(borders, lab),
    };
  },
};
