// Route origin validation: sets of validated ROA payloads (VRPs), validators' export files, local exceptions (SLURM),
// and the router's side of the RTR protocol. It keeps the VRPs in memory. It does no I/O and reads no clock. It may
// import base/, logic/ and the BGP core.

export { type Export, readExport } from './export-file.js';
export { rpkiOracles } from './oracles.js';
export { readRouteList } from './route-list.js';
export { type RtrEffect, RtrSession } from './rtr-session.js';
export { applySlurm, readSlurm, type Slurm } from './slurm.js';
export { formatVrp, type Vrp } from './vrp.js';
export { VrpSet } from './vrp-set.js';
