// One running controller. It reads the configuration, connects the router to disks, switches, peers and the HTTP API,
// and runs the features that it is given through the interface in feature.ts. It keeps the data folder: the key, the
// stored records and the decision log. It may import the layers from base/ to client/, and never a feature.
export { bundleOf } from './bundle.js';
export { type Config, urlOf } from './config/config.js';
export { ConfigLoader } from './config/load.js';
export { Controller } from './controller.js';
export { type Judged, OURSELVES } from './journal/journal.js';
export { takeBack, takeBatch } from './journal/taking-back.js';
export type { MemoryDevices } from './network-devices.js';
export { copyRouter } from './preview.js';
export { invite, peerWith, stitch, unstitch } from './stitches.js';
export { restoreBackup, snapshotAtRest, takeSnapshot, writeBackup } from './storage/backup.js';
export { verifyAhead } from './verifiers.js';
