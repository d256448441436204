// Key-value stores behind one interface: LevelDB in a folder, for one controller's own state, and etcd, for what
// several share. The etcd store also elects leaders. A write is all or nothing, and durable when it resolves. The
// folder knows nothing of what the records mean, and imports only from `base`.
export type { CampaignOptions, Leadership } from './etcd/leadership.js';
export type { EtcdOptions } from './etcd/options.js';
export { settle as checkEtcdOptions } from './etcd/options.js';
export { EtcdStore } from './etcd/store.js';
export { ETCD_MAX_WRITE_BYTES, ETCD_MAX_WRITE_KEYS } from './etcd/writer.js';
export { STORE_DAMAGED } from './level/integrity.js';
export { DiskReserve } from './level/reserve.js';
export { type LevelOptions, LevelStore } from './level/store.js';
export type { Store, Writes } from './store.js';
