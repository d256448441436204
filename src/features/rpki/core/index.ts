export { type Export, readExport } from './export-file.js';
export { rpkiOracles } from './oracles.js';
export { readRouteList } from './route-list.js';
export { type RtrEffect, RtrSession } from './rtr-session.js';
export { applySlurm, readSlurm, type Slurm } from './slurm.js';
export { formatVrp, type Vrp } from './vrp.js';
export { VrpSet } from './vrp-set.js';
